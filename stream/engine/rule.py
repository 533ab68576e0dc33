"""The detection rule that the settings describe. The early warning and the panel both use it."""

from ...operators.detection import JumpDetector
from ...operators.detection.returns import BarReturns
from ..calendars import ALWAYS_OPEN
from ..settings import Settings
from ..times import MINUTE
from .grid import Grid


def threshold_multiplier(settings: Settings, grid: Grid) -> float:
    return settings.detection.threshold or (7.0 if grid.interval <= MINUTE else 5.0)


def make_detector(settings: Settings, grid: Grid, thin: bool = False) -> JumpDetector:
    """The detector of regular hours, or with `thin` that of extended hours."""
    detector = JumpDetector(
        max(grid.thin_bars_per_session, 1) if thin else grid.bars_per_session,
        threshold_multiplier(settings, grid),
        short_window=30 if grid.interval <= MINUTE else 12,
        warm_up=settings.detection.warm_up_bars,
        u_shaped=settings.calendar != ALWAYS_OPEN and not thin,
    )
    detector.widen(1)
    return detector


def make_returns(grid: Grid) -> BarReturns:
    return BarReturns(frozen_after=max(10, 10 * MINUTE // grid.interval))
