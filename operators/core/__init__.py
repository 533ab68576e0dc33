"""What every operator shares: argument checks, results, saved state, buffers and multiple testing."""

from .results import Estimate, HypothesisTest

__all__ = ["Estimate", "HypothesisTest"]
