"""Crash a monitor while a real tape flows through a real broker, and compare it with a replay.

python -m benchmarks.chaos TAPE [--vix VIX] [--kills 20] [--seed 1] [--only kills|workers]

Or make random faults on three brokers, with a feed on the wall clock, and check what paged:

python -m benchmarks.chaos --drill [--faults 200] [--minutes 60] [--seed 1] [--keep DIR]
python -m benchmarks.chaos --drill --fault stick_the_price --fault kill_a_broker [--role split]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.drill.monitors import ROLES
from benchmarks.drill.run import FAULTS, drill
from tests.kafka import running_kafka
from tests.stream.live.chaos import disturb_workers, kill_repeatedly
from tests.stream.live.harness import Site, replayed
from tests.support import read_ticks

LIVE = {"live.checkpoint_every": "3s"}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "tape", type=Path, nargs="?", help="a canonical Parquet tape, such as us100_5min.parquet"
    )
    parser.add_argument("--market", default="SPY")
    parser.add_argument("--vix")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["kills", "workers"])
    parser.add_argument("--drill", action="store_true")
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=60, help="end the drill sooner than its faults")
    parser.add_argument(
        "--keep", type=Path, help="a new folder in which to leave the drill's logs and events"
    )
    parser.add_argument(
        "--fault", action="append", choices=FAULTS, metavar="NAME", help="make only these faults, in order"
    )
    parser.add_argument("--role", choices=ROLES, help="drill only the default role, or only the split ones")
    options = parser.parse_args()
    if options.drill == bool(options.tape):
        parser.error("give either a tape or --drill")
    if options.drill:
        with tempfile.TemporaryDirectory() as name:
            folder, roles = options.keep or Path(name), [options.role] if options.role else list(ROLES)
            failures = drill(
                folder, options.faults, options.minutes * 60, options.seed, options.fault or (), roles
            )
        sys.exit("\n".join(failures) or None)

    flags = {"market": options.market} | ({"vix": options.vix} if options.vix else {})
    with tempfile.TemporaryDirectory() as name, running_kafka(Path(name) / "kafka") as kafka:
        folder = Path(name)
        expected = replayed(read_ticks(options.tape), flags, folder / "replay")
        print(f"Replay: {len(expected.ticks):,} ticks, {len(expected.events):,} events", flush=True)
        if options.only != "workers":
            with Site(kafka, folder / "kills", flags | LIVE) as site:
                reached = kill_repeatedly(site, expected, options.kills, options.seed, seconds=4)
                check(site, expected, f"{options.kills} kills, after sessions {reached}")
        if options.only != "kills":
            with Site(kafka, folder / "workers", flags | LIVE) as site:
                paused, standby = disturb_workers(site, expected, seconds=8)
                print(f"The paused worker's log:\n{paused}The standby's log:\n{standby}")
                check(site, expected, "A worker killed, one added, one paused, the panel killed")


def check(site, expected, what):
    site.assert_matches(expected)
    assert site.summary()["ticks"] == expected.counts
    print(
        f"{what}: the topic, events.jsonl, estimates.csv and the tick counts equal the replay's", flush=True
    )


if __name__ == "__main__":
    main()
