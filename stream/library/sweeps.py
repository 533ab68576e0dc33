"""`sweep`: many settings on one reading of a tape."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from datetime import date
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from ..alerts.policy import make_policy
from ..analyses.registry import all_parts
from ..backtest.pace import in_steps
from ..backtest.replay import check_symbols
from ..backtest.selection import read_tape, with_interval
from ..backtest.threads import one_blas_thread
from ..engine.engine import Engine
from ..engine.output import Output
from ..engine.ticks import Ticks
from ..errors import InputError
from ..events import TYPES, can_alert
from ..settings import Settings
from ..settings.alerts import AlertSettings
from ..settings.base import Nanoseconds
from ..times import format_duration
from .keywords import Config, build_settings, by_setting, read_day
from .tape import for_python, open_prices, progress_bar, warn_of_lost_ticks

MAX_SETTINGS = 10_000
# No other setting is sure to leave the reading of a tape as it is.
_AFTER_READING = {
    "interval", "lateness", "max_leap", "horizon", "draws", "rolls", "books", "instruments",
    "detection", "betas", "volatility", "leverage", "robust", "factor", "alerts",
}  # fmt: skip


class _EngineRun(NamedTuple):
    """The combinations that differ only in how events become alerts, and so share a run of the engine."""

    settings: Settings
    alerts: dict[int, AlertSettings]
    """By the combination's place in the table."""


def sweep(
    prices: Any,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    config: Config = None,
    executor: Executor | None = None,
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Backtest every combination of the settings that are given as lists, and return a row for each.

    The columns are those settings, then the standing market `jumps`, the `alerts`, the `pages` among
    them and `pages_per_year`. `hedge_error` is the root mean square error of `hedge_beta` out of sample,
    over `hedged_jumps`, and `relative_hedge_error` its squared error over the continuous beta's.

    The tape is read once and held in memory, unless a setting that changes its reading is swept.
    Combinations that differ only in `[alerts]` share one run of the engine, unless they differ in `digest`.
    The other arguments are those of `backtest`.

    Parameters
    ----------
    executor
        Any `concurrent.futures` executor, such as a Dask client's `get_executor()`. Each run of the
        engine is a task, and is sent the ticks, so the workers need no files. By default they run in turn.
    """
    days = read_day("start", start), read_day("end", end)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4)")
    with for_python():
        labels, runs = _variants(config, settings)
        readings: dict[str, list[_EngineRun]] = {}
        for run in runs:
            readings.setdefault(run.settings.model_dump_json(exclude=_AFTER_READING), []).append(run)
        rows: dict[int, dict[str, Any]] = {}
        finished = 0
        with progress_bar(progress) as bar:

            def show(share: float) -> None:
                bar.show("sweep", (finished + share) / len(runs))

            for alike in readings.values():
                for run, scores in zip(alike, _score_all(prices, alike, days, executor, show), strict=True):
                    rows |= {
                        place: labels[place] | row for place, row in zip(run.alerts, scores, strict=True)
                    }
                    finished += 1
                    show(0)
    table = pd.DataFrame([rows[place] for place in sorted(rows)])
    return table.astype(dict.fromkeys(("hedge_error", "relative_hedge_error"), float))


@one_blas_thread()
def score(
    batches: list[Ticks],
    settings: Settings,
    alerts: Sequence[AlertSettings],
    on_progress: Callable[[float], None] | None = None,
) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """The figures under each of `alerts`, and the counts of ticks, from one run without simulations."""
    subjects = {"betas", *(TYPES[kind].needs for each in alerts for kind in each.types)}
    engine = Engine(settings, [part for part in all_parts() if subjects & set(part.__module__.split("."))])
    policies = [make_policy(settings.model_copy(update={"alerts": each})) for each in alerts]
    severities: list[Counter[str]] = [Counter() for _ in alerts]

    def take(out: Output, closed: float) -> None:
        events = list(filter(can_alert, out.events))
        for policy, counts in zip(policies, severities, strict=True):
            policy.holdings = engine.book.symbols
            counts.update(alert["severity"] for alert in policy.update(events, closed))

    taken, total = 0, max(sum(map(len, batches)), 1)
    for ticks in in_steps(batches, engine.grid.interval):
        take(engine.update(ticks), engine.closed)
        taken += len(ticks)
        if on_progress:
            on_progress(taken / total)
    engine.ticks.change_sources()
    check_symbols(engine, {})
    take(engine.finish(), math.inf)
    summary = engine.summary()
    detection, hedge = summary["detection"], summary["hedging"].get("hedge_beta", {})
    years = engine.grid.years(detection["bars"])
    rows = [
        {
            "jumps": detection["market_jumps"],
            "alerts": counts.total(),
            "pages": counts["critical"],
            "pages_per_year": counts["critical"] / years if years else math.nan,
            "hedge_error": hedge.get("rms_error"),
            "relative_hedge_error": hedge.get("relative_error"),
            "hedged_jumps": hedge.get("jumps", 0),
        }
        for counts in severities
    ]
    return rows, dict(engine.ticks.counts)


def _variants(config: Config, keywords: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[_EngineRun]]:
    """Each combination's swept values by keyword, and the runs that they need. All are checked first."""
    fixed, swept = {}, {}
    for keyword, (name, value) in by_setting(keywords).items():
        if isinstance(value, list) and not _is_one_value(config, name, value):
            if not value:
                raise InputError(f"{keyword} is an empty list; give it a value or more")
            swept[keyword] = name, value
        else:
            fixed[name] = value
    if (count := math.prod(len(values) for _, values in swept.values())) > MAX_SETTINGS:
        raise InputError(f"these lists make {count:,} settings; sweep at most {MAX_SETTINGS:,} in one call")
    labels: list[dict[str, Any]] = []
    runs: dict[tuple[int | None, ...], _EngineRun] = {}
    for place, choices in enumerate(product(*(range(len(values)) for _, values in swept.values()))):
        picked = list(zip(swept.values(), choices, strict=True))
        chosen = {name: values[choice] for (name, values), choice in picked}
        labels.append(dict(zip(swept, map(_label, chosen.values()), strict=True)))
        variant = build_settings(config, fixed | chosen)
        # The time of the digest is all that the engine reads of `[alerts]`.
        of_engine = (choice for (name, _), choice in picked if not name.startswith("alerts."))
        run = runs.setdefault((variant.alerts.digest_lead, *of_engine), _EngineRun(variant, {}))
        run.alerts[place] = variant.alerts
    return labels, list(runs.values())


def _is_one_value(config: Config, name: str, value: list[Any]) -> bool:
    """Whether the setting itself takes this list, as `closed_days` takes one of dates."""
    try:
        build_settings(config, {name: value})
    except InputError:
        return False
    return True


def _label(value: Any) -> Any:
    return format_duration(value) if isinstance(value, Nanoseconds) else value


def _score_all(
    prices: Any,
    runs: list[_EngineRun],
    days: tuple[date | None, date | None],
    executor: Executor | None,
    on_progress: Callable[[float], None],
) -> Iterator[list[dict[str, Any]]]:
    """The figures of each of some runs that share one reading of the tape."""
    tapes, first = open_prices(prices, runs[0].settings)
    batches = list(read_tape(tapes, first, *days, Counter())[1])
    tasks: list[tuple[list[Ticks], Settings, list[AlertSettings]]] = []
    for settings, alerts in runs:
        settings, _ = read_tape(tapes, settings.model_copy(update={"market": first.market}), *days, Counter())
        settings, _ = with_interval(iter(batches), settings, tapes.interval)
        tasks.append((batches, settings, list(alerts.values())))
    futures = [executor.submit(score, *task) for task in tasks] if executor else []
    try:
        for place, task in enumerate(tasks):
            rows, counts = futures[place].result() if futures else score(*task, on_progress)
            if not place:
                warn_of_lost_ticks(counts)
            yield rows
    finally:
        for future in futures:
            future.cancel()
