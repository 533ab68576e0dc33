"""Fuzz the readers of record batches and of messages: `python -m benchmarks.fuzz_decoder [--seconds N]`.

It also times the decoder beside orjson.
"""

import argparse
import itertools
import random
import tempfile
import time
import timeit
from collections import Counter
from pathlib import Path

import orjson

from jumpwatch.stream.kafka.decode import Decoder
from jumpwatch.stream.kafka.records import RecordArray
from jumpwatch.stream.settings import Settings
from tests.stream.kafka.batch_fuzzing import compare_readers
from tests.stream.kafka.fuzzing import NOW, compare_paths, compare_prices, compare_times, fuzz_formats, record

PER_SEED = 5000
FETCHES_PER_SEED = 500
PER_FORMAT = 10_000
TIMED_TICKS = 10_000


def fuzz(first_seed, seconds):
    end = time.process_time() + seconds
    ticks = rejects = 0
    for seed in itertools.count(first_seed):
        read, rejected = compare_paths(seed, PER_SEED)
        compare_prices(seed, PER_SEED)
        compare_times(seed, PER_SEED)
        ticks, rejects = ticks + read, rejects + rejected
        if time.process_time() > end:
            break
    count = (seed - first_seed + 1) * PER_SEED
    print(f"Seeds {first_seed} to {seed}: no difference in {count:,} messages, prices and times each")
    print(f"The messages gave {ticks:,} ticks and {rejects:,} rejects")


def fuzz_batches(first_seed, seconds):
    end, met = time.process_time() + seconds, Counter()
    for seed in itertools.count(first_seed):
        met += compare_readers(seed, FETCHES_PER_SEED)
        if time.process_time() > end:
            break
    count = (seed - first_seed + 1) * FETCHES_PER_SEED
    print(f"Seeds {first_seed} to {seed}: no difference from aiokafka in {count:,} fetches of each kind")
    print("They held", ", ".join(f"{name}: {number:,}" for name, number in met.items()))


def fuzz_other_formats(seed):
    with tempfile.TemporaryDirectory() as folder:
        ticks, rejects = fuzz_formats(seed, PER_FORMAT, Path(folder))
    print(f"No difference in presets, Avro and Protobuf either: {ticks:,} ticks and {rejects:,} rejects")


def measure(ticks_per_message):
    rng = random.Random(0)
    ticks = [
        {"ts": NOW + n, "symbol": f"S{rng.randrange(500)}", "price": round(rng.uniform(5, 500), 2)}
        for n in range(TIMED_TICKS)
    ]
    arrays = (ticks[n : n + ticks_per_message] for n in range(0, TIMED_TICKS, ticks_per_message))
    records = [record(orjson.dumps(message)) for message in (ticks if ticks_per_message == 1 else arrays)]
    scanning, general = Decoder(Settings()), Decoder(Settings(), scan=False)
    array = RecordArray.of(records)

    def only_parse():
        for one in records:
            orjson.loads(one.value)

    work = {
        "scanner": lambda: scanning.decode(array),
        "general path": lambda: general.decode(records),
        "orjson.loads alone": only_parse,
    }
    for name, run in work.items():
        best = min(timeit.repeat(run, timer=time.process_time, number=1, repeat=15))
        print(f"{ticks_per_message:>3} a message, {name}: {best / TIMED_TICKS * 1e9:,.0f} CPU ns a tick")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    measure(1)
    measure(100)
    fuzz_batches(arguments.seed, arguments.seconds / 2)
    fuzz(arguments.seed, arguments.seconds / 2)
    fuzz_other_formats(arguments.seed)
