"""`jumpwatch run` on a backlog in a real broker, beside a bare consumer and Quix Streams."""

from jumpwatch.stream.times import MINUTE
from tests.support import joined_ticks

from .bench import PARTITIONS, SYMBOLS, leading, market, read_summary
from .measure import NotMeasured, jumpwatch
from .rates import Rate, add_rates, add_ratios, best_of_three

TITLE = "Live, from Kafka"
_SESSION_TICKS = SYMBOLS * 23_400
_BARE_TICKS, _QUIX_TICKS = 4_000_000, 400_000


def session(count, step="1s"):
    """The first `count` ticks of a session with a market jump and a volatility jump."""
    return leading(market(days=1, step=step, volatility_jumps=1).batches(), count)


def single_ticks(bench):
    """A topic with a tick in each message."""
    return bench.topic(session(bench.scaled(_SESSION_TICKS)))


def measure(bench, report):
    bench.warm()
    topic, ticks = bench.once(single_ticks)
    arrays = bench.topic(session(bench.scaled(2 * _SESSION_TICKS), "500ms"), ticks_per_message=100)
    few = bench.topic(session(10 * SYMBOLS))
    loop = "bare_loop.py", bench.kafka.address, topic, PARTITIONS, min(bench.scaled(_BARE_TICKS), ticks)
    single, bare, hundred, quix, (*_, fixed) = best_of_three(
        lambda: _run(bench, "jumpwatch run, 1 tick a message", topic, ticks),
        lambda: bench.peer(*loop, own_environment=False)[0],
        lambda: _run(bench, "jumpwatch run, 100 ticks a message", *arrays),
        lambda: _quix(bench, bench.scaled(_QUIX_TICKS)),
        lambda: _run(bench, "", *few),
    )
    report.note(f"{SYMBOLS} symbols, one session, {PARTITIONS} partitions. The broker's CPU is not counted.")
    add_rates(report, [single, single.without(fixed), hundred, hundred.without(fixed), bare, quix])
    add_ratios(report, [(single, bare, 1.1), (single, quix, 10), (hundred, bare, 3)])


def _run(bench, name, topic, ticks):
    out = bench.new_folder()
    cost = jumpwatch(
        *bench.run_arguments(topic), "--out", out, "--state-dir", out / "state", "--until-caught-up"
    )
    read_summary(out, ticks)
    return Rate(name, ticks, cost)


def _quix(bench, count):
    ticks = joined_ticks(session(count))
    topic, _ = bench.topic([ticks])
    rate, said = bench.peer("quix_last_price.py", bench.kafka.address, topic, bench.new_folder(), count)
    ends = -(-ticks.ts // MINUTE) * MINUTE
    last = dict(zip(zip(ticks.codes.tolist(), ends.tolist(), strict=True), ticks.price.tolist(), strict=True))
    closed = {
        (ticks.names[code], end): price for (code, end), price in last.items() if (code, end + MINUTE) in last
    }
    if closed != {(symbol, end): price for symbol, end, price in said["bars"]}:
        raise NotMeasured("Quix Streams did not find the last prices")
    return rate
