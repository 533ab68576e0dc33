"""The gaps, slides and extended hours of a simulated market."""

import numpy as np
import pytest

from jumpwatch.stream.settings import Settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.simulation.truth import jump_times, score_moves
from jumpwatch.stream.times import HOUR, MINUTE, parse_time
from tests.support import joined_ticks


def simulated(settings=None, **scenario):
    """The market's times and log prices, and the truth."""
    market = SimulatedMarket(Scenario(assets=1, step="5m", noise=0, **scenario), settings)
    ticks = joined_ticks(market.batches())
    assert market.progress == 1
    return ticks.ts[ticks.codes == 0], np.log(ticks.price[ticks.codes == 0]), market.truth


def test_the_default_scenario_gives_the_tape_of_the_first_release():
    *_, last = SimulatedMarket(Scenario(days=5, assets=1, step="5m")).batches()
    assert last.price[-3:] == pytest.approx([529.85, 16.07, 301.01])


def test_the_tape_differs_by_the_moves_in_the_truth_and_nothing_else():
    ts, calm, _ = simulated()
    _, moved, truth = simulated(gaps=2, slides=2)
    expected = np.zeros(len(ts))
    for gap in truth["gaps"]:
        assert gap["ts"].endswith("14:30:00Z")
        expected += gap["size"] * (ts > parse_time(gap["ts"]))
    for slide in truth["slides"]:
        start, end = parse_time(slide["start"]), parse_time(slide["ts"])
        expected += slide["size"] * np.clip((ts - start) / (end - start), 0, 1)
    assert moved - calm == pytest.approx(expected, abs=1e-9)
    moves = truth["gaps"] + truth["slides"]
    assert [np.sign(move["size"]) for move in moves] == [-1, 1, -1, 1]
    assert len({move["ts"][:10] for move in moves}) == 4


@pytest.mark.parametrize(
    ("calendar", "days", "counts"), [("XNYS", 3, (0, 0)), ("XNYS", 4, (1, 0)), ("24/7", 5, (0, 1))]
)
def test_only_the_moves_that_fit_are_planted(calendar, days, counts):
    *_, truth = simulated(Settings(calendar=calendar), days=days, gaps=1, slides=1)
    assert (len(truth["gaps"]), len(truth["slides"])) == counts


def test_extended_hours_have_prices_and_no_jumps():
    ts, _, truth = simulated(Settings(hours="extended"), days=4, jumps=3)
    assert len(ts) == 4 * 16 * 12
    hours = jump_times(truth) / HOUR % 24
    assert len(hours) == 12 and (hours > 14.5).all() and (hours < 21).all()


def test_a_move_is_found_by_an_alert_within_it():
    planted = [
        {"ts": "2025-01-16T14:30:00Z"},
        {"start": "2025-01-17T16:00:00Z", "ts": "2025-01-17T18:00:00Z"},
    ]
    inside = [
        parse_time(ts) for ts in ("2025-01-16T14:31:00Z", "2025-01-17T17:00:00Z", "2025-01-17T17:30:00Z")
    ]
    assert score_moves(inside, planted, MINUTE) == 2
    assert score_moves([ts + 2 * HOUR for ts in inside], planted, MINUTE) == 0
