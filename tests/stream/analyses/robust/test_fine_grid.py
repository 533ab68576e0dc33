import numpy as np
import pytest

from benchmarks.calibration.robust import engine_trials
from benchmarks.calibration.robust_design import STEPS, tape
from jumpwatch.stream.analyses.robust import PARTS
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import SECOND, parse_time
from tests.support import by_id, events_of, latest, read_ticks, real_tape, run_engine

JUMPS = {2000: 0.012, STEPS - 300: -0.015, STEPS + 1500: 0.01}


@pytest.fixture(scope="module")
def ticks():
    return tape(np.random.default_rng(1), 2, np.array([0.5, 2.0]), JUMPS, filled=0.8)


@pytest.fixture(scope="module")
def events(ticks):
    return run_engine(ticks, Settings(), PARTS)


def clusters(events):
    return [cluster for event in events for cluster in event.get("clusters", [])]


def watched(ticks, settings):
    engine = Engine(settings, PARTS)
    engine.update(ticks)
    engine.finish()
    return engine.summary()["fine_grid"]


@pytest.mark.parametrize("interval", ["7s", "1m", "5m"])
def test_jumps_are_timed_and_sized_on_any_bars(ticks, interval):
    events = run_engine(ticks, Settings(interval=interval), PARTS)
    times = [parse_time(cluster["ts"]) for cluster in clusters(events)]
    assert np.abs(times - ticks.ts[ticks.codes == 0][list(JUMPS)]).max() <= 10 * SECOND
    np.testing.assert_allclose(
        [cluster["size"] for cluster in clusters(events)], list(JUMPS.values()), rtol=0.1
    )
    for name in "preaveraged_beta", "preaveraged_lad_beta", "preaveraged_quantile_beta_25":
        row = latest(events)["A1", name, "all"]
        assert row["jumps"] == 3
        assert 1.85 < row["low"] < row["high"] < 2.15


def test_batches_and_restarts_change_nothing(ticks, events):
    near_jumps = np.searchsorted(ticks.ts, ticks.ts[ticks.codes == 0][np.array(list(JUMPS)) + 28])
    cuts = sorted([*np.random.default_rng(2).integers(1, len(ticks), 20), *near_jumps])
    engine, outputs = Engine(Settings(), PARTS), []
    for start, stop in zip([0, *cuts], [*cuts, len(ticks)], strict=True):
        outputs.append(engine.update(ticks[start:stop]))
        state, engine = decode(encode(engine.get_state())), Engine(Settings(), PARTS)
        engine.set_state(state)
    assert by_id(events_of([*outputs, engine.finish()], PARTS)) == by_id(events)


def test_a_source_a_session_ahead_changes_nothing(ticks, events):
    engine = Engine(Settings(), PARTS)
    outputs = [engine.feed(ticks[ticks.codes == code], code) for code in (2, 0, 1)]
    assert latest(events_of([*outputs, engine.finish()], PARTS)) == latest(events)


def test_a_prefix_gives_the_same_events(ticks, events):
    early = events_of([Engine(Settings(), PARTS).update(ticks[: len(ticks) // 3])], PARTS)
    assert clusters(early)
    assert by_id(early).items() <= by_id(events).items()


def test_a_thin_asset_is_left_out_and_a_thin_market_turns_the_grid_off(ticks):
    rare = ticks.ts // (5 * SECOND) % 3 == 0
    rows = latest(run_engine(ticks[rare | (ticks.codes != 1)], Settings(), PARTS, jobs=False))
    assert [rows[symbol, "preaveraged_beta", "all"]["jumps"] for symbol in ("A0", "A1")] == [0, 3]
    assert watched(ticks[rare | (ticks.codes != 0)], Settings())["clusters"] == 0
    assert watched(ticks, Settings(robust={"preaveraging": False})) == {"steps_watched": 0, "clusters": 0}


def test_the_busy_open_the_night_and_bad_prints_are_no_jumps():
    rng = np.random.default_rng(3)
    nights = {STEPS * day: 0.03 for day in range(1, 6)}
    quiet = tape(rng, 6, np.ones(0), nights)
    quiet.price[np.arange(500, len(quiet), 997)] *= 1.02
    found = watched(quiet, Settings())
    assert found["clusters"] == 0
    assert found["steps_watched"] > 0.98 * 6 * STEPS


def test_intervals_cover_through_the_engine():
    for name, trials in engine_trials(3).items():
        errors, covered, _ = trials.T
        assert abs(errors.mean()) < 0.015, name
        assert 0.87 <= covered.mean() < 1, name


@pytest.mark.parametrize("name", ["trades_clean", "trades_raw"])
def test_no_cluster_in_a_quiet_real_week(name):
    found = watched(read_ticks(real_tape(name)), Settings())
    assert found["clusters"] == 0
    assert found["steps_watched"] > 0.98 * 5 * STEPS
