"""`python -m tests.formats.make_sample FOLDER` stores a sample of today's formats. It needs Java.

Run it once for each new format version. It writes only the files that the folder lacks: never
change an old sample.
"""

import gzip
import socket
import sys
import tempfile
import zlib
from pathlib import Path

import orjson

from jumpwatch.stream.engine.jobs import run_job
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.state.store import StateDir
from jumpwatch.stream.tapes import write_tape
from jumpwatch.stream.times import MINUTE, parse_time
from tests.kafka import running_kafka
from tests.stream.live.harness import Site
from tests.support import joined_ticks

FLAGS = {"vix": "VIX", "interval": "1m", "draws": 99}


def make_sample(target, work, kafka, dead_sink):
    market = SimulatedMarket(Scenario(days=3, assets=2, step="4s", jumps=2, volatility_jumps=1.4, seed=3))
    ticks = joined_ticks(market.batches())
    # Stop just after a jump, so that windows are still filling.
    cut = parse_time(market.truth["market_jumps"][3]["ts"]) // MINUTE * MINUTE + 10 * MINUTE
    head = ticks[ticks.ts <= cut]
    rest = ticks[(ticks.ts > cut) & (-ticks.ts % MINUTE < market.scenario.step)]
    if not (target / "rest.parquet").exists():
        write_tape(target / "rest.parquet", [rest])
    files = {"truth.json": orjson.dumps(market.truth)} | pending_jobs(work / "pending")

    with Site(kafka, work, FLAGS, partitions=1) as site:
        site.feed(head)
        site.catch_up({"alerts.webhook": dead_sink})
        files["checkpoint.jwst"] = max(site.state.glob("*.jwst")).read_bytes()
        files |= {name: (site.out / name).read_bytes() for name in ("events.jsonl", "summary.json")}
    with Site(kafka, work / "split", FLAGS, partitions=1) as site:
        site.feed(head[:600])
        site.catch_up(role="ticks")
        parcels = [record.value for record in kafka.read(site.names.bars)]
        files |= {f"parcel-{number}.jwst": value for number, value in enumerate(parcels)}
        files["worker.jwst"] = zlib.decompress(kafka.read(site.names.state)[-2].value)
    with Site(kafka, work / "panel", FLAGS, partitions=2) as site:
        site.feed(head)
        site.catch_up(role="ticks")
        site.catch_up(role="panel")
        snapshot = {
            record.key: record.value for record in kafka.read(site.names.state) if not record.partition
        }
        chunks = range(orjson.loads(snapshot[b"manifest"])["chunks"])
        files["panel.jwst"] = zlib.decompress(b"".join(snapshot[b"chunk/%d" % chunk] for chunk in chunks))
    for name, data in files.items():
        if not (path := target / f"{name}.gz").exists():
            path.write_bytes(gzip.compress(data, mtime=0))


def pending_jobs(folder):
    """A checkpoint in which a job of each kind is pending, and the events that those jobs give."""
    settings = load_settings(None, FLAGS)
    scenario = Scenario(days=2, assets=6, step="4s", jumps=2, volatility_jumps=3, seed=3)
    with Monitor(settings) as monitor, StateDir(folder) as store:
        monitor.pool.close()
        out = monitor.engine.update(joined_ticks(SimulatedMarket(scenario).batches()))
        out.jobs = list({job.kind: job for job in out.jobs}.values())
        monitor.take(out)
        store.save(settings, {"monitor": monitor.get_state()})
    events = [event for job in out.jobs for event in run_job(job).events]
    return {"pending.jwst": max(folder.glob("*.jwst")).read_bytes(), "pending.json": orjson.dumps(events)}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as work, running_kafka(Path(work)) as kafka, socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # Bound and not listening, so alerts stay undelivered.
        make_sample(folder, Path(work), kafka, f"http://127.0.0.1:{held.getsockname()[1]}/")
