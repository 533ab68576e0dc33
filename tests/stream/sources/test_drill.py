"""`jumpwatch run --source` as a user starts it, through every fault, against each stand-in.

A test cannot wait for minutes to pass. So the run and the stand-in share a clock that the test moves on.
"""

import os
import subprocess
import sys
import time

import orjson
import pytest

from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.tapes import open_tapes
from jumpwatch.stream.times import SECOND, parse_time
from tests.stream.alerts.receiver import Receiver
from tests.stream.live.harness import wait_for
from tests.stream.sources import standins
from tests.support import by_id, read_events, run_engine

RUN_ON_THE_CLOCK = """
import mmap, os, struct, time
file = open(os.environ["SHARED_CLOCK"], "rb")
shared, real = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ), time.time_ns
time.time_ns = lambda: real() + struct.unpack("q", shared)[0]
time.time = lambda: time.time_ns() / 1e9
from jumpwatch.stream.cli import main
main()
"""


class Clock:
    def __init__(self, path):
        self.path, self.offset = path, 0
        path.write_bytes(bytes(8))

    def time(self):
        return time.time() + self.offset

    def skip(self, minutes):
        """Move on by about that many minutes, to five seconds past one."""
        self.offset += round(60 * minutes + 5 - self.time() % 60)
        with self.path.open("r+b") as file:
            file.write((self.offset * SECOND).to_bytes(8, sys.byteorder, signed=True))


@pytest.fixture
def clock(tmp_path, monkeypatch):
    monkeypatch.setattr(standins, "time", clock := Clock(tmp_path / "clock"))
    clock.skip((8 * 60 + 59 - clock.time() // 60) % 1440 or 1440)  # The same time of day in every run.
    return clock


def test_each_fall_pages_once_through_every_fault_and_the_recording_replays(clock, vendor, tmp_path):
    (tmp_path / "book.csv").write_text(f"symbol,quantity\n{vendor.symbols[1]},100\n")
    shared = vendor.flags | {"calendar": "24/7", "draws": 99, "betas.positions": str(tmp_path / "book.csv")}
    own = {"source.history": "10h", "source.stall_after": "2s", "live.checkpoint_every": "200ms"}
    log, processes = tmp_path / "log", []

    def start():
        flags = shared | own | {"alerts.webhook": receiver.url, "alerts.blind_after": "1h"}
        variables = {
            "JUMPWATCH_" + name.replace(".", "_").upper(): str(value) for name, value in flags.items()
        }
        command = [sys.executable, "-c", RUN_ON_THE_CLOCK, "run", "--source", vendor.name, "--port", "0"]
        command += ["--state-dir", "state", "--record", "tape", "--out", "out", "--page-above", "0.5"]
        with log.open("ab") as file:
            variables |= {"SHARED_CLOCK": str(clock.path)}
            processes.append(
                subprocess.Popen(command, cwd=tmp_path, env=os.environ | variables, stdout=file, stderr=file)
            )

    def until(condition):
        wait_for(lambda: condition() or processes[-1].poll() is not None)
        assert condition(), log.read_text()

    def connections():
        return log.read_text().count("live from")

    def pages():
        """The minute of each page about the market."""
        alerts = [body for body in receiver.taken() if body["severity"] == "critical"]
        led = [alert["events"][0] for alert in alerts if alert["type"] != "monitor_problem"]
        return [-(-parse_time(event["ts"]) // (60 * SECOND)) for event in led]

    def lose_a_fall(reconnect):
        """Two hours pass unseen, with a fall in them."""
        until(lambda: vendor.subscribed)
        vendor.is_down = True
        reconnect()
        wait_for(lambda: not vendor.clients)
        count = connections()
        vendor.fall(0.06 * len(vendor.falls), clock.time() + 6000)
        clock.skip(120)
        vendor.limited, vendor.is_down = 1, False
        if processes[-1].poll() is not None:
            start()
        until(lambda: connections() > count and minute_of(vendor.falls[-1]) in pages())
        assert not vendor.limited

    def minute_of(fall):
        return int(fall[0] // 60) + 1

    def kill():
        # Delivery is at least once: an alert sent after the last checkpoint would come again, with its id.
        for _ in range(3):
            seen = max((tmp_path / "state").glob("checkpoint-*"))
            until(lambda seen=seen: max((tmp_path / "state").glob("checkpoint-*")) > seen)
        processes[-1].kill()
        processes[-1].wait()

    vendor.fall(0.04, clock.time() - 2 * 3600)
    with Receiver() as receiver:
        try:
            start()
            until(connections)
            vendor.fall(0.08)
            until(lambda: "jump_warning" in log.read_text())
            clock.skip(1)
            until(pages)
            for fault in (vendor.drop, vendor.go_silent, kill):
                lose_a_fall(fault)
            processes[-1].terminate()
            assert processes[-1].wait(60) == 0
        finally:
            processes[-1].kill()
        sent = receiver.taken()

    assert len({body["id"] for body in sent}) == len(sent)
    assert pages() == [minute_of(fall) for fall in vendor.falls[1:]]
    assert not vendor.over_the_limit
    assert standins.AlpacaStandIn.secret not in log.read_text()

    live = read_events(tmp_path / "out")
    assert any(parse_time(event["ts"]) == minute_of(vendor.falls[0]) * 60 * SECOND for event in live)
    settings = load_settings(None, shared | {"interval": "1m"})
    again = run_engine(open_tapes([tmp_path / "tape"], settings).batches(), settings, jobs=False)
    # The run may have stopped before it closed its last minute, and did not wait for its simulations.
    last = clock.time() // 60 * 60 * SECOND
    live = by_id([event for event in live if event["type"] != "inference"])
    again = [event for event in orjson.loads(orjson.dumps(again)) if parse_time(event["ts"]) <= last]
    assert by_id([event for event in again if parse_time(event["ts"]) < last or event["id"] in live]) == live
