"""Volatility jump betas in logs: the bootstrap intervals, and the test that the beta is constant."""

import numpy as np
from scipy.special import chdtrc

_NAMES = ("volatility_beta", "idiosyncratic_volatility_beta")


def draw(payload, rng):
    """How often each return is picked: (jumps, 2, window, 1 + draws). The first column is the sample."""
    jumps, _, window = payload["windows"][0].shape
    picks = rng.integers(window, size=(jumps * 2 * payload["draws"], window))
    counts = np.bincount((picks + window * np.arange(len(picks))[:, None]).ravel(), minlength=picks.size)
    counts = counts.reshape(jumps, 2, -1, window).swapaxes(2, 3)
    return np.concatenate([np.ones((jumps, 2, window, 1)), counts], axis=3)


def infer(payload, asset, counts):
    market, assets, rounding = payload["windows"]
    own = assets[..., asset]
    present = np.isfinite(market + own)
    terms = np.where(present[:, :, None], np.stack([market**2, market * own, own**2, present], axis=2), 0)
    square, product, total, returns = np.moveaxis(terms @ counts, 2, 0)
    explained, rounded = product**2 / square, rounding[:, :, asset, None] * returns
    market_jump = np.log(square[:, 1] / returns[:, 1] * returns[:, 0] / square[:, 0])
    share, window, rows = 2 / returns, returns[..., 0].mean(), {}
    kept = returns[..., 0]
    kurtosis = kept * np.nansum(own**4, axis=2) / np.nansum(own**2, axis=2) ** 2
    tails = np.maximum(((kurtosis - 1) / (3 * kept / (kept + 2) - 1)).mean(axis=1, keepdims=True), 1)
    for name, whole, common in zip(_NAMES, (total, total - explained), (explained, 0), strict=True):
        level = whole - rounded
        jump = np.log(level[:, 1] / returns[:, 1] * returns[:, 0] / level[:, 0])
        errors = [part.sum(axis=1) for part in (share, share * common / level, share * (whole / level) ** 2)]
        changes = [market_jump, jump, *errors]
        sample = [part[:, :1] for part in changes]
        corrected = _corrected_ols(*changes)
        damped = _descend(
            *changes, 2 / len(jump), _descend(*sample, 2 / len(jump), corrected[:1], 1e-9), 0.01
        )
        slope = _descend(*sample, 0, corrected[:1], 1e-9)
        x, y, xx, xy, yy = sample
        squares = (y - slope * x) ** 2 / (yy - 2 * slope * xy + slope**2 * xx)
        statistic = (squares / tails).sum() * (window - 2) / window
        rows[name, "all"] = _basic_interval(damped) | {"p_value": chdtrc(len(jump) - 1, statistic)}
        rows[f"{name}_corrected_ols", "all"] = _basic_interval(corrected)
    return rows


def _corrected_ols(x, y, xx, xy, _):
    square, noise = (x * x).sum(axis=0), xx.sum(axis=0)
    share = np.minimum(1 - 3 / len(x), square / (2 * noise))
    return ((x * y).sum(axis=0) - share * xy.sum(axis=0)) / (square - share * noise)


def _descend(x, y, xx, xy, yy, weight, slope, tolerance):
    """Newton's method on the sum of residual^2 / variance + weight * log(variance), all draws at once."""
    for _ in range(50):
        lean = slope * xx - xy
        precision = 1 / (yy + slope * (lean - xy))
        pull = (y - slope * x) * precision
        excess = weight * precision - pull**2
        gradient = (excess * lean - pull * x).sum(axis=0)
        bend = ((x + 2 * pull * lean) ** 2 - 2 * weight * precision * lean**2) * precision + excess * xx
        step = np.clip(gradient / np.abs(bend.sum(axis=0)), -0.3, 0.3)
        slope = slope - step
        if np.abs(step).max() < tolerance:
            break
    return slope


def _basic_interval(slopes):
    low, high = 2 * slopes[0] - np.quantile(slopes[1:], [0.975, 0.025])
    return {"value": slopes[0], "low": low, "high": high}
