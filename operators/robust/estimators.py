"""Robust jump betas on plain arrays."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats, Ints
from ..core.bipower import bipower_per_bar
from ..core.results import Estimate
from .preaveraging import jump_size, preaverage, split_clusters, spot_spans
from .regression import Loss, regress
from .simulation import interval_offsets, simulate_errors, simulate_joint_errors
from .spot import bar_moments, fill_variances, noisy_moments

_MAX_DRAWS = 100_000
_MULTIPLIER = 7.0


@dataclass(frozen=True, eq=False)
class RobustFit:
    """Jump betas, one per regressor, with simulated intervals. Without any, `reason` says why."""

    name: str
    beta: Floats
    jumps: Ints
    """The row of each jump; when pre-averaged, the middle of its cluster."""
    sizes: Floats
    """The regressors' jumps, in shape (jumps, regressors)."""
    errors: Floats = field(repr=False)
    """Draws of the estimate less the truth, in shape (draws, regressors)."""
    reason: str | None = None

    def estimate(self, regressor: int = 0, level: float = 0.95) -> Estimate:
        """One regressor's beta, and its interval at `level`."""
        level = checks.fraction("level", level)
        regressor = checks.count("regressor", regressor, -len(self.beta), len(self.beta) - 1)
        value = float(self.beta[regressor])
        low, high = (value + interval_offsets(self.errors, level)[:, regressor]).tolist()
        name = self.name if len(self.beta) == 1 else f"{self.name} {regressor}"
        return Estimate(name, value, low, high, level, self.reason)

    def __str__(self) -> str:
        lines = [str(self.estimate(regressor)) for regressor in range(len(self.beta))]
        return "\n".join([*lines, f"  jumps: {len(self.jumps)}"])


def robust_beta(
    market: ArrayLike,
    asset: ArrayLike,
    *,
    quantile: Loss = 0.5,
    returns_per_day: int | None = None,
    multiplier: float | None = None,
    threshold: float = _MULTIPLIER,
    jumps: ArrayLike | None = None,
    spot_window: int = 60,
    draws: int = 999,
    seed: int = 0,
) -> RobustFit:
    """The jump beta on bars, by least absolute deviations unless told otherwise.

    Parameters
    ----------
    market, asset
        Log returns of shape (bars,) or (days, bars), NaN where missing. `market` may have a last axis
        of several regressors.
    quantile
        The quantile of the loss, or None for least squares.
    returns_per_day, multiplier
        A jump is a return of any regressor beyond `multiplier` (7) bipower standard deviations of its
        own day, later returns included. By default flat returns are one day.
    threshold
        Another name for `multiplier`.
    jumps
        A mask of the jumps, their rows or their (day, bar) pairs, in place of that rule.
    spot_window
        Returns in the spot variance on each side of a jump (m_n).

    >>> rng = np.random.default_rng(1)
    >>> market = rng.normal(0, 1e-4, 1000)
    >>> market[[200, 400, 600]] = 0.01, -0.012, 0.009
    >>> asset = 1.5 * market + rng.normal(0, 1e-4, 1000)
    >>> asset[400] = 0
    >>> round(robust_beta(market, asset).estimate().value, 1)
    1.5

    Li, Todorov and Tauchen (2017), equation (7) and section 2.5.
    """
    regressors, response, shape = _read_returns(market, asset)
    per_day, multiplier = _per_day(returns_per_day, shape, 1), _multiplier(multiplier, threshold)
    spot_window = checks.count("spot_window", spot_window, 2)
    if jumps is None:
        selected = _over_threshold(regressors, 1, per_day, multiplier)
    else:
        checks.same_order(asset=asset, jumps=jumps)
        selected = checks.jump_mask("jumps", jumps, shape, per_day).reshape(-1)
    rows = np.flatnonzero(selected & _complete(regressors, response))
    spans = [(range(row - spot_window, row), range(row + 1, row + 1 + spot_window)) for row in rows]
    sample = _Sample(regressors[rows], response[rows], rows, regressors[rows], spans, None)
    return _fit(sample, regressors, response, quantile, draws, seed)


def preaveraged_beta(
    market: ArrayLike,
    asset: ArrayLike,
    *,
    quantile: Loss = None,
    returns_per_day: int | None = None,
    multiplier: float | None = None,
    threshold: float = _MULTIPLIER,
    window: int = 36,
    spot_windows: int = 720,
    draws: int = 999,
    seed: int = 0,
) -> RobustFit:
    """The jump beta on noisy returns a few seconds long, by least squares unless told otherwise.

    Parameters
    ----------
    market, asset, quantile, returns_per_day, multiplier, threshold
        As in `robust_beta`. The multiplier applies to pre-averaged returns.
    window, spot_windows
        Returns in a pre-averaging window (k_n), and windows in a spot variance (k'_n).

    >>> rng = np.random.default_rng(1)
    >>> market = rng.normal(0, 1e-4, 4680)
    >>> market[2000] = 0.02
    >>> noise = np.diff(rng.normal(0, 3e-4, (2, 4681)))
    >>> round(preaveraged_beta(market + noise[0], 1.5 * market + noise[1]).estimate().value, 1)
    1.5

    Li, Todorov and Tauchen (2017), equation (18) and Algorithm 1.
    """
    regressors, response, shape = _read_returns(market, asset)
    window = checks.count("window", window, 4, 600)
    spot_windows = checks.count("spot_windows", spot_windows, 2 * window)
    per_day, multiplier = _per_day(returns_per_day, shape, window), _multiplier(multiplier, threshold)
    smooth, smooth_response = preaverage(regressors, window), preaverage(response, window)
    selected = _over_threshold(smooth, window, per_day, multiplier)
    rows = np.flatnonzero(selected & _complete(smooth, smooth_response))
    clusters = [rows[places] for places in split_clusters(rows, smooth[rows], window)]
    sample = _Sample(
        smooth[rows],
        smooth_response[rows],
        np.array([(cluster[0] + cluster[-1] + window - 1) // 2 for cluster in clusters], dtype=np.int64),
        np.reshape([jump_size(smooth[cluster], window) for cluster in clusters], (-1, smooth.shape[1])),
        [spot_spans(cluster[0], cluster[-1], window, spot_windows) for cluster in clusters],
        window,
    )
    return _fit(sample, regressors, response, quantile, draws, seed)


@dataclass(frozen=True)
class _Sample:
    """The regression's rows; then each jump's place, size, and spans of returns before and after."""

    regressors: Floats
    response: Floats
    jumps: Ints
    sizes: Floats
    spans: list[tuple[range, range]]
    window: int | None


def _fit(
    sample: _Sample, regressors: Floats, response: Floats, loss: Loss, draws: int, seed: int
) -> RobustFit:
    loss = None if loss is None else checks.fraction("quantile", loss)
    draws = checks.count("draws", draws, 99, _MAX_DRAWS)
    checks.generator(seed)
    name = "least-squares" if loss is None else "LAD" if loss == 0.5 else f"{loss:g}-quantile"
    name = f"{'pre-averaged ' if sample.window else ''}{name} jump beta"
    count = regressors.shape[1]
    beta, errors, reason = np.full(count, np.nan), np.full((1, count), np.nan), None
    if len(sample.jumps) < count:
        reason = "too few jumps"
    elif np.linalg.matrix_rank(sample.sizes) < count:
        reason = "the regressors' jumps are collinear or zero"
    else:
        beta = regress(sample.regressors, sample.response, loss)[:, 0]
        residuals = response - (regressors @ beta)[:, None]
        sides = [[_spot(residuals, span, sample.window) for span in pair] for pair in sample.spans]
        variances = fill_variances(np.array(sides), np.ones((len(sides), 1), dtype=np.bool_))
        if np.isnan(variances).any():
            reason = "too few returns around the jumps for an interval"
        elif count == 1:
            errors = simulate_errors(sample.sizes[:, 0], variances, sample.window, [loss], draws, seed)[0]
        else:
            errors = simulate_joint_errors(sample.sizes, variances, sample.window, loss, draws, seed)
    return RobustFit(name, beta, sample.jumps, sample.sizes, errors, reason)


def _spot(residuals: Floats, span: range, window: int | None) -> Floats:
    """Spot variances in shape (kinds, 1). A span is cut short at the ends of the sample."""
    near = residuals[max(span.start, 0) : span.stop if span.stop > 0 else 0]
    # The beta is known and taken out already, which leaves the market no part.
    pair = np.zeros(len(near)), near, np.zeros(1)
    return np.maximum((bar_moments(*pair) if window is None else noisy_moments(*pair, window))[:, 2], 0)


def _over_threshold(values: Floats, lag: int, per_day: int | None, multiplier: float) -> Bools:
    day = per_day or max(len(values), 1)
    selected = np.zeros(len(values), dtype=np.bool_)
    for start in range(0, len(values), day):
        # A short last day borrows from the one before it.
        whole_day = values[max(min(start, len(values) + lag - 1 - day), 0) :][: day - lag + 1]
        limit = multiplier * np.sqrt(bipower_per_bar(whole_day[::lag]))
        selected[start : start + day] = ((np.abs(values[start : start + day]) > limit) & (limit > 0)).any(
            axis=1
        )
    return selected


def _complete(regressors: Floats, response: Floats) -> Bools:
    return ~(np.isnan(regressors).any(axis=1) | np.isnan(response[:, 0]))


def _read_returns(market: ArrayLike, asset: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Columns of the regressors and of the response, and the asset's shape: (bars,) or (days, bars)."""
    checks.same_order(market=market, asset=asset)
    regressors, response = checks.returns("market", market), checks.returns("asset", asset)
    try:
        # Here it is the market that may have the further axis.
        response, regressors, shape = checks.series(response, regressors)
    except ValueError:
        raise ValueError(
            "asset must be one series of shape (bars,) or (days, bars), and market must have that shape, "
            f"with or without a last axis of regressors; they have {response.shape} and {regressors.shape}"
        ) from None
    if not regressors.shape[1]:
        raise ValueError("market must have one regressor or more, but its last axis is empty")
    return regressors, response[:, None], shape


def _per_day(returns_per_day: int | None, shape: tuple[int, ...], lag: int) -> int | None:
    if returns_per_day is None and len(shape) == 1:
        return None
    per_day = checks.count(
        "returns_per_day", shape[1] if returns_per_day is None else returns_per_day, 4 * lag
    )
    if len(shape) == 2 and per_day != shape[1]:
        raise ValueError(f"returns_per_day is {per_day}, but the returns have {shape[1]} a day; leave it out")
    return per_day


def _multiplier(multiplier: float | None, threshold: float) -> float:
    threshold = checks.number("threshold", threshold, infinite=True)
    if multiplier is None:
        return threshold
    multiplier = checks.number("multiplier", multiplier, infinite=True)
    if threshold not in (_MULTIPLIER, multiplier):
        raise ValueError("threshold is another name for multiplier; give only multiplier")
    return multiplier
