"""What users stored with any released version still opens, whole."""

import gzip
from pathlib import Path

import numpy as np
import orjson
import pytest

from jumpwatch.stream.analyses.registry import all_parts
from jumpwatch.stream.engine.grid import Grid
from jumpwatch.stream.engine.panel_stage import PanelStage
from jumpwatch.stream.engine.tick_stage import TickStage
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.live.split.topics import unpack
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.observe.services import Services
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.settings import Settings, load_settings
from jumpwatch.stream.simulation.truth import jump_times, score_alerts
from jumpwatch.stream.state.codec import VERSION, encode
from jumpwatch.stream.state.migrations import load
from jumpwatch.stream.state.store import StateDir
from jumpwatch.stream.times import MINUTE, format_time, parse_time
from tests.battery import plain
from tests.formats.make_sample import FLAGS
from tests.stream.live.harness import Site
from tests.support import by_id, events_of, of_type, read_events, read_ticks

SETTINGS = load_settings(None, FLAGS)


@pytest.fixture(params=sorted(path.name for path in Path(__file__).parent.glob("v*")))
def sample(request, tmp_path):
    """A version's files, unpacked, with the checkpoint in `state` and the events in `out`."""
    places = {"checkpoint.jwst": "state/checkpoint-000000000001.jwst", "events.jsonl": "out/events.jsonl"}
    for path in (Path(__file__).parent / request.param).iterdir():
        name = path.name.removesuffix(".gz")
        target = tmp_path / places.get(name, name)
        target.parent.mkdir(exist_ok=True)
        target.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    return tmp_path


def assert_holds(now, then):
    """`now` has all that `then` had; a later release may keep more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif then is not None and getattr(then, "size", 1):
        np.testing.assert_equal(plain(now), plain(then))


def test_a_checkpoint_opens_whole(sample):
    with StateDir(sample / "state") as folder:
        settings, saved = folder.load(SETTINGS)
    with Monitor(settings) as monitor:
        monitor.set_state(saved["monitor"])
        assert_holds(monitor.get_state(), saved["monitor"])


def test_its_undelivered_alerts_are_still_waiting(sample):
    with StateDir(sample / "state") as folder:
        saved = folder.load(SETTINGS)[1]["live"]["delivery"]["services"]
    services = Services(load_settings(None, FLAGS | {"alerts.webhook": "http://127.0.0.1/"}), None, Status())
    services.set_state(saved)
    assert b"market_jump" in encode(saved)
    for route in saved["_alerts"]["routes"].values():
        route.pop("destination")  # It comes from the address, which is another here.
    # Notices that await their all-clear are the watchdog's to take over.
    assert list(services.status.inherited_notices) == [saved["watchdog"].pop("open")]
    assert_holds(services.get_state(), saved)


@pytest.mark.parametrize("stored", ["checkpoint", "panel_snapshot"])
def test_the_story_of_its_last_page_carries_on(sample, stored, request):
    if stored == "checkpoint":
        saved = load("checkpoint", next((sample / "state").glob("*.jwst")).read_bytes())["state"]
    else:
        saved = load("panel_snapshot", (sample / "panel.jwst").read_bytes())
    paged = of_type(read_events(sample / "out"), "market_jump")[-1]
    smaller = paged | {"id": "later", "ts": format_time(parse_time(paged["ts"]) + MINUTE), "size": 1e-5}
    with Monitor(SETTINGS) as monitor:
        monitor.set_state(saved["monitor"])
        (alert,) = monitor.alerts.update([smaller], monitor.engine.closed, ())
    # The checkpoints' pages were old for their sink, and mute nothing. The panels had no sink, and
    # without one version 1 ran no policy. Since version 3, what is old is decided only when sending.
    version = request.node.callspec.params["sample"]
    expected = ("critical" if stored == "checkpoint" and version in ("v1", "v2") else "warning", paged["id"])
    if (stored, version) == ("panel_snapshot", "v1"):
        expected = ("critical", None)
    assert (alert["severity"], alert["follows"]) == expected


def test_a_live_run_carries_on_from_it_and_keeps_the_events(sample, kafka):
    before = by_id(read_events(sample / "out"))
    with Site(kafka, sample, FLAGS, partitions=2) as site:
        site.feed(read_ticks(sample / "rest.parquet"))
        site.catch_up()
    events = read_events(sample / "out")
    assert before.items() <= by_id(events).items()
    planted = jump_times(orjson.loads((sample / "truth.json").read_bytes()))
    alerts = np.array([parse_time(event["ts"]) for event in of_type(events, "market_jump")])
    assert score_alerts(alerts, planted, MINUTE) == {"planted": 6, "found": 6, "false": 0}
    assert "S01,jump_beta,all" in (estimates := (sample / "out/estimates.csv").read_text())
    assert estimates.split("S01,jump_beta,all,")[1].split(",")[4] == "6"


def test_a_workers_snapshot_and_parcels_open(sample):
    grid, saved = Grid(SETTINGS), load("worker_snapshot", (sample / "worker.jwst").read_bytes())
    stage, panel = TickStage(SETTINGS, grid, all_parts()), PanelStage(SETTINGS, grid, all_parts())
    stage.set_state(saved["stage"])
    assert_holds(stage.get_state(), saved["stage"])
    for path in sorted(sample.glob("parcel-*")):
        panel.accept(unpack(path.read_bytes()).handover)
    bars = panel.advance(stage.closed).bars
    assert len(bars) == 9 and all(bar.price > 0 for bar in bars)


def test_the_settings_in_a_summary_are_still_settings(sample):
    stored = orjson.loads((sample / "summary.json").read_bytes())["settings"]
    del stored["alerts"]  # Its secrets are masked.
    assert_holds(Settings.model_validate(stored).model_dump(mode="json"), stored)


def test_a_panels_snapshot_opens_whole(sample):
    saved = load("panel_snapshot", (sample / "panel.jwst").read_bytes())
    with Monitor(SETTINGS) as monitor:
        monitor.set_state(saved["monitor"])
        assert_holds(monitor.get_state(), saved["monitor"])
        assert monitor.estimates.get("S01", "jump_beta")["jumps"] == 3


def test_its_pending_jobs_give_the_results_that_they_would_have(sample):
    saved = load("checkpoint", (sample / "pending.jwst").read_bytes())["state"]["monitor"]
    assert len({kind for _, kind, _, _ in saved["jobs"]}) == 5
    with Monitor(SETTINGS) as monitor:
        monitor.set_state(saved)
        now = by_id(monitor.collect(wait=True))
    then = by_id(orjson.loads((sample / "pending.json").read_bytes()))
    assert now.keys() == then.keys()
    for key, event in then.items():
        for new, old in zip(now[key].get("rows", [now[key]]), event.get("rows", [event]), strict=True):
            for name in old.keys() & {"symbol", "estimator", "region", "value", "statistic", "jumps"}:
                # The sup test's value is divided by a critical value, which here comes from 99 draws.
                is_simulated = name == "value" and old["estimator"] == "sup_test"
                assert new[name] == pytest.approx(old[name], rel=0.5 if is_simulated else None)


def test_it_carries_on_with_extended_hours_and_a_book_and_sees_the_next_gap(sample):
    wanted = load_settings(None, FLAGS | {"hours": "extended", "betas.quantities": {"S01": 1000}})
    with StateDir(sample / "state") as folder:
        settings, saved = folder.load(wanted)
    rest = read_ticks(sample / "rest.parquet")
    last = rest[np.array([np.flatnonzero(rest.codes == code)[-1] for code in np.unique(rest.codes)])]
    with Monitor(settings) as monitor:
        monitor.set_state(saved["monitor"])
        engine = monitor.engine
        engine.ticks.change_sources()
        morning = engine.grid.segment_at(int(rest.ts[-1]) + 6 * 60 * MINUTE).session.open + MINUTE
        gap = Ticks(np.full(len(last), morning), last.codes, last.price * 0.9, last.names)
        events = events_of([engine.update(rest), engine.update(gap), engine.finish()], jobs=False)
    moves = [e for e in of_type(events, "market_move", "book_move") if parse_time(e["ts"]) == morning]
    assert [(move["horizon"], round(move["size"], 1)) for move in moves] == [("gap", -0.1)] * 2


def test_the_present_format_has_a_sample():
    assert (Path(__file__).parent / f"v{VERSION}" / "checkpoint.jwst.gz").exists()
