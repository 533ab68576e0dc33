"""The Monte Carlo design of Davies, section 5. Time is in days, and the jump times are known."""

import numpy as np

from jumpwatch.operators.volatility import JumpWindows, bootstrap_betas, constant_beta_tests

DAYS, JUMPS_A_YEAR, JUMP_SD, REVERSION, VOL_OF_VOL = 252, 15, 1.1, 0.15, 0.2
ESTIMATORS = ("ols", "qmle", "wtls", "damped", "corrected_ols")
FORMS = {form: {"form": form} for form in ("printed", "determinant", "chi_square")}
FORMS["fat_tails"] = {"fat_tails": True}


def draw(rng, bars=390, window=30, varying=False):
    """One year's windows. Log variances follow their exact transitions from one window to the next."""
    jumps = 0
    while jumps < 2:
        jumps = rng.poisson(JUMPS_A_YEAR)
    gaps = np.diff(np.sort(rng.uniform(0, DAYS, jumps)), prepend=0)
    steps = np.arange(2 * window + 1)
    decay = np.exp(-REVERSION / bars * steps)[:, None]
    level, beta, paths = np.zeros(2), 1.0, []
    for gap in gaps:
        kept = np.exp(-REVERSION * gap)
        level = kept * level + VOL_OF_VOL * np.sqrt((1 - kept**2) / (2 * REVERSION)) * rng.normal(size=2)
        if varying:
            scale = 0.7**2 * (1 - kept) / (4 * REVERSION)
            beta = scale * rng.noncentral_chisquare(4 * REVERSION / 0.7**2, beta * kept / scale)
        shocks = VOL_OF_VOL / np.sqrt(bars) * rng.normal(size=(len(steps), 2))
        shocks[window] += JUMP_SD * rng.normal() * np.array([1, beta])
        paths.append(decay * (level + np.cumsum(shocks / decay, axis=0)))
        level = paths[-1][-1]
    variance = np.exp(np.delete(paths, window, axis=1) + np.array([0.05, 0.55])) / bars
    returns = (np.sqrt(variance) * rng.normal(size=variance.shape)).reshape(jumps, 2, window, 2)
    return JumpWindows(returns[..., 0], returns[..., 1:], np.zeros((jumps, 2, 1)))


def estimation(trials, seed, estimators=ESTIMATORS):
    """For each estimator: bias, root mean squared error, and the 95% interval's coverage in percent."""
    rng = np.random.default_rng(seed)
    results = []
    for trial in range(trials):
        windows = draw(rng)
        fits = [bootstrap_betas(windows, estimator=name, draws=400, seed=trial)[0] for name in estimators]
        results.append([(fit.value - 1, fit.low <= 1 <= fit.high) for fit in fits])
    error, covered = np.array(results)[~np.isnan(results).any(axis=(1, 2))].T
    figures = zip(
        error.mean(axis=1), np.sqrt((error**2).mean(axis=1)), 100 * covered.mean(axis=1), strict=True
    )
    return dict(zip(estimators, figures, strict=True))


def rejections(trials, seed, **design):
    """For each form of the test, the percentage of trials that it rejects at 5%."""
    rng = np.random.default_rng(seed)
    p_values = []
    for trial in range(trials):
        windows = draw(rng, **design)
        p_values.append(
            [constant_beta_tests(windows, seed=trial, **form)[0].p_value for form in FORMS.values()]
        )
    return dict(zip(FORMS, 100 * (np.array(p_values) <= 0.05).mean(axis=0), strict=True))
