"""`jumpwatch run` on the same ticks in each vendor's JSON and in Avro."""

import asyncio
import json
from dataclasses import replace
from functools import partial

import numpy as np
from aiokafka import AIOKafkaProducer

from tests.stream.kafka.registry import LOGIN, Registry
from tests.stream.kafka.vendors import SAMPLES
from tests.support import joined_ticks

from .bench import PARTITIONS, SYMBOLS, leading, market, read_summary
from .measure import NotMeasured, jumpwatch
from .rates import Rate, add_rates, add_ratios, best_of_three
from .vendor_messages import AVRO, BAR_TEMPLATES, TEMPLATES, as_avro, as_json

TITLE = "Vendors' messages"
_TICKS, _BARS, _ROUND = 3_000_000, 780_000, 10_000
# One message in this many is one that the preset's filters stop.
_STOPPED_EVERY = 50


def measure(bench, report):
    bench.warm()
    trades = _ticks(bench.scaled(_TICKS), days=1, step="1s")
    bars = _ticks(bench.scaled(_BARS), days=bench.scaled(5), step="1m")
    few = _topic(bench, trades[: 10 * SYMBOLS], partial(as_json, TEMPLATES["flat"]))
    fixed = _best(bench, "", few, "", set()).cost
    report.note(f"{SYMBOLS} symbols, a tick a message. Start-up takes {fixed.cpu:.1f} CPU seconds.")
    for ticks, templates in ((trades, TEMPLATES), (bars, BAR_TEMPLATES)):
        rates, results = [], set()
        for name, template in templates.items():
            stopped = [json.dumps(message).encode() for message in SAMPLES.get(name, ())[:-1]]
            topic = _topic(bench, ticks, partial(as_json, template), stopped)
            config = f'[kafka.message]\npreset = "{name}"' if name in SAMPLES else ""
            rates.append(_best(bench, name, topic, config, results).without(fixed))
        if len(results) > 1:
            raise NotMeasured("the same ticks gave different estimates in different shapes")
        add_rates(report, rates)
        add_ratios(report, [(rate, rates[0], 0.7) for rate in rates[1:]])
    _avro(bench, report, trades, fixed)


def _avro(bench, report, ticks, fixed):
    with Registry() as registry:
        topic = _topic(bench, ticks, partial(as_avro, registry.add("ticks-value", json.dumps(AVRO))))
        peer = "bare_loop.py", bench.kafka.address, topic[0], PARTITIONS, len(ticks), json.dumps(AVRO)
        config = f'[kafka.registry]\nurl = "{registry.url}"\nusername = "{LOGIN[0]}"\npassword = "{LOGIN[1]}"'
        ours, bare = best_of_three(
            lambda: _run(bench, "Avro, framed", topic, config, set()),
            lambda: bench.peer(*peer, own_environment=False)[0],
        )
    bench.kafka.delete_topic(topic[0])
    add_rates(report, [ours, ours.without(fixed), bare])
    add_ratios(report, [(ours.without(fixed), bare, 0.8)])


def _ticks(count, **scenario):
    """With times and prices that every vendor's notation holds exactly."""
    ticks = joined_ticks(leading(market(volatility_jumps=1, **scenario).batches(), count))
    return replace(ticks, ts=ticks.ts // 10**6 * 10**6, price=np.round(ticks.price, 4))


def _best(bench, name, topic, config, results):
    """The best rate. The topic is deleted."""
    (rate,) = best_of_three(lambda: _run(bench, name, topic, config, results))
    bench.kafka.delete_topic(topic[0])
    return rate


def _run(bench, name, topic, config, results):
    """The rate. The run's estimates.csv is added to `results`."""
    (topic, count), out = topic, bench.new_folder()
    (out / "config.toml").write_text(config)
    more = "--config", out / "config.toml", "--out", out, "--state-dir", out / "state", "--until-caught-up"
    cost = jumpwatch(*bench.run_arguments(topic), *more)
    read_summary(out, count)
    results.add((out / "estimates.csv").read_bytes())
    return Rate(name, count, cost)


def _topic(bench, ticks, encode, stopped=()):
    """A new topic, and its number of ticks."""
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
