"""Price-volatility cojumps in noisy ticks, and the discontinuous leverage effect."""

from ..core import Estimate, HypothesisTest
from .calibration import Calibration
from .detector import Cojump, CojumpDetector, CojumpUpdate, EarlyCojump, Sessions
from .measurement import Measurement
from .regression import CrossSection, Term, leverage_regression
from .session import LeverageEffect, TradingSession, leverage_effect

__all__ = [
    "Calibration",
    "Cojump",
    "CojumpDetector",
    "CojumpUpdate",
    "CrossSection",
    "EarlyCojump",
    "Estimate",
    "HypothesisTest",
    "LeverageEffect",
    "Measurement",
    "Sessions",
    "Term",
    "TradingSession",
    "leverage_effect",
    "leverage_regression",
]
