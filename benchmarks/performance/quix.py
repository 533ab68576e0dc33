"""`jumpwatch run` on a backlog in a real broker, beside Quix Streams."""

from jumpwatch.stream.times import MINUTE
from tests.support import joined_ticks

from .live import session, single_ticks, start_up
from .measure import NotMeasured
from .rates import add_rates, add_ratios, best_of

TITLE = "Live, beside Quix Streams"
_TICKS = 400_000


def measure(bench, report):
    fixed, ticks = bench.once(start_up), joined_ticks(session(bench.scaled(_TICKS)))
    topic, _ = bench.topic([ticks])
    ours, quix = best_of(
        3,
        lambda: bench.catch_up("jumpwatch run", *bench.once(single_ticks))[0].without(fixed),
        lambda: _quix(bench, topic, ticks),
    )
    add_rates(report, [ours, quix])
    add_ratios(report, [(ours, quix, 10)])


def _quix(bench, topic, ticks):
    rate, said = bench.peer("quix_last_price.py", bench.kafka.address, topic, bench.new_folder(), len(ticks))
    ends = -(-ticks.ts // MINUTE) * MINUTE
    last = dict(zip(zip(ticks.codes.tolist(), ends.tolist(), strict=True), ticks.price.tolist(), strict=True))
    closed = {
        (ticks.names[code], end): price for (code, end), price in last.items() if (code, end + MINUTE) in last
    }
    if closed != {(symbol, end): price for symbol, end, price in said["bars"]}:
        raise NotMeasured("Quix Streams did not find the last prices")
    return rate
