"""Jump regressions on plain arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats, Ints
from ..core.results import Estimate, HypothesisTest
from .continuous import ContinuousBeta
from .fit import Fit, unweighted_betas, weighted_fit
from .hedge import hedge_betas
from .same_day import day_mask, read_returns, same_day_sample
from .sample import JumpSample
from .score import one_event_scores
from .simulation import Shocks, Simulated, constant_beta_test, estimation_errors, half_width, sup_test

Region = str | ArrayLike
_MOST_LINES = 30


@dataclass(frozen=True, eq=False, repr=False)
class JumpRegression:
    """Jump betas with their intervals and tests, from `jump_regression`.

    Arrays run over the assets, and are NaN where jumps are too few. Simulations run when their
    results are first read.
    """

    names: tuple[str, ...]
    jump_bars: Ints
    """The day and the bar of each jump, shape (jumps, 2)."""
    _sample: JumpSample
    _continuous: ContinuousBeta
    _shape: tuple[int, int]
    _window: int
    _corrected: bool
    _draws: int
    _seed: int

    @property
    def market_moves(self) -> Floats:
        """The market's return at each jump."""
        return self._sample.market

    @property
    def asset_moves(self) -> Floats:
        """The assets' returns at each jump, shape (jumps, assets)."""
        return self._sample.assets

    @property
    def jumps(self) -> Ints:
        """The jumps at which each asset has its return and its windows."""
        return self._fit.betas.observations

    @property
    def beta(self) -> Floats:
        """The optimally weighted jump beta."""
        return self._fit.betas.value

    @property
    def standard_error(self) -> Floats:
        """The standard error of `beta`, if it is constant."""
        return self._fit.betas.error

    @property
    def unweighted_beta(self) -> Floats:
        """The least-squares jump beta, which weighs every jump alike."""
        return unweighted_betas(self._sample).value

    @property
    def continuous_beta(self) -> Floats:
        """The beta of ordinary bars, over the whole sample whatever the region."""
        return self._continuous.read().value

    @property
    def hedge_beta(self) -> Floats:
        """The jump beta shrunk toward the continuous beta."""
        return hedge_betas(self._fit, self._continuous.read(), self._continuous.specific_risk()).value

    @property
    def correlation(self) -> Floats:
        """The realized jump correlation."""
        return self._fit.correlation

    @property
    def p_value(self) -> Floats:
        """The p-value of the test that the jump beta is constant."""
        return self._test.p_value

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The paper's simulated bounds of `beta`, which assume that it is constant."""
        half = half_width(self._errors, checks.fraction("level", level))
        return self.beta - half, self.beta + half

    def jackknife_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Bounds that also hold if the beta varies between jumps. They are never inside `interval`."""
        low, high = self.interval(level)
        half = self._fit.jackknife().half_width(level)
        return np.minimum(low, self.beta - half), np.maximum(high, self.beta + half)

    def estimate(self, asset: str | int = 0, level: float = 0.95) -> Estimate:
        """One asset's jump beta with its interval."""
        column = self._column(asset)
        value, low, high = (float(values[column]) for values in (self.beta, *self.interval(level)))
        reason = "no jump with full windows" if np.isnan(value) else None
        return Estimate(f"Jump beta of {self.names[column]}", value, low, high, level, reason)

    def test(self, asset: str | int = 0) -> HypothesisTest:
        """One asset's test of a constant jump beta."""
        return self._report("Constant-beta test", "one beta holds at every jump", self._test, asset)

    def sup_test(self, regions: Iterable[Region] = ("up", "down"), asset: str | int = 0) -> HypothesisTest:
        """One asset's test that its beta is constant within each of some disjoint regions."""
        masks = [self._select(region) for region in ([regions] if isinstance(regions, str) else regions)]
        if not masks or np.any(np.sum(masks, axis=0) > 1):
            raise ValueError("a sup test needs one region or more, and no jump may lie in two of them")
        rng = self._rng(2)
        fits = (weighted_fit(self._sample.select(mask), self._corrected) for mask in masks)
        joint = sup_test([self._simulate_test(fit, rng) for fit in fits])
        return self._report("Sup test", "each region has one beta", joint, asset)

    def region(self, region: Region) -> "JumpRegression":
        """The regression on some of the jumps.

        `region` is `up`, `down`, `scheduled`, `unscheduled`, or booleans of shape (days,) or (days, bars).
        """
        chosen = self._select(region)
        return replace(self, jump_bars=self.jump_bars[chosen], _sample=self._sample.select(chosen))

    def scores(self) -> tuple[Floats, Floats]:
        """Each jump's one-event score against the jumps before it, and its p-value; (jumps, assets)."""
        z, p_value = np.full((2, *self.asset_moves.shape), np.nan)
        for jump in range(1, len(z)):
            earlier = weighted_fit(self._sample.select(slice(jump)), self._corrected).betas
            scores = one_event_scores(self._sample.select(slice(jump, jump + 1)), earlier)
            z[jump], p_value[jump] = scores.z, scores.p_value
        return z, p_value

    def table(self) -> dict[str, Any]:
        """Columns with a row per asset, for `pandas.DataFrame` or `polars.DataFrame`."""
        low, high = self.interval()
        rest = ("p_value", "correlation", "unweighted_beta", "continuous_beta", "hedge_beta", "jumps")
        columns = {"asset": list(self.names), "beta": self.beta, "low": low, "high": high}
        return columns | {name: getattr(self, name) for name in rest}

    def __repr__(self) -> str:
        table, width = self.table(), max(len(name) for name in (*self.names, "asset"))
        shown = ("beta", "low", "high", "p_value", "continuous_beta", "hedge_beta")
        heads = "".join(f"{name.removesuffix('_beta'):>11}" for name in shown)
        lines = [f"Jump regression on {len(self._sample)} market jumps", f"{'asset':<{width}}{heads}  jumps"]
        for row, name in enumerate(self.names[:_MOST_LINES]):
            cells = "".join(f"{table[column][row]:11.3f}" for column in shown)
            lines.append(f"{name:<{width}}{cells}{self.jumps[row]:7}")
        if len(self.names) > _MOST_LINES:
            lines.append(f"and {len(self.names) - _MOST_LINES} more assets; see table()")
        return "\n".join(lines)

    @cached_property
    def _fit(self) -> Fit:
        return weighted_fit(self._sample, self._corrected)

    @cached_property
    def _test(self) -> Simulated:
        return self._simulate_test(self._fit, self._rng(0))

    @cached_property
    def _errors(self) -> Floats:
        terms = Shocks(self._sample, self._draws, self._rng(1)).for_errors(self._window, self._corrected)
        return estimation_errors(self._fit, terms, self._window, self._corrected)

    def _simulate_test(self, fit: Fit, rng: np.random.Generator) -> Simulated:
        return constant_beta_test(fit, Shocks(fit.sample, self._draws, rng).for_test())

    def _rng(self, purpose: int) -> np.random.Generator:
        """A stream for each simulation, so that the order in which results are read changes nothing."""
        return np.random.default_rng([self._seed, purpose])

    def _column(self, asset: str | int) -> int:
        if isinstance(asset, str) and asset in self.names:
            return self.names.index(asset)
        if isinstance(asset, str):
            raise ValueError(f"there is no asset {asset!r}; give one of `names`, or its position")
        return checks.count("asset", asset, -len(self.names), len(self.names) - 1)

    def _select(self, region: Region) -> Bools:
        if not isinstance(region, str):
            return day_mask(region, self._shape, "region")[tuple(self.jump_bars.T)]
        named = self._sample.regions()
        if region not in named:
            raise ValueError(f"there is no region {region!r}; use {', '.join(named)}, or booleans")
        return named[region]

    def _report(self, name: str, null: str, simulated: Simulated, asset: str | int) -> HypothesisTest:
        column = self._column(asset)
        words = (f"{name} for {self.names[column]}", null, "the beta varies with time or with the jump")
        if np.isnan(simulated.statistic[column]):
            return HypothesisTest(*words, np.nan, np.nan, reason="needs two jumps with full windows")
        # The paper divides the determinant by the length of a bar in days.
        statistic, draws = (values[column] * self._shape[1] for values in simulated)
        return HypothesisTest.from_draws(*words, statistic, draws)


def jump_regression(
    market: ArrayLike,
    assets: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    multiplier: float = 6.0,
    time_of_day: bool = False,
    jumps: ArrayLike | None = None,
    scheduled: ArrayLike | None = None,
    window: int = 27,
    scale: int = 1,
    form: str = "corrected",
    draws: int = 999,
    seed: int = 0,
) -> JumpRegression:
    """Regress assets on the market at the market's jumps, found by the paper's same-day rule.

    That rule reads the whole day, so this is for research on past data and not for a backtest.

    Parameters
    ----------
    market, assets
        Log returns of shape (days, bars), and (days, bars) or (days, bars, assets); Z and Y in the
        paper. NaN is missing. Leave out overnight returns.
    names
        The assets' names.
    multiplier
        A jump is a return beyond this many standard deviations. The paper's 4 lets in ordinary
        moves, and the test then rejects wherever the continuous beta differs from the jump beta.
    time_of_day
        Scale the thresholds by each bar's usual variance. Without it, a busy open passes for jumps.
    jumps
        A mask of the jumps, or their (day, bar) pairs, in place of the same-day rule.
    scheduled
        The bars that begin with an announcement, in the same forms; kappa = 0.
    window
        Bars on each side of a jump for the spot covariances; k_n. Windows run across days.
    scale
        Bars summed in a jump's return, 1 to 3.
    form
        `corrected` for finite samples, or `printed` for the paper's test and its Algorithm 3.

    >>> rng = np.random.default_rng(1)
    >>> market = rng.normal(0, 0.001, (50, 78))
    >>> market[::5, 40] += 0.02
    >>> result = jump_regression(market, 1.5 * market + rng.normal(0, 0.001, market.shape))
    >>> int(result.jumps[0]), result.beta.round(1)
    (10, array([1.5]))

    Li, Todorov and Tauchen (2017), Jump Regressions, sections 3 and 4.
    """
    market, assets = read_returns(market, assets)
    if not (names is None or np.iterable(names)):
        raise ValueError(f"names must be a list with a name for each asset, not {names!r}")
    labels = tuple(str(name) for name in (range(assets.shape[2]) if names is None else names))
    if isinstance(names, str):
        labels = (names,)
    if len(labels) != assets.shape[2] or len(set(labels)) != len(labels):
        raise ValueError(f"names must hold one distinct name for each of the {assets.shape[2]} assets")
    if form not in ("corrected", "printed"):
        raise ValueError(f"form must be 'corrected' or 'printed'; got {form!r}")
    multiplier = checks.number("multiplier", multiplier)
    window, scale = checks.count("window", window, 5, 5000), checks.count("scale", scale, 1, 3)
    draws, seed = checks.count("draws", draws, 99, 10**6), checks.count("seed", seed, 0, 2**64)
    shape, corrected = (market.shape[0], market.shape[1]), form == "corrected"
    marked = None if jumps is None else checks.jump_mask("jumps", jumps, shape)
    announced = np.zeros(shape, np.bool_) if scheduled is None else day_mask(scheduled, shape, "scheduled")
    bars, sample, continuous = same_day_sample(
        market, assets, multiplier, marked, announced, window, scale, corrected, time_of_day
    )
    return JumpRegression(labels, bars, sample, continuous, shape, window, corrected, draws, seed)
