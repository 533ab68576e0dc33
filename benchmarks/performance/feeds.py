"""`jumpwatch run` on the same ticks in each vendor's JSON, beside a bare loop on the same messages."""

import asyncio
import json
from dataclasses import replace
from functools import partial

import numpy as np
from aiokafka import AIOKafkaProducer

from tests.stream.kafka.vendors import SAMPLES
from tests.support import joined_ticks

from .bench import PARTITIONS, SYMBOLS, leading, market
from .live import start_up
from .measure import NotMeasured
from .rates import best_of, rounded
from .vendor_messages import BAR_TEMPLATES, TEMPLATES, as_json

TITLE = "Vendors' messages"
_TICKS, _BARS, _BARE_MESSAGES, _ROUND = 2_000_000, 780_000, 500_000, 10_000
# One message in this many is one that the preset's filters stop.
_STOPPED_EVERY = 50
_TARGET = 1.5


def measure(bench, report):
    fixed, rows = bench.once(start_up), []
    trades = exact_ticks(bench.scaled(_TICKS), days=1, step="1s")
    bars = exact_ticks(bench.scaled(_BARS), days=bench.scaled(5), step="1m")
    for ticks, templates in ((trades, TEMPLATES), (bars, BAR_TEMPLATES)):
        estimates = set()
        for name, template in templates.items():
            ours, bare = _contest(bench, name, template, ticks, estimates)
            ours, size = ours.without(fixed), np.mean(list(map(len, as_json(template, ticks[:SYMBOLS]))))
            least = _TARGET if name in SAMPLES else 0
            ratio = report.check(f"{name} over the bare loop", ours.per_cpu / bare.per_cpu, least, form=".2f")
            rows.append([name, f"{size:.0f}", rounded(ours.per_cpu), rounded(bare.per_cpu), ratio])
        if len(estimates) > 1:
            raise NotMeasured("the same ticks gave different estimates in different shapes")
    report.note(
        f"{SYMBOLS} symbols, {len(trades):,} ticks or {len(bars):,} bars, one a message. Start-up takes "
        f"{fixed.cpu:.1f} CPU seconds, and is charged to neither side. Each preset's target is {_TARGET}."
    )
    report.table(["Preset", "Bytes a message", "Ticks a CPU second", "The bare loop", "Ratio"], rows)


def exact_ticks(count, **scenario):
    """With times and prices that every vendor's notation holds exactly."""
    ticks = joined_ticks(leading(market(volatility_jumps=1, **scenario).batches(), count))
    return replace(ticks, ts=ticks.ts // 10**6 * 10**6, price=np.round(ticks.price, 4))


def _contest(bench, name, template, ticks, estimates):
    """Our rate and the bare loop's. The run's estimates.csv is added to `estimates`."""
    stopped = [json.dumps(message).encode() for message in SAMPLES.get(name, ())[:-1]]
    topic, count = encoded_topic(bench, ticks, partial(as_json, template), stopped)
    config = f'[kafka.message]\npreset = "{name}"' if name in SAMPLES else ""

    def run():
        rate, out = bench.catch_up(name, topic, count, config)
        estimates.add((out / "estimates.csv").read_bytes())
        return rate

    rates = best_of(bench.options.rounds, run, lambda: bench.bare_loop(topic, min(_BARE_MESSAGES, count)))
    bench.kafka.delete_topic(topic)
    return rates


def encoded_topic(bench, ticks, encode, stopped=()):
    """A new topic with a message for each tick, and their number. `stopped` messages are mixed in."""
    topic, keys = bench.kafka.create_topic(PARTITIONS), [name.encode() for name in ticks.names]

    async def send():
        async with AIOKafkaProducer(
            bootstrap_servers=bench.kafka.address, max_batch_size=1 << 19
        ) as producer:
            for start in range(0, len(ticks), _ROUND):
                some, sent = ticks[start : start + _ROUND], []
                for partition in range(PARTITIONS):
                    own, batch = some[some.codes % PARTITIONS == partition], producer.create_batch()
                    for place, (code, value) in enumerate(zip(own.codes.tolist(), encode(own), strict=True)):
                        while batch.append(timestamp=None, key=keys[code], value=value) is None:
                            sent.append(await producer.send_batch(batch, topic, partition=partition))
                            batch = producer.create_batch()
                        if stopped and place % _STOPPED_EVERY == 0:
                            batch.append(
                                timestamp=None, key=None, value=stopped[start // _ROUND % len(stopped)]
                            )
                    sent.append(await producer.send_batch(batch, topic, partition=partition))
                await asyncio.gather(*sent)

    asyncio.run(send())
    return topic, len(ticks)
