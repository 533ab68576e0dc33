"""Jump regressions: the beta of assets at the market's jumps, its tests and intervals, and a hedge."""

from ..core import Estimate, HypothesisTest
from .regression import JumpRegression, jump_regression

__all__ = ["Estimate", "HypothesisTest", "JumpRegression", "jump_regression"]
