"""The commands as a user runs them."""

from inspect import signature
from types import SimpleNamespace

import orjson
import pytest

from jumpwatch.stream.cli.check import check
from jumpwatch.stream.cli.options import settings_from
from jumpwatch.stream.cli.run import run
from jumpwatch.stream.times import MINUTE, parse_time
from tests.support import jumpwatch, of_type, read_events


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    path = tmp_path_factory.mktemp("tape") / "bars.csv"
    assert jumpwatch("simulate", "--out", path, "--step", "5m", "--assets", 3, "--jumps", 0.5).returncode == 0
    return path


def test_the_demo_finds_what_it_planted(tmp_path):
    done = jumpwatch("demo", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Found 10 of 10 planted market jumps, with 0 false alerts." in done.stdout
    assert "Found 2 of 2 planted gaps and slides." in done.stdout
    files = {path.name for path in (tmp_path / "demo-out").iterdir()}
    assert files == {"events.jsonl", "alerts.jsonl", "estimates.csv", "summary.json", "report.html"}
    kinds = {event["type"] for event in read_events(tmp_path / "demo-out")}
    assert {"jump_warning", "volatility_jump_checked", "cojump", "inference", "factor_test"} <= kinds


def test_a_simulated_tape_replays_against_its_truth(tape, tmp_path):
    (tmp_path / "jumpwatch.toml").write_text('market = "QQQ"\ndraws = 199\n')
    done = jumpwatch(
        "replay",
        tape,
        "--market",
        "SPY",
        "--config",
        tmp_path / "jumpwatch.toml",
        "--thresholds",
        "4,6",
        "--out",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    planted = orjson.loads(tape.with_name("bars.truth.json").read_bytes())["market_jumps"]
    assert [e["ts"] for e in of_type(read_events(tmp_path), "market_jump")] == [
        jump["ts"] for jump in planted
    ]
    assert all(parse_time(jump["ts"]) % (5 * MINUTE) == 0 for jump in planted)
    summary = orjson.loads((tmp_path / "summary.json").read_bytes())
    assert [(row["threshold"], row["found"]) for row in summary["thresholds"]] == [(4, 5), (5, 5), (6, 5)]
    assert (summary["settings"]["market"], summary["settings"]["draws"]) == ("SPY", 199)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--market", "QQQ"], "no usable tick of 'QQQ'"),
        (["--calendar", "XTKS"], "check --calendar"),
        (["--interval", "5"], "not a duration"),
        (["--start", "yesterday"], "--start takes a date"),
        (["--thresholds", "a"], "--thresholds takes numbers"),
        (["--config", "absent.toml"], "cannot read the config file"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(tape, arguments, message):
    done = jumpwatch("replay", tape, *arguments)
    assert done.returncode == 2
    assert message in done.stderr and len(done.stderr.splitlines()) == 1


def test_a_repeated_list_of_symbols_adds_up():
    given = {"other_markets": ["ZN,CL", "GC"], "hedge_with": ["QQQ", "SMH, XLK"]}
    settings = settings_from(SimpleNamespace(params=given))
    assert (settings.other_markets, settings.hedge_with) == (("ZN", "CL", "GC"), ("QQQ", "SMH", "XLK"))


def test_check_takes_every_flag_of_run_that_sets_what_is_watched():
    of_the_process = {"out", "state_dir", "until_caught_up", "dry_run", "host", "port", "record"}
    assert signature(run).parameters.keys() - signature(check).parameters.keys() == of_the_process
