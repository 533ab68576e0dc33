"""The papers' own tables, on the user's data."""

from .betas import BetaTables
from .factor import FactorTables
from .leverage import LeverageTables
from .robust import RobustTables
from .volatility import VolatilityTables


class Tables(BetaTables, RobustTables, FactorTables, VolatilityTables, LeverageTables):
    """The papers' tables and figures for one run: `run.tables`. Each method returns a pandas frame.

    They use the run's own jumps and cleaned bars over the whole tape, so they are for research and not
    for trading in a backtest. The first call reads the tape again, and keeps all its bars in memory.
    """

    def __repr__(self) -> str:
        names = [name for name in dir(self) if not name.startswith("_")]
        return "The papers' tables: " + ", ".join(f"{name}()" for name in names)
