"""Detection of drift in the threshold's calibration."""

import math
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import TYPE_CHECKING

from ..core.state import State, Stateful

if TYPE_CHECKING:
    from river.drift import ADWIN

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
        self._adwin: ADWIN | None = None

    def update(self, z: float) -> bool:
        """Take a standardised return, and say whether their level has just been seen to change."""
        if math.isnan(z):
            return False
        if len(self._sizes) >= self._memory:
            del self._sizes[: self._memory // 2]
            self._adwin = None
        adwin = self.prepare()
        self._sizes.append(min(abs(z), _CAP))
        adwin.update(self._sizes[-1])
        return bool(adwin.drift_detected)

    def prepare(self) -> "ADWIN":
        """Build the detector now. The first time, that imports river."""
        if self._adwin is None:
            self._adwin = _import_adwin()()
            for size in self._sizes:
                self._adwin.update(size)
        return self._adwin

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._adwin = None


@cache
def _import_adwin() -> "type[ADWIN]":
    """Load ADWIN's module alone. Its package imports scipy.stats for another detector, which takes 0.6 s."""
    package = find_spec("river.drift")
    spec = package and PathFinder.find_spec("river.drift.adwin", package.submodule_search_locations)
    if not spec or not spec.loader:
        from river.drift import ADWIN

        return ADWIN
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.ADWIN
