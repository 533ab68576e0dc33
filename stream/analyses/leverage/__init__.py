"""Tick-level jumps and cojumps of every symbol, and the discontinuous leverage effect that they add up to."""

from .analysis import LeverageAnalysis
from .operator import CojumpOperator
from .tick_jumps import TickJumps

PARTS: list[type] = [TickJumps, CojumpOperator, LeverageAnalysis]
