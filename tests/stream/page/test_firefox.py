"""The report and the live dashboard in Firefox, driven by WebDriver BiDi."""

import asyncio
import contextlib
import os
import re
import shutil
import signal
import subprocess

import aiohttp
import orjson
import pytest

from tests.stream.page.support import DESK, Server, desk_bars, desk_monitor, feed, report_url, three_books

# Without names or a proxy, Firefox can reach none of its own services.
PREFERENCES = {"network.dns.disabled": "true", "network.proxy.type": "0", "network.trr.mode": "5"}
PATIENCE = 240


class Firefox:
    """One tab, with the `errors` that its console has had."""

    def __init__(self, socket):
        self._socket, self._sent, self.errors, self.tab = socket, 0, [], {}

    async def send(self, method, **params):
        self._sent += 1
        await self._socket.send_json({"id": self._sent, "method": method, "params": params})
        while (message := await self._socket.receive_json()).get("id") != self._sent:
            if message["params"].get("level") == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    async def evaluate(self, script):
        answer = await self.send(
            "script.evaluate", expression=f"JSON.stringify({script})", target=self.tab, awaitPromise=False
        )
        assert answer["type"] == "success", answer
        return orjson.loads(answer["result"].get("value", "null"))

    async def wait_for(self, selector, pattern):
        while not re.search(pattern, await self.evaluate(f"document.querySelector('{selector}').innerText")):
            assert self.errors == []
            await asyncio.sleep(0.1)

    async def open(self, url):
        await self.send("browsingContext.navigate", url=url, wait="complete", **self.tab)
        await self.wait_for("#status", "^(?!Loading)")


@contextlib.asynccontextmanager
async def firefox(profile):
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not on PATH")
    profile.mkdir()
    (profile / "user.js").write_text("".join(f'user_pref("{k}", {v});\n' for k, v in PREFERENCES.items()))
    command = [path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]
    process = await asyncio.create_subprocess_exec(
        *command, stderr=subprocess.PIPE, env=os.environ | {"HOME": str(profile)}, start_new_session=True
    )
    try:
        async with asyncio.timeout(PATIENCE), aiohttp.ClientSession() as session:
            address = (
                await process.stderr.readuntil(b"BiDi listening on "),
                await process.stderr.readline(),
            )[1]
            async with session.ws_connect(f"{address.decode().strip()}/session", max_msg_size=0) as socket:
                browser = Firefox(socket)
                await browser.send("session.new", capabilities={})
                await browser.send("session.subscribe", events=["log.entryAdded"])
                browser.tab = {
                    "context": (await browser.send("browsingContext.create", type="tab"))["context"]
                }
                yield browser
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        await process.wait()


HAS_A_FALL = """[document.querySelector("#price-chart canvas")].some((canvas) =>
    canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
        .some((red, at, all) => at % 4 === 0 && red === 0xcc && all[at + 1] === 0x3b))"""


def test_firefox_draws_every_view_on_a_phone_and_follows_a_live_run(tmp_path):
    report, monitor = report_url(tmp_path, three_books()), desk_monitor(DESK["rise"])

    async def look(server):
        async with firefox(tmp_path / "profile") as browser:
            await browser.send(
                "browsingContext.setViewport", viewport={"width": 390, "height": 760}, **browser.tab
            )
            await browser.open(report)
            await browser.wait_for("#trust", "these prices end on 15 Jan 2025, 16:00")
            await browser.wait_for("#stake", r"(?s)passed its limit.*Sell \d\.\dm SPY")
            assert await browser.evaluate("byId('stake').getBoundingClientRect().bottom") < 760
            for view in ("overview", "positions", "estimates", "quality", "market"):
                await browser.evaluate(f"document.querySelector('nav a[href=\"#{view}\"]').click()")
                await browser.wait_for(f"#{view}", r"\d")
                await browser.wait_for("nav [aria-current]", r"\w")
                assert await browser.evaluate("document.documentElement.scrollWidth") <= 390
                assert not re.search("NaN|undefined|null", await browser.evaluate("document.body.innerText"))
            while not await browser.evaluate(HAS_A_FALL):
                await asyncio.sleep(0.1)

            await browser.open(server.url)
            server.call(feed, monitor, desk_bars(DESK["rise"], DESK["rise"] + 1))
            await browser.wait_for("#lead", r"(?s)Critical.*SPY \+1\.\d\d%.*13 Jan, 12:51")
            assert browser.errors == []

    with Server(monitor) as server:
        asyncio.run(look(server))
