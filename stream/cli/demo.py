"""`jumpwatch demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import (
    CalendarName,
    Config,
    Host,
    Hours,
    Interval,
    PageAbove,
    Port,
    Threshold,
    settings_from,
    text_option,
)
from .simulate import Assets, Days, Seed, scenario_from

if TYPE_CHECKING:
    from ..engine.output import Event
    from ..settings import Settings
    from ..simulation import Scenario

# A session in 30 seconds with two jumps in it, for about half an hour.
_LIVE_SPEED = 780.0
_LIVE_DAYS = 60
_LIVE_JUMPS = 2.0
_LIVE_DAYS_A_MOVE = 10

Live = Annotated[bool, typer.Option("--live", help=f"Play {_LIVE_DAYS} sessions into the dashboard.")]
Speed = Annotated[
    float | None, text_option("X", f"With --live, play at X times real time. Default: {_LIVE_SPEED:g}.")
]


def demo(
    context: typer.Context,
    out: Annotated[Path, text_option("DIR", "The folder for the results. Default: demo-out.")] = Path(
        "demo-out"
    ),
    live: Live = False,
    speed: Speed = None,
    host: Host = None,
    port: Port = None,
    seed: Seed = None,
    days: Days = None,
    assets: Assets = None,
    config: Config = None,
    calendar: CalendarName = None,
    interval: Interval = None,
    threshold: Threshold = None,
    hours: Hours = None,
    page_above: PageAbove = None,
) -> None:
    """Run a simulated market through the whole monitor. Needs no broker and no file."""
    if not live and (speed, host, port) != (None, None, None):
        raise InputError("--speed, --host and --port are for the live dashboard; add --live")
    if speed is not None and not 1 <= speed <= 1e6:
        raise InputError("--speed must be from 1, which is real time, to 1000000")
    settings, scenario = settings_from(context), scenario_from(context)
    settings = settings.model_copy(update={"vix": settings.vix or "VIX"})
    if live:
        days = days or _LIVE_DAYS
        moves = dict.fromkeys(("gaps", "slides"), -(-days // _LIVE_DAYS_A_MOVE))
        scenario = scenario.model_copy(update={"days": days, "jumps": _LIVE_JUMPS, **moves})
        _play(scenario, settings, out, speed or _LIVE_SPEED)
    else:
        _replay(scenario, settings, out)


def _play(scenario: "Scenario", settings: "Settings", out: Path, speed: float) -> None:
    import asyncio

    from ..demo import play
    from ..live.run import until_signalled
    from ..simulation import SimulatedMarket
    from .console import ReplayConsole

    market, console = SimulatedMarket(scenario, settings), ReplayConsole(settings)
    console.say("Simulating the first sessions. The first run compiles for a few seconds.")
    asyncio.run(until_signalled(play(market, settings, out, speed, console.show_events, console.say)))


def _replay(scenario: "Scenario", settings: "Settings", out: Path) -> None:
    from ..backtest.replay import replay
    from ..simulation import SimulatedMarket
    from ..simulation.truth import score_moves
    from ..times import parse_duration, parse_time
    from .console import ReplayConsole

    market, moves = SimulatedMarket(scenario, settings), []
    with ReplayConsole(settings) as console:

        def show(events: list["Event"]) -> None:
            moves.extend(parse_time(event["ts"]) for event in events if event["type"] == "market_move")
            console.show_events(events)

        console.say(
            f"Simulating {market.scenario.days} sessions of {len(market.names)} symbols. "
            "The first run compiles for a few seconds."
        )
        result = replay(market, settings, out, on_events=show, on_progress=console.show_progress)
    console.show_results(result, out)
    used = result.summary["detection"]["threshold"]
    score = next(row for row in result.summary["thresholds"] if row["threshold"] == used)
    console.say("Found {found} of {planted} planted market jumps, with {false} false alerts.".format(**score))
    planted = [*market.truth["gaps"], *market.truth["slides"]]
    if planted:
        found = score_moves(moves, planted, parse_duration(result.summary["settings"]["interval"]))
        console.say(f"Found {found} of {len(planted)} planted gaps and slides.")
