"""The jump factor model: a test that one set of betas explains the cross-section at every market jump.

Li, Todorov and Tauchen, "Jump Factor Models in Large Cross-Sections".
"""

from ..core import Estimate, HypothesisTest
from .functions import firm_risk, jump_factor_test
from .model import JumpFactorModel
from .risk import FirmRisk

__all__ = ["Estimate", "FirmRisk", "HypothesisTest", "JumpFactorModel", "firm_risk", "jump_factor_test"]
