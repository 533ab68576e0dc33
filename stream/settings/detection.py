"""Settings for detecting market jumps."""

from pydantic import Field

from ..times import HOUR, MINUTE
from .base import Duration, Section


class DetectionSettings(Section):
    """The `[detection]` section."""

    threshold: float | None = Field(default=None, ge=1, le=100)
    """Local standard deviations that make a jump. Default: 7 on bars of a minute or less, else 5."""

    warm_up_bars: int | None = Field(default=None, ge=5)
    """Returns needed before the first alert. Default: 60, or a session's worth if that is fewer."""

    warning_ticks: int = Field(default=5, ge=3, le=99)
    """A warning looks at the median of this many latest prices."""

    silent_after: Duration = 3 * MINUTE
    """A market with no price for this long, in session, raises `feed_problem`, unless that is usual."""

    longest_quiet: Duration = HOUR
    """A silence this long is never taken as usual. At `silent_after` or less, none is."""
