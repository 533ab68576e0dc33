"""Jump betas that survive flash crashes and microstructure noise (Li, Todorov and Tauchen 2017)."""

from ..core import Estimate
from .estimators import RobustFit, preaveraged_beta, robust_beta

__all__ = ["Estimate", "RobustFit", "preaveraged_beta", "robust_beta"]
