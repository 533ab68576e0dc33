"""`jumpwatch simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import CalendarName, Config, Hours, Market, Vix, settings_from, text_option

if TYPE_CHECKING:
    from ..simulation import Scenario

Seed = Annotated[int | None, text_option("N", "The same seed gives the same tape.")]
Days = Annotated[int | None, text_option("N", "Sessions. Default: 10.")]
Assets = Annotated[int | None, text_option("N", "Symbols beside the market and the index. Default: 10.")]


def simulate(
    context: typer.Context,
    out: Annotated[Path, text_option("FILE", "The .csv or .parquet file to write.")],
    seed: Seed = None,
    days: Days = None,
    assets: Assets = None,
    start: Annotated[str | None, text_option("YYYY-MM-DD", "The first day. Default: 2025-01-13.")] = None,
    step: Annotated[
        str | None,
        text_option("DURATION", "Time between a symbol's ticks; 1m or more gives bars. Default: 2s."),
    ] = None,
    jumps: Annotated[float | None, text_option("RATE", "Market jumps a session. Default: 1.")] = None,
    jump_size: Annotated[
        float | None, text_option("NUMBER", "Their mean size, in standard deviations of a bar. Default: 20.")
    ] = None,
    volatility_jumps: Annotated[
        float | None, text_option("RATE", "Volatility jumps a session. Default: 0.5.")
    ] = None,
    cojumps: Annotated[
        float | None, text_option("RATE", "An asset's own price-volatility jumps a session. Default: 0.2.")
    ] = None,
    noise: Annotated[float | None, text_option("BP", "Noise on each print. Default: 0.3.")] = None,
    beta_shocks: Annotated[
        float | None, text_option("VARIANCE", "Shocks to the betas at each market jump. Default: 0.")
    ] = None,
    market: Market = None,
    vix: Vix = None,
    calendar: CalendarName = None,
    config: Config = None,
    hours: Hours = None,
    gaps: Annotated[
        int | None, text_option("N", "Sessions that open far from the close. Default: 1.")
    ] = None,
    slides: Annotated[int | None, text_option("N", "Sessions with a large, steady move. Default: 1.")] = None,
) -> None:
    """Write a tape with known truth, and the truth beside it."""
    import orjson

    from ..files import write_whole
    from ..simulation import SimulatedMarket
    from ..simulation.truth import truth_path
    from ..tapes import write_tape

    simulated = SimulatedMarket(scenario_from(context), settings_from(context))
    count = write_tape(out, simulated.batches())
    truth = simulated.truth
    write_whole(truth_path(out), [orjson.dumps(truth, option=orjson.OPT_INDENT_2), b"\n"])
    planted = (
        f"{len(truth[name])} {name.replace('_', ' ')}"
        for name in ("market_jumps", "volatility_jumps", "cojumps", "gaps", "slides")
    )
    print(f"{count:,} ticks of {len(simulated.names)} symbols are in {out}")
    print(f"The truth is in {truth_path(out)}: {', '.join(planted)}")


def scenario_from(context: typer.Context) -> "Scenario":
    """The scenario that the command's parameters of the same names describe, large moves included."""
    from ..settings.loading import validated
    from ..simulation import Scenario

    given = {name: context.params.get(name) for name in Scenario.model_fields}
    given = {name: value for name, value in given.items() if value is not None}
    return validated(Scenario, {"gaps": 1, "slides": 1} | given)
