"""The classical toolkit: realized measures, tests for jumps and drift bursts, and the rank jump test."""

from ..core import HypothesisTest
from .drift_bursts import DriftBurstTest, drift_burst_test
from .jump_tests import ait_sahalia_jacod_test, bns_test, jiang_oomen_test
from .lee_mykland import LeeMyklandTest, lee_mykland_test
from .measures import RealizedMeasures, realized_measures
from .noise import noise_test
from .rank import RankJumpTest, rank_jump_test

__all__ = [
    "DriftBurstTest",
    "HypothesisTest",
    "LeeMyklandTest",
    "RankJumpTest",
    "RealizedMeasures",
    "ait_sahalia_jacod_test",
    "bns_test",
    "drift_burst_test",
    "jiang_oomen_test",
    "lee_mykland_test",
    "noise_test",
    "rank_jump_test",
    "realized_measures",
]
