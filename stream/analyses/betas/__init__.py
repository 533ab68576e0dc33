"""Jump betas, the hedge, and the scoring of every beta out of sample."""

from .overnight import OvernightBetas
from .regression import JumpBetas
from .scoring import HedgeScoring

PARTS: list[type] = [HedgeScoring, JumpBetas, OvernightBetas]
