"""A small market with known jumps, and a server and a browser tab to look at it."""

import asyncio
import re
import threading

import numpy as np
import orjson
from aiohttp import web

from jumpwatch.stream.alerts.quantities import money
from jumpwatch.stream.engine.output import Output
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.page.report import render_report
from jumpwatch.stream.page.routes import page_routes
from jumpwatch.stream.results import summarise
from jumpwatch.stream.settings import Settings
from tests.support import bar_ends, bar_ticks, events_of

ODD_NAMES = [
    "</script><script>window.ran=1</script>",
    "<img src=x onerror=window.ran=1>",
    "<!channel>",
    "<!--<script>",
    "=1+1",
    "__proto__",
    "a&b=c#d/../%41+$data",
]
BETAS = {"LOW": 0.5, "HIGH": 2.0} | {name: 0.8 + 0.1 * at for at, name in enumerate(ODD_NAMES)}
# By bar; the sessions are 13 to 16 January 2025, so bar 200 ends at 12:51 in New York.
JUMPS = {200: -0.010, 500: 0.012, 900: -0.008, 1300: 0.015}
BARS = 4 * 390
# They end at 12:51 on the 13th, at 11:21 and after 13:00 on the 14th, and at 11:31 on the 15th.
DESK = {"rise": 200, "bad_print": 500, "slide": 600, "fall": 900}
BOOK = {ODD_NAMES[1]: 1e6, "THIN": -4e5, "TYPO": 1e3}


def market_ticks(market="SPY", assets=BETAS):
    rng = np.random.default_rng(1)
    returns = rng.normal(0, 3e-4, BARS)
    returns[list(JUMPS)] = list(JUMPS.values())
    own = rng.normal(0, 1e-4, (BARS, len(assets)))
    index = rng.normal(0, 1e-3, BARS)
    index[900] = 0.2
    moves = np.column_stack([returns, index, np.outer(returns, list(assets.values())) + own])
    return bar_ticks(100 * np.exp(moves.cumsum(axis=0)), [market, "VIX", *assets])


def desk_ticks():
    """Three sessions of SPY and two holdings, with what `DESK` says at its bars. THIN stops at bar 1000."""
    rng = np.random.default_rng(2)
    returns = rng.normal(0, 3e-4, 3 * 390)
    returns[[DESK["rise"], DESK["fall"]]] = 0.012, -0.015
    returns[DESK["slide"] : DESK["slide"] + 25] = -0.0008
    own = rng.normal(0, 1e-4, (len(returns), 2))
    prices = 100 * np.exp(np.column_stack([returns, np.outer(returns, [2.0, 0.5]) + own]).cumsum(axis=0))
    prices[DESK["bad_print"], 0] *= 0.97
    prices[1000:, 2] = np.nan
    return bar_ticks(prices, ["SPY", ODD_NAMES[1], "THIN"])


def desk_monitor(bars=3 * 390, **settings):
    monitor = make_monitor(vix=None, betas={"positions": BOOK}, **settings)
    feed(monitor, desk_bars(0, bars))
    return monitor


def three_books():
    books = {
        "long": {"positions": {ODD_NAMES[1]: 2e6}, "loss_limits": [1e4, 9e9]},
        "<b>/short": {"positions": {ODD_NAMES[1]: -5e5}, "quantities": {"THIN": -1000}},
        "flat": {},
    }
    monitor = make_monitor(vix=None, books=books)
    feed(monitor, desk_bars(0, 3 * 390))
    return monitor


def desk_bars(first, stop):
    ticks, ends = desk_ticks(), bar_ends(3 * 390 + 1)
    return ticks[slice(*ticks.ts.searchsorted(ends[[first, stop]]))]


def make_monitor(**settings):
    return Monitor(Settings(**{"vix": "VIX", "interval": "1m", "draws": 99} | settings))


def feed(monitor, ticks):
    """Close every bar of `ticks`, with the simulations run inline. Returns the events."""
    out = monitor.engine.update(ticks, watermark=int(ticks.ts[-1]))
    return monitor.take(Output(events_of([out]), bars=out.bars, corrected_bars=out.corrected_bars))


def bars_of(ticks, first, stop):
    width = len(ticks.names)
    return ticks[first * width : stop * width]


def report_url(folder, monitor, **more):
    path = folder / "report.html"
    path.write_bytes(render_report(monitor, summarise(monitor, **more)))
    return path.as_uri()


def report_parts(html):
    found = re.findall(rb'<script type="application/json" data-part="([^"]+)">(.*?)</script>', html)
    return {name.decode(): orjson.loads(content) for name, content in found}


RECORD_NOTIFICATIONS = """
window.shown = [];
window.Notification = class {
    static get permission() { return sessionStorage.permission ?? "default"; }
    static async requestPermission() { sessionStorage.permission = "granted"; }
    constructor(title, options) { shown.push({title, ...options}); }
};
"""


def written(amount):
    """Money as the alerts write it, with the dashboard's minus sign."""
    return money(amount).replace("-", "\N{MINUS SIGN}")


def figures(row):
    """The amounts of money in an element."""
    units = {"": 1, "k": 1e3, "m": 1e6}
    found = re.findall(r"([+-][\d.]+)([km]?)", row.inner_text().replace("\N{MINUS SIGN}", "-"))
    return [float(number) * units[unit] for number, unit in found]


class Server:
    """The dashboard's routes on loopback, in a thread. `call` runs between requests, as steps do."""

    def __init__(self, monitor):
        self.monitor, self.summaries, self.port, self.problems = monitor, 0, 0, []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/"

    def start(self):
        async def listen():
            app = web.Application()
            app.add_routes(page_routes(lambda: self.monitor, self._summary, lambda: self.problems))
            self._runner = web.AppRunner(app, shutdown_timeout=1)
            await self._runner.setup()
            await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
            self.port = self._runner.addresses[0][1]

        self._wait(listen())

    def stop(self):
        self._wait(self._runner.cleanup())

    def call(self, function, *arguments):
        async def step():
            return function(*arguments)

        return self._wait(step())

    def _summary(self):
        self.summaries += 1
        return summarise(self.monitor)

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


class Visit:
    """A browser tab, with what it has complained of and asked for."""

    def __init__(self, page):
        self.page, self.errors, self.requests = page, [], []
        page.on("console", lambda line: self.errors.append(line.text) if line.type == "error" else None)
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, view):
        self.page.locator("nav a", has_text=view).click()
        return self

    def column(self, table, number):
        return self.page.locator(f"#{table} tbody td:nth-child({number})")

    def choose(self, group, label):
        self.page.locator(f"#{group} button", has_text=label).first.click()

    def pixels(self, chart, colour, within=0):
        """The shares of a chart's width at which it has pixels of one of the theme's colours.

        With `within`, each level may be that far off, as those of a thin line or a faint shade are.
        """
        script = """([chart, name, within]) => {
            const canvas = document.querySelector(`#${chart} canvas`);
            const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
            const wanted = hex.match(/\\w\\w/g).map((pair) => parseInt(pair, 16));
            const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            const area = document.querySelector(`#${chart} .u-over`), found = new Set();
            for (let at = 0; at < data.length; at += 4) {
                const isNear = (level, i) => Math.abs(data[at + i] - level) <= within;
                if (data[at + 3] && wanted.every(isNear)) found.add(at / 4 % canvas.width);
            }
            return [...found].map((x) => (x - area.offsetLeft) / area.offsetWidth);
        }"""
        return np.sort(self.page.evaluate(script, [chart, colour, within]))
