"""A replay's progress follows its work, and not the reading of its tape."""

import io
import re
from datetime import date

import numpy as np
import pytest
from rich.console import Console

import jumpwatch as jw
from jumpwatch.stream.backtest import pace
from jumpwatch.stream.backtest.replay import replay
from jumpwatch.stream.cli import console
from jumpwatch.stream.progress import ProgressBar
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.tapes import write_tape
from tests.support import joined_ticks


@pytest.fixture(autouse=True)
def short_steps(monkeypatch):
    monkeypatch.setattr(pace, "_BARS_A_STEP", 100)


def one_batch(folder, **scenario):
    """A tape of bars that is read whole before its first bar is processed."""
    market = SimulatedMarket(Scenario(start="2025-03-03", step="5m", **scenario))
    write_tape(folder / "tape.parquet", [joined_ticks(market.batches())])
    return folder / "tape.parquet"


@pytest.mark.parametrize("days", [{}, {"start": date(2025, 3, 17)}, {"end": date(2025, 3, 14)}])
def test_the_share_is_that_of_the_bars_processed(tmp_path, days):
    bars, seen = [], []
    replay(
        one_batch(tmp_path, days=20, assets=0),
        Settings(detection={"threshold": 100}),
        on_bars=bars.extend,
        on_progress=lambda share: seen.append((share, len(bars))),
        **days,
    )
    shares, counts = np.transpose(seen)
    assert len(set(shares)) > 7 and shares == pytest.approx(counts / len(bars), abs=0.03)
    assert (np.diff(shares) >= 0).all() and shares[-2] < shares[-1] == 1


def test_the_share_waits_for_the_simulations(tmp_path, monkeypatch):
    monkeypatch.setattr(pace, "_BARS_A_STEP", 10_000)
    events, seen = [], []
    replay(
        one_batch(tmp_path, days=6, assets=2, jumps=1, jump_size=15),
        Settings(draws=99),
        on_events=lambda new: events.extend(event for event in new if event["type"] == "inference"),
        on_progress=lambda share: seen.append((share, len(events))),
    )
    # Every bar has been processed by the first call, and the worker has yet to start.
    assert seen[0] == (pytest.approx(0.5, abs=0.01), 0)
    assert len(events) > 3 and seen[-1] == (1, len(events))


def test_python_and_the_command_draw_that_share(tmp_path, monkeypatch):
    tape, shown, show = one_batch(tmp_path, days=10, assets=0), [], ProgressBar.show
    monkeypatch.setattr(ProgressBar, "show", lambda bar, doing, share: shown.append(share))
    jw.backtest(tape, threshold=100)
    assert shown[0] < 0.15 and np.diff(shown).max() < 0.15 and shown.index(1) == len(shown) - 1

    screen = io.StringIO()
    terminal = {"file": screen, "force_terminal": True, "force_interactive": True}
    monkeypatch.setattr(console, "Console", lambda **options: Console(**options, **terminal))
    monkeypatch.setattr(ProgressBar, "show", lambda bar, *news: (show(bar, *news), bar._bar.refresh()))
    settings = Settings(detection={"threshold": 100})
    with console.ReplayConsole(settings) as view:
        replay(tape, settings, on_progress=view.show_progress)
    assert set(re.findall(r"(\d+)%", screen.getvalue())) == {f"{100 * share:.0f}" for share in shown}
