"""The `dle` and `dle_correlation` rows: which have changed since they were last sent."""

import numpy as np

from ....operators.core.arrays import Bools, Floats, Ints, widened
from ....operators.core.state import Stateful
from ....operators.leverage.effect import FEWEST_FOR_CORRELATION
from ....operators.leverage.sample import REGIONS, CojumpSample
from ...engine.output import Row, estimate_rows

NO_JUMP = "no cojump in the horizon"
UNCALIBRATED = "uncalibrated: without earlier sessions the interval and p-value are too confident"


class Publisher(Stateful):
    """Builds the `dle` and `dle_correlation` rows that have changed since they were last sent."""

    saved = ("_sent",)

    def __init__(self, sample: CojumpSample, discovery_rate: float) -> None:
        self._sample = sample
        self._rate = discovery_rate
        self._sent: Floats = np.empty((3, len(REGIONS), 0))
        """Values, lower bounds and q-values."""

    def discoveries(self) -> Bools:
        """Which effects were last sent as discoveries, by region and symbol."""
        return self._sent[2] <= self._rate

    def rows(self, names: list[str], changed: Ints, closing: bool) -> list[Row]:
        """Rows for what the jumps or calibrations of `changed` have altered.

        One symbol's test moves every q-value. The others' rows are sent at once if that makes or
        unmakes a discovery, and otherwise when the session is `closing`.
        """
        self._sent = widened(self._sent, len(names))
        sent_value, sent_low, sent_q = self._sent
        effects, q_values = self._sample.retest(changed)
        stale = _differ(q_values, sent_q) if closing else (q_values <= self._rate) != self.discoveries()
        symbols = np.union1d(changed, np.flatnonzero(stale.any(axis=0)))
        if not np.array_equal(symbols, changed):
            effects = self._sample.effects(symbols)
        calibrated = self._sample.calibration(symbols).calibrated
        moved = _differ(effects.value, sent_value[:, symbols])
        cells = region, place = np.nonzero(
            stale[:, symbols] | moved | _differ(effects.low, sent_low[:, symbols])
        )
        if not len(place):
            return []
        columns = symbols[place]
        jumps, value, low, high, _, p_value, correlation = (array[cells] for array in effects)
        q_value, calibrated = q_values[region, columns], calibrated[place]
        self._sent[:, region, columns] = value, low, q_value

        listed = [names[column] for column in columns.tolist()]
        shared = {"jumps": jumps, "calibrated": calibrated}
        caveats = [None if known else UNCALIBRATED for known in calibrated]
        effect_rows = estimate_rows(
            listed,
            "dle",
            "",
            value,
            low=low,
            high=high,
            p_value=p_value,
            reason=[caveat if count else NO_JUMP for caveat, count in zip(caveats, jumps, strict=True)],
            per_jump=value / np.maximum(jumps, 1),
            q_value=q_value,
            discovery=q_value <= self._rate,
            **shared,
        )
        enough = jumps >= FEWEST_FOR_CORRELATION
        few = f"fewer than {FEWEST_FOR_CORRELATION} cojumps"
        correlation_rows = estimate_rows(
            listed,
            "dle_correlation",
            "",
            correlation,
            p_value=np.where(enough, p_value, np.nan),
            reason=[caveat if known else few for caveat, known in zip(caveats, enough, strict=True)],
            **shared,
        )
        for one, other, index in zip(effect_rows, correlation_rows, region.tolist(), strict=True):
            one["region"] = other["region"] = REGIONS[index]
        return effect_rows + [correlation_rows[row] for row in np.flatnonzero(enough | moved[cells])]


def _differ(one: Floats, other: Floats) -> Bools:
    return (one != other) & ~(np.isnan(one) & np.isnan(other))
