"""Detection of drift in the threshold's calibration."""

import math
from typing import Any

from ..core.state import Stateful

_CAP = 4.0


class DriftWatch(Stateful):
    """ADWIN on the size of standardised returns, which stays level while the threshold fits.

    river's detector cannot be saved without pickle, so its inputs are kept instead and it is
    rebuilt from them. They are halved whenever they reach `memory`.

    >>> watch = DriftWatch()
    >>> any(watch.update(0.8) for _ in range(300)), any(watch.update(3.0) for _ in range(300))
    (False, True)

    Bifet and Gavalda (2007), Learning from time-changing data with adaptive windowing.
    """

    saved = ("_sizes",)

    def __init__(self, memory: int = 4096) -> None:
        self._memory = memory
        self._sizes: list[float] = []
        self._adwin: _Adwin | None = None

    def update(self, z: float) -> bool:
        """Take a standardised return, and say whether their level has just been seen to change."""
        if math.isnan(z):
            return False
        if len(self._sizes) >= self._memory:
            del self._sizes[: self._memory // 2]
            self._adwin = None
        adwin = self.prepare()
        self._sizes.append(min(abs(z), _CAP))
        return adwin.update(self._sizes[-1])

    def prepare(self) -> "_Adwin":
        """Build the detector now; the first time, that imports river."""
        if self._adwin is None:
            self._adwin = _Adwin()
            for size in self._sizes:
                self._adwin.update(size)
        return self._adwin

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self._adwin = None


class _Adwin:
    """`river.drift.ADWIN` by way of its compiled core: importing `river.drift` takes a second."""

    def __init__(self) -> None:
        self._core = _new_core()

    def update(self, size: float) -> bool:
        drifted = bool(self._core.update(size))
        if drifted:
            self._core = _new_core()
        return drifted


def _new_core() -> Any:
    try:
        from river._river_rust.drift import AdaptiveWindowing  # type: ignore[import-not-found]
    except ImportError:  # Other releases keep it elsewhere.
        from river.drift.adwin import AdaptiveWindowing  # type: ignore[attr-defined]

    return AdaptiveWindowing(delta=0.002, clock=32, max_buckets=5, min_window_length=5, grace_period=10)
