"""The regions into which jumps are sorted, and which of them need reporting."""

import numpy as np

from ....operators.betas.sample import JumpSample
from ....operators.core.arrays import Bools, Ints
from ....operators.core.state import Stateful
from ...settings.betas import BetaSettings


def period_name(month: int, period: str) -> str:
    """The name of the year, quarter or month that holds `month`, which counts from January of year 0.

    >>> [period_name(12 * 2025 + 8, period) for period in ("year", "quarter", "month")]
    ['2025', '2025-Q3', '2025-09']
    """
    year, month = divmod(month, 12)
    return {"year": f"{year}", "quarter": f"{year}-Q{month // 3 + 1}", "month": f"{year}-{month + 1:02}"}[
        period
    ]


class Regions(Stateful):
    """Sorts jumps by direction, schedule and period, and tracks which of these regions have changed."""

    saved = ("_reported",)

    def __init__(self, settings: BetaSettings) -> None:
        self._settings = settings
        self._reported: dict[str, list[int]] = {}

    def update(
        self, sample: JumpSample, times: Ints, months: Ints, revised: bool
    ) -> tuple[dict[str, Bools], list[str]]:
        """The jumps of each region that is being reported, and the regions that have changed.

        A past calendar period stops being reported when its first jump leaves the horizon, so that
        its last estimate, which covers the whole of it, stands. If the sample has been `revised`, every
        region that is being reported has changed.
        """
        regions = sample.regions()
        scheduled = regions["scheduled"]
        if not self._settings.announcements and "scheduled" not in self._reported:
            del regions["scheduled"], regions["unscheduled"]
        periods = [period_name(month, self._settings.period) for month in months.tolist()]
        regions |= {name: np.array(periods) == name for name in dict.fromkeys(periods)}
        if not periods:
            # The latest period has shrunk as its jumps left, so its last estimate must not stand.
            latest = max((name for name in self._reported if name[0].isdigit()), default=None)
            regions |= {latest: regions["all"]} if latest else {}
        self._reported = {name: held for name, held in self._reported.items() if name in regions}
        changed = []
        for name, jumps in list(regions.items()):
            held = [*times[jumps][[0, -1]].tolist(), int(scheduled[jumps].sum())] if jumps.any() else []
            last = self._reported.get(name, [])
            if name in periods and name != periods[-1] and last and last[0] != held[0]:
                del regions[name]
            elif held != last or (revised and held):
                self._reported[name] = held
                changed.append(name)
        return {name: jumps for name, jumps in regions.items() if jumps.any() or name in changed}, changed
