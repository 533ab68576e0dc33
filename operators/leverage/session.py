"""Cojump and leverage statistics on plain arrays: the trades of one symbol in one session."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints
from ..core.results import LEVELS, Estimate, HypothesisTest
from .calibration import Calibration
from .detector import CUT_OUT, MIN_CHANGES, MIN_Z, Cojump, CojumpDetector
from .effect import FEWEST_FOR_CORRELATION, effect_terms, effects_from
from .measurement import Measurement, Path, measure, spot_variance_of
from .spectra import bin_power, noise_gains, pooled_noise
from .tuning import Tuning


class TradingSession:
    """One symbol's trades in one session, and the estimators that work on them.

    Repeated prices are dropped. The noise is estimated from the whole session, so only `cojumps` is
    free of hindsight.

    Parameters
    ----------
    ts
        Integer times in any unit, or `datetime64`, never decreasing.
    price
        Trade prices, in order of arrival.
    length
        The time that variances are expressed per. By default from the first trade to the last.
    changes
        The count of price changes to tune for. By default the session's own.
    cut_out
        Returns on each side of a jump that are counted as part of it.

    >>> rng = np.random.default_rng(1)
    >>> ts = np.arange(23_400)
    >>> log_price = np.cumsum(rng.normal(0, np.where(ts < 9000, 6e-5, 12e-5))) - 0.01 * (ts >= 9000)
    >>> session = TradingSession(ts, 50 * np.exp(log_price + rng.normal(0, 1e-4, len(ts))))
    >>> [jump.ts for jump in session.cojumps()]
    [9000]
    >>> session.volatility_jump_test(9000).p_value < 0.001
    True

    Bibinger, Neely and Winkelmann (2019), sections 3.1 to 3.3.
    """

    def __init__(
        self,
        ts: ArrayLike,
        price: ArrayLike,
        length: int | None = None,
        changes: int | None = None,
        cut_out: int = CUT_OUT,
    ) -> None:
        checks.same_order(ts=ts, price=price)
        times, prices = checks.times("ts", ts), checks.floats("price", price, drop_infinite=True)
        if times.ndim != 1 or times.shape != prices.shape:
            raise ValueError("ts and price must be one-dimensional and of the same length")
        if not np.all(np.isfinite(prices) & (prices > 0)):
            raise ValueError("prices must be positive and finite; drop the others")
        if np.any(np.diff(times) < 0):
            raise ValueError("ts must not decrease; sort the trades with a stable sort")
        moved = np.diff(prices, prepend=0.0) != 0
        self._ts, self._price = times[moved], prices[moved]
        self._changes = int(checks.number("changes", changes or 0, 0)) or max(len(self._ts) - 1, 0)
        self._tuning = Tuning.for_changes(self._changes)
        if len(self._ts) <= self._tuning.bin_size:
            raise ValueError(f"at least one bin of {self._tuning.bin_size} price changes is needed")
        self._close = int(times[-1])
        if length is not None:
            checks.number("length", length)
        self._length = self._close - int(times[0]) if length is None else length
        if self._length <= 0:
            raise ValueError("the session's length must be positive, but all of ts are one time")
        self._cut_out = checks.count("cut_out", cut_out, 0)
        self._path = Path(np.diff(np.log(self._price)), (self._ts - times[0]) / self._length)
        gains = noise_gains(self._tuning.bin_size, self._tuning.frequencies)
        power = bin_power(self._path.returns, self._tuning.bin_size, gains)
        self._noise = pooled_noise(power, gains, self._tuning.threshold)

    def noise_variance(self) -> float:
        """The variance of the noise in one log price."""
        return self._noise

    def spot_variances(self) -> tuple[Ints, Floats]:
        """The end of each bin, and the variance per session over the bins that lead up to it."""
        size, side = self._tuning.bin_size, self._tuning.side_bins
        ends = np.arange(1, len(self._path.returns) // size + 1)
        spots = (
            spot_variance_of(self._path, max(end - side, 0) * size, min(end, side), self._tuning, self._noise)
            for end in ends.tolist()
        )
        return self._ts[ends * size], np.array([spot.per_session for spot in spots])

    def measure(self, at: ArrayLike) -> Measurement:
        """The move in price and the spot variances at the first price change from time `at` on.

        Every field is NaN too near an end of the session.
        """
        time = checks.times("at", at)
        if time.size != 1:
            raise ValueError(f"at must be one time, not {time.size}; make a call for each")
        index = int(np.searchsorted(self._ts, time.item())) - 1
        measured = measure(self._path, index, self._tuning.margin(self._cut_out), self._tuning, self._noise)
        return measured or Measurement(*[np.nan] * len(Measurement._fields))

    def price_jump_test(
        self, at: ArrayLike, method: Literal["spectral", "preaverage"] = "spectral"
    ) -> HypothesisTest:
        """Test for a price jump at a time that was chosen without looking at the prices."""
        checks.choice("method", method, ("spectral", "preaverage"))
        found = self.measure(at)
        z = (
            found.size / found.size_se
            if method == "spectral"
            else found.preaveraged_size / found.preaveraged_se
        )
        names = (f"Price jump test ({method})", "the price did not jump", "the price jumped")
        return _two_sided(names, z, Calibration(), "too near an end of the session")

    def volatility_jump_test(self, at: ArrayLike, calibration: Calibration | None = None) -> HypothesisTest:
        """Test for a jump in the spot variance.

        Without a `calibration` (see `CojumpDetector.calibration`) it rejects far too often on real trades.
        """
        calibration = _checked_calibration(calibration)
        z = float(self.measure(at).volatility_z / np.sqrt(calibration.mean_square))
        names = (
            _titled("Volatility jump test", calibration),
            "the variance did not jump",
            "the variance jumped",
        )
        return _two_sided(names, z, calibration, "a side has no whole bin, or no time passed in it")

    def cojumps(self, min_z: float = MIN_Z) -> list[Cojump]:
        """The jumps that `CojumpDetector` finds, in order of time. They are uncalibrated."""
        detector = CojumpDetector(
            self._length, min(self._changes, MIN_CHANGES), self._cut_out, min_z, self._changes
        )
        shift = int(self._ts[0]) - 1
        close = self._close - shift
        found = detector.update(np.zeros(len(self._ts), np.int32), self._ts - shift, self._price, close)
        jumps = found.cojumps + detector.advance(close).cojumps
        return [jump._replace(ts=jump.ts + shift, known_at=jump.known_at + shift) for jump in jumps]


@dataclass(frozen=True)
class LeverageEffect:
    """The DLE of one symbol, the test that it is zero, and the cojump correlation."""

    jumps: int
    dle: Estimate
    correlation: Estimate
    test: HypothesisTest

    def __str__(self) -> str:
        return f"Jumps: {self.jumps}\n{self.dle}\n{self.correlation}\n{self.test}"


def leverage_effect(
    jumps: Iterable[Measurement | Cojump], above: float = 0.0, calibration: Calibration | None = None
) -> LeverageEffect:
    """Sum each jump's size times the change in spot variance there.

    Parameters
    ----------
    jumps
        Of one symbol, from any number of sessions. Those that lack a variance are left out.
    above
        Only jumps larger than this count: the paper's a.
    calibration
        Without one the interval is far too narrow on real trades.

    >>> jump = Measurement(-0.01, 2e-4, -0.01, 2e-4, 1e-4, 3e-4, 3e-5, 7.8)
    >>> print(leverage_effect([jump]).dle)
    DLE: -2e-06 [-2.593e-06, -1.407e-06] at 95%

    Bibinger, Neely and Winkelmann (2019), equations (25), (30), (31) and (33).
    """
    calibration = _checked_calibration(calibration)
    above = checks.number("above", above, 0, infinite=True)
    try:
        measured = [jump.measured if isinstance(jump, Cojump) else jump for jump in jumps]
        rows = [
            (j.size, j.size_se, j.variance_after - j.variance_before, j.variance_change_se) for j in measured
        ]
    except (AttributeError, TypeError) as problem:
        raise ValueError("jumps must be a list of Measurement or Cojump, as from cojumps()") from problem
    table = np.array(rows).reshape(-1, 4)
    table = table[np.isfinite(table).all(axis=1) & (np.abs(table[:, 0]) > above)]
    found = effects_from(effect_terms(*table.T).sum(axis=0), calibration)
    none = None if len(table) else "no jump"
    few = None if len(table) >= FEWEST_FOR_CORRELATION else f"fewer than {FEWEST_FOR_CORRELATION} jumps"
    names = (_titled("Discontinuous leverage test", calibration), "the DLE is zero", "the DLE is not zero")
    return LeverageEffect(
        len(table),
        Estimate("DLE", float(found.value), float(found.low), float(found.high), reason=none),
        Estimate("Cojump correlation", float(found.correlation), reason=few),
        _two_sided(names, float(found.statistic), calibration, "no jump"),
    )


def _checked_calibration(calibration: Calibration | None) -> Calibration:
    if calibration is None:
        return Calibration()
    if not isinstance(calibration, Calibration):
        raise ValueError("calibration must be a Calibration, as from CojumpDetector.calibration, or None")
    checks.number("calibration.mean", calibration.mean, -np.inf)
    checks.number("calibration.mean_square", calibration.mean_square)
    checks.number("calibration.degrees", calibration.degrees, infinite=True)
    return calibration


def _titled(name: str, calibration: Calibration) -> str:
    return name if calibration.calibrated else f"{name} (uncalibrated)"


def _two_sided(
    names: tuple[str, str, str], z: float, calibration: Calibration, reason: str
) -> HypothesisTest:
    if np.isnan(z):
        return HypothesisTest(*names, np.nan, np.nan, reason=reason)
    critical = {level: float(calibration.critical_value(level)) for level in LEVELS}
    return HypothesisTest(*names, float(z), float(calibration.p_value(z)), critical)
