"""The commands, and how errors reach the user."""

import atexit
import gc
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from ..errors import InputError, RunError

COMMANDS = ("demo", "replay", "run", "stress", "check", "feed", "simulate", "convert")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"jumpwatch {version('jumpwatch')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Watch ticks for market jumps and volatility jumps, and estimate how assets respond to them."""


def main() -> None:
    """Exit with 0 when done, 2 for bad usage or input, and 1 for anything else."""
    # Imports and batches make many objects and few cycles. A read from Kafka makes up to 16,384.
    gc.set_threshold(20_000, 2, 10)
    atexit.register(gc.freeze)  # The collections at the end would take half a second, to no purpose.
    # The matrices are small, and threads would only fight the simulation workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="jumpwatch: %(message)s", level=logging.WARNING)
    # It logs each retry; the drivers report a fault once, in their own words.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f".{name}", __package__), name))
    try:
        app(prog_name="jumpwatch")
    except (InputError, RunError, OSError) as error:
        print(f"jumpwatch: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
