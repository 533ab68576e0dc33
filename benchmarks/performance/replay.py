"""`jumpwatch replay` on Parquet, beside csp and pyarrow."""

import time

from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.tapes import open_tapes

from .bench import SETTINGS, SYMBOLS, leading, market
from .measure import Cost, NotMeasured
from .rates import Rate, add_rates, add_ratios, best_of

TITLE = "Replay from Parquet"
# These hold three jumps of each kind, the fewest that set every estimator to work.
_SESSIONS, _STEP = 6, "500ms"
_CSP_TICKS = 10_000_000


def measure(bench, report):
    simulated = market(days=bench.scaled(_SESSIONS), step=_STEP, jumps=0.5, volatility_jumps=0.5)
    tape, ticks = bench.tape(simulated.batches())
    few, summary = bench.tape(leading(simulated.batches(), 10 * SYMBOLS)), {}

    def replay():
        cost, said = bench.replay(tape, ticks)
        summary.update(said)
        return Rate("jumpwatch replay", ticks, cost)

    ours, arrow, (*_, fixed) = best_of(
        3,
        replay,
        lambda: bench.peer("arrow_read.py", tape, own_environment=False)[0],
        lambda: Rate("", few[1], bench.replay(*few)[0]),
    )
    report.note(
        f"{SYMBOLS} symbols, a tick each every {_STEP}, {simulated.scenario.days} sessions: "
        f"{summary['events']}, {summary['simulations']['done']} simulations, {ours.cost.memory:.0f} MB."
    )
    if arrow.ticks != ticks:
        raise NotMeasured(f"pyarrow read {arrow.ticks} of {ticks} ticks")
    add_rates(report, [ours, ours.without(fixed), arrow])
    csp, _ = bench.peer("csp_sampling.py", tape, bench.scaled(_CSP_TICKS))
    add_rates(report, [csp, _sampling(tape, csp.ticks)])
    add_ratios(report, [(ours, arrow, 0)])
    tape.unlink()


def _sampling(tape, count):
    """The part of the engine that does csp's work, on the same ticks and timed the same way."""
    batches = list(leading(open_tapes([tape], SETTINGS).batches(), count))
    engine = Engine(SETTINGS, parts=[])
    engine.warm_up()
    cpu, wall = time.process_time(), time.monotonic()
    for ticks in batches:
        engine.update(ticks)
    cost = Cost(time.process_time() - cpu, time.monotonic() - wall)
    return Rate("jumpwatch's engine, only sampling and detection, from memory", count, cost)
