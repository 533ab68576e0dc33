"""Small frozen results that print as short reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Floats

LEVELS = (0.10, 0.05, 0.01)


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test. Where it could not be run the numbers are NaN and `reason` says why."""

    name: str
    null: str
    alternative: str
    statistic: float
    p_value: float
    critical_values: Mapping[float, float] = field(default_factory=dict)
    reason: str | None = None

    @classmethod
    def from_draws(
        cls, name: str, null: str, alternative: str, statistic: float, draws: Floats
    ) -> "HypothesisTest":
        """Compare `statistic` with draws of it under the null; large values reject."""
        p_value = (1 + np.count_nonzero(draws >= statistic)) / (1 + len(draws))
        critical = {level: float(np.quantile(draws, 1 - level)) for level in LEVELS}
        return cls(name, null, alternative, float(statistic), float(p_value), critical)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))  # What a notebook shows.

    def __str__(self) -> str:
        lines = [self.name, f"  null:         {self.null}", f"  alternative:  {self.alternative}"]
        if self.reason:
            return "\n".join([*lines, f"  not run:      {self.reason}"])
        lines += [f"  statistic:    {self.statistic:.4g}", f"  p-value:      {self.p_value:.3f}"]
        if self.critical_values:
            listed = ", ".join(f"{value:.4g} ({level:.0%})" for level, value in self.critical_values.items())
            lines.append(f"  critical:     {listed}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. Where there is none the numbers are NaN and `reason` says why."""

    name: str
    value: float
    low: float = np.nan
    high: float = np.nan
    level: float = 0.95
    reason: str | None = None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))  # What a notebook shows.

    def __str__(self) -> str:
        if np.isnan(self.value):
            return f"{self.name}: none ({self.reason})"
        interval = f" [{self.low:.4g}, {self.high:.4g}] at {self.level:.0%}" if self.low <= self.high else ""
        return f"{self.name}: {self.value:.4g}{interval}"
