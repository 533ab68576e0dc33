"""Avro from Kafka and a replay of ticks from Parquet, beside an earlier revision of jumpwatch."""

import json
from functools import partial

from tests.stream.kafka.registry import LOGIN, Registry

from .bars import both_revisions
from .bench import FLAGS, SYMBOLS, market
from .feeds import encoded_topic, exact_ticks
from .rates import add_rates, add_ratios, best_of
from .vendor_messages import AVRO, as_avro

TITLE = "Avro and a replay of ticks, beside an earlier revision"
_AVRO_TICKS, _SESSIONS = 1_000_000, 3


def measure(bench, report):
    sides = list(zip((bench.options.revision, "now"), bench.once(both_revisions), strict=True))
    rounds = bench.options.rounds
    simulated = market(days=bench.scaled(_SESSIONS), step="500ms", jumps=1, volatility_jumps=1)
    tape, ticks = bench.tape(simulated.batches())

    def replay(name, side):
        run = partial(side.run, "replay", tape, *FLAGS, "--out")
        return bench.warm_rate(f"Replay from Parquet, {name}", ticks, run)[0]

    replays = best_of(rounds, *(partial(replay, *side) for side in sides))
    tape.unlink()
    with Registry() as registry:
        encode = partial(as_avro, registry.add("ticks-value", json.dumps(AVRO)))
        topic = encoded_topic(bench, exact_ticks(bench.scaled(_AVRO_TICKS), days=1, step="1s"), encode)
        config = f'[kafka.registry]\nurl = "{registry.url}"\nusername = "{LOGIN[0]}"\npassword = "{LOGIN[1]}"'

        def run(name, side):
            return bench.catch_up(f"Avro from Kafka, {name}", *topic, config, side.run)[0]

        runs = best_of(rounds, *(partial(run, *side) for side in sides))
    bench.kafka.delete_topic(topic[0])
    report.note(f"{SYMBOLS} symbols. Both sides are charged the whole command, with its start-up.")
    add_rates(report, [*replays, *runs])
    add_ratios(report, [(now, earlier, 1) for earlier, now in (replays, runs)])
