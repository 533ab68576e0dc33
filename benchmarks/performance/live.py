"""`jumpwatch run` on a backlog in a real broker, beside a bare consumer."""

from .bench import PARTITIONS, SYMBOLS, leading, market
from .rates import add_rates, add_ratios, best_of

TITLE = "Live, from Kafka"
_SESSION_TICKS = SYMBOLS * 23_400
_BARE_TICKS = 2_000_000


def session(count, step="1s"):
    """The first `count` ticks of a session with a market jump and a volatility jump."""
    return leading(market(days=1, step=step, volatility_jumps=1).batches(), count)


def single_ticks(bench):
    """A topic with a tick in each message."""
    return bench.topic(session(bench.scaled(_SESSION_TICKS)))


def start_up(bench):
    """The cost of a run on ten seconds of ticks, which is that of starting and ending."""
    few = bench.topic(session(10 * SYMBOLS))
    return best_of(3, lambda: bench.catch_up("", *few)[0])[0].cost


def measure(bench, report):
    fixed, (topic, ticks) = bench.once(start_up), bench.once(single_ticks)
    arrays = bench.topic(session(bench.scaled(2 * _SESSION_TICKS), "500ms"), ticks_per_message=100)
    single, bare, hundred = best_of(
        bench.options.rounds,
        lambda: bench.catch_up("jumpwatch run, 1 tick a message", topic, ticks)[0],
        lambda: bench.bare_loop(topic, min(bench.scaled(_BARE_TICKS), ticks)),
        lambda: bench.catch_up("jumpwatch run, 100 ticks a message", *arrays)[0],
    )
    bench.kafka.delete_topic(arrays[0])
    report.note(f"{SYMBOLS} symbols, one session, {PARTITIONS} partitions. The broker's CPU is not counted.")
    add_rates(report, [single, single.without(fixed), hundred, hundred.without(fixed), bare])
    add_ratios(report, [(single.without(fixed), bare, 1.5), (hundred.without(fixed), bare, 3.5)])
