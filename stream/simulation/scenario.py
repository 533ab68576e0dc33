"""What to simulate."""

from datetime import date

from pydantic import Field, model_validator

from ..settings.base import Duration, Section
from ..times import HOUR, SECOND


class Scenario(Section):
    """The same scenario always gives the same tape."""

    seed: int = Field(default=0, ge=0)

    start: date = Field(default=date(2025, 1, 13), ge=date(1980, 1, 1), le=date(2080, 1, 1))
    """The first session is the first on or after this day."""

    days: int = Field(default=10, ge=1, le=3000)
    """Sessions."""

    assets: int = Field(default=10, ge=0, le=9_998)
    """Symbols beside the market and the volatility index."""

    step: Duration = 2 * SECOND
    """The time between a symbol's ticks. From a minute up, the tape is one of bars."""

    jumps: float = Field(default=1.0, ge=0, le=10)
    """Market jumps a session."""

    jump_size: float = Field(default=20.0, gt=0, le=200)
    """Their mean size in local standard deviations of a bar; sizes run a quarter either side."""

    volatility_jumps: float = Field(default=0.5, ge=0, le=10)
    """Jumps a session in the market's variance and the index. Falls of the market get them first."""

    cojumps: float = Field(default=0.2, ge=0, le=1)
    """The chance each session that an asset falls on its own while its variance rises."""

    gaps: int = Field(default=0, ge=0, le=100)
    """Sessions that open far from the last close. None is among the first three, so fewer may fit."""

    slides: int = Field(default=0, ge=0, le=100)
    """Sessions with a large, steady move in which no bar is a jump. Likewise, and none has a gap."""

    noise: float = Field(default=0.3, ge=0, le=100)
    """The standard deviation of the noise on each print, in basis points. Prices are then in cents."""

    beta_shocks: float = Field(default=0.0, ge=0, le=10)
    """The variance of a fresh shock to each asset's beta at each market jump."""

    @model_validator(mode="after")
    def _check(self) -> "Scenario":
        if not SECOND // 20 <= self.step <= HOUR // 2:
            raise ValueError("step must be from 50ms to 30m")
        return self
