"""`jumpwatch demo --live`."""

import asyncio
import re
import signal
import socket
import subprocess
import time

import aiohttp
import numpy as np
import orjson
import pytest

from jumpwatch.stream.demo import play
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from tests.support import JUMPWATCH, jumpwatch, of_type, read_events, run_engine

FILES = {"events.jsonl", "estimates.csv", "summary.json", "report.html"}


def test_it_plays_at_its_pace_keeps_serving_and_sends_no_alert(tmp_path):
    scenario, said, events = Scenario(days=2, assets=2, step="1m", jumps=2), {}, []

    async def watch(settings):
        def say(text):
            said[text] = time.monotonic()

        market = SimulatedMarket(scenario, settings)
        task = asyncio.create_task(play(market, settings, tmp_path, 23_400, events.extend, say))
        while len(said) < 3 and not task.done():
            await asyncio.sleep(0.05)
        url = re.search(r"http://\S+", next(iter(said)))[0]
        async with aiohttp.ClientSession(raise_for_status=True) as session:
            assert (await (await session.get(f"{url}page/versions")).json())["bars"] == 780
            assert (await (await session.get(f"{url}page/setup")).json())["simulated"]
            assert (await (await session.get(f"{url}readyz")).json())["ok"]
            metrics = await (await session.get(f"{url}metrics")).text()
        assert 'jumpwatch_ticks_total{outcome="used"} 3120' in metrics
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()

    with socket.create_server(("127.0.0.1", 0)) as sink:
        alerts = {"webhook": f"http://127.0.0.1:{sink.getsockname()[1]}/"}
        settings = Settings(vix="VIX", interval="1m", draws=99, server={"port": 0}, alerts=alerts)
        asyncio.run(watch(settings))
        sink.setblocking(False)
        with pytest.raises(BlockingIOError):
            sink.accept()

    # One session is paced, at a session a second.
    assert np.diff(list(said.values()))[0] > 0.99
    plain = run_engine(SimulatedMarket(scenario, settings).batches(), settings)
    assert of_type(plain, "market_jump")
    for found in (events, read_events(tmp_path)):
        assert sorted(event["id"] for event in found) == sorted(event["id"] for event in plain)


def test_ctrl_c_stops_it_cleanly_with_its_files(tmp_path):
    options = ["--live", "--port", "0", "--days", "2", "--assets", "0", "--speed", "1", "--out", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*JUMPWATCH, "demo", *options], **pipes) as process:
        try:
            assert any("http://127.0.0.1:" in line for line in process.stdout)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=200)[1] == "" and process.returncode == 0
        finally:
            process.kill()
    assert {path.name for path in tmp_path.iterdir()} == FILES
    assert orjson.loads((tmp_path / "summary.json").read_bytes())["detection"]["sessions"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--port", "0"], "add --live"), (["--live", "--speed", "nan"], "--speed must be from 1")],
)
def test_bad_options_are_refused(tmp_path, options, message):
    done = jumpwatch("demo", *options, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr and not list(tmp_path.iterdir())
