"""Detection of drift in the threshold's calibration."""

import math
from collections.abc import Iterable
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
        return bool(self.update_many([z]))

    def update_many(self, scores: Iterable[float]) -> list[int]:
        """`update` for each in turn. Returns the places of those at which the level was seen to change."""
        changes, sizes, adwin = [], self._sizes, self.prepare()
        for place, size in enumerate(map(abs, scores)):
            if math.isnan(size):
                continue
            if len(sizes) >= self._memory:
                del sizes[: self._memory // 2]
                self._adwin = None
                adwin = self.prepare()
            sizes.append(size if size < _CAP else _CAP)
            adwin.update(sizes[-1])
            if adwin.drift_detected:
                changes.append(place)
        return changes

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
