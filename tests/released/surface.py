"""What programs can be written against: names, arguments, flags, settings, routes, metrics and fields.

At a release, keep it with `python -m tests.released.surface > tests/released/VERSION.json`.
"""

import asyncio
import dataclasses
import inspect
import json
import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import aiohttp
import numpy as np
import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

from jumpwatch.stream import Settings, replay
from jumpwatch.stream.alerts.message import Message
from jumpwatch.stream.cli.app import COMMANDS
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.observe.services import Services
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.settings.loading import setting_names
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.tapes import write_tape
from jumpwatch.stream.times import MINUTE, format_time
from tests.support import joined_ticks

ROUTES = ("/", "/metrics", "/healthz", "/readyz")


def public_objects():
    """By dotted name: whatever an `__all__` lists, and each public member of the classes among them."""
    for top in ("operators", "stream"):
        package = import_module(f"jumpwatch.{top}")
        inner = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in [package, *(import_module(found.name) for found in inner if found.ispkg)]:
            for name in getattr(module, "__all__", ()):
                value = getattr(module, name)
                yield f"{module.__name__}.{name}", value
                for owner in value.__mro__ if inspect.isclass(value) else ():
                    if owner.__module__.startswith("jumpwatch"):
                        for member in {*vars(owner), *vars(owner).get("__annotations__", ())}:
                            if not member.startswith(("_", "model_")):
                                yield f"{module.__name__}.{name}.{member}", getattr(value, member, None)


def parameters(value):
    """Each as name, kind and the text of its default. None for what is not called, or takes settings."""
    if not (callable(value) and (inspect.isroutine(value) or inspect.isclass(value))):
        return None
    if inspect.isclass(value) and issubclass(value, BaseModel | Exception):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(value).parameters.values()
    ]


def flags():
    app = typer.Typer()
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"jumpwatch.stream.cli.{name}"), name))
    commands = typer.main.get_command(app).commands
    return [f"{name} {flag}" for name in COMMANDS for option in commands[name].params for flag in option.opts]


def paths(value, prefix):
    """The dotted path of every field in some JSON."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from paths(item, f"{prefix}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from paths(item, prefix)


def busy_market():
    """Ticks and settings that lead to every type of event."""
    scenario = Scenario(days=4, assets=6, step="4s", jumps=2, volatility_jumps=3, cojumps=1, seed=3)
    market = SimulatedMarket(scenario)
    ticks = joined_ticks(market.batches())
    start = ticks.ts[-1] // MINUTE * MINUTE - 150 * MINUTE
    spike = (ticks.ts > start) & (ticks.ts < start + MINUTE // 2) & (ticks.codes == ticks.names.index("SPY"))
    ticks.price[spike] *= 1.03
    last_jump = np.datetime64(market.truth["market_jumps"][-2]["ts"][:-1], "ns").astype(int)
    ticks.price[(ticks.ts >= last_jump) & (ticks.codes == ticks.names.index("S02"))] *= 1.02
    hole = (ticks.ts > start + 10 * MINUTE) & (ticks.ts < start + 20 * MINUTE)
    betas = {"positions": {"S01": 1e6}, "announcements": [format_time(last_jump)]}
    alerts = {"webhook": "http://127.0.0.1/"}  # It gives the sinks' metrics; no event is published to it.
    settings = Settings(vix="VIX", interval="1m", draws=99, betas=betas, alerts=alerts, server={"port": 0})
    return ticks[~hole], settings


def outputs(ticks, settings):
    events = []
    with tempfile.TemporaryDirectory() as work:
        write_tape(Path(work, "tape.parquet"), [ticks])
        result = replay(Path(work, "tape.parquet"), settings, Path(work, "out"), on_events=events.extend)
        yield from (f"file {path.name}" for path in Path(work, "out").iterdir())
        yield "estimates.csv " + Path(work, "out", "estimates.csv").read_text().splitlines()[0]
    yield from paths(result.summary | {"settings": None}, "summary")
    yield from (f"webhook.{field.name}" for field in dataclasses.fields(Message))
    for event in events:
        yield from paths({key: value for key, value in event.items() if key != "rows"}, event["type"])
        for row in event.get("rows", ()):
            yield from paths(row, f"{event['type']}.rows[{row['estimator']}]")


async def served(ticks, settings):
    status = Status(phase="running", broker_reachable=True, lag={0: 0}, watermark=1, checkpoint_at=1.0)
    found = []
    with Monitor(settings) as monitor:
        async with Services(settings, monitor, status) as services, aiohttp.ClientSession() as session:
            monitor.take(monitor.engine.update(ticks[: len(ticks) // 2]))
            monitor.collect(wait=True)
            for route in ROUTES:
                async with session.get(services.url + route) as response:
                    found += [f"route {route}"] if response.status == 200 else []
            async with session.get(f"{services.url}/metrics") as response:
                text = await response.text()
            found += [f"metric {family.name} {family.type}" for family in services.snapshot().families]
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            found += [f"metric {sample.name}", *(f"metric {sample.name}{{{key}}}" for key in sample.labels)]
    return [name for name in found if not name.startswith("metric process_")]


def describe():
    ticks, settings = busy_market()
    names = [
        *(f"flag {flag}" for flag in flags()),
        *(f"setting {name}" for name in setting_names()),
        *outputs(ticks, settings),
        *asyncio.run(served(ticks, settings)),
    ]
    # A reason is there only while a value is missing.
    names = sorted({name for name in names if not name.endswith(".reason")})
    return {
        "python": {name: parameters(value) for name, value in sorted(dict(public_objects()).items())},
        "names": names,
    }


if __name__ == "__main__":
    surface = describe()
    python = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in surface["python"].items())
    sys.stdout.write(f'{{"python": {{\n{python}\n}},\n"names": {json.dumps(surface["names"], indent=0)}}}\n')
