"""A monitor of market jumps. `backtest` and `sweep` run it on DataFrames or files.

This file is installed as `jumpwatch/__init__.py`. Its names are imported on first use, so that the
command starts quickly.
"""

# Only in an installed package does `jumpwatch` hold the other folders.
# pyright: reportMissingImports=false

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jumpwatch.stream.errors import InputError
    from jumpwatch.stream.library.backtests import backtest
    from jumpwatch.stream.library.run import Run
    from jumpwatch.stream.library.sweeps import sweep
    from jumpwatch.stream.library.tables import Tables
    from jumpwatch.stream.library.tape import TapeWarning

    __version__: str

__all__ = ["InputError", "Run", "Tables", "TapeWarning", "__version__", "backtest", "sweep"]

_HOMES = {
    "InputError": "errors",
    "Run": "library.run",
    "Tables": "library.tables",
    "TapeWarning": "library.tape",
    "backtest": "library.backtests",
    "sweep": "library.sweeps",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # A type checker should still report a misspelt name.

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("jumpwatch")
        if name in ("operators", "stream"):
            return import_module(f"jumpwatch.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'jumpwatch' has no attribute {name!r}")
        return getattr(import_module(f"jumpwatch.stream.{_HOMES[name]}"), name)
