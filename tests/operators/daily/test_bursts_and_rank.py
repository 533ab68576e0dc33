"""Drift bursts and the rank jump test."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.calibration import classical
from benchmarks.report import Report
from jumpwatch.operators import daily


def test_the_path_matches_the_kernel_sums():
    rng = np.random.default_rng(0)
    ts = np.append(0, rng.exponential(4, 600).cumsum())
    logs = rng.normal(0, 1e-4, len(ts)).cumsum()
    test = daily.drift_burst_test(ts, np.exp(logs), draws=19)
    padded = np.append(np.full(9, logs[0]), logs)
    moves = np.array([padded[i + 5 : i + 10].sum() - padded[i : i + 5].sum() for i in range(len(ts))])
    for now, found in zip(test.seconds[::7], test.path[::7], strict=True):
        x, age = moves[ts <= now], now - ts[ts <= now]
        share = np.minimum(np.abs(np.subtract.outer(np.arange(len(x)), np.arange(len(x)))) / 18, 1)
        parzen = np.where(share <= 0.5, 1 - 6 * share**2 + 6 * share**3, 2 * (1 - share) ** 3)
        weighted = x * np.exp(-age / 1500)
        assert found == pytest.approx(x @ np.exp(-age / 300) / np.sqrt(weighted @ parzen @ weighted / 5))


def test_a_steady_fall_is_found_and_a_jump_is_not():
    ts, prices = classical.session(np.random.default_rng(1), 5, 0.015)
    test = daily.drift_burst_test(ts, prices, draws=99)
    assert test.p_value == 0.01 and 12_000 < test.peak <= 12_700 and test.path.min() == -test.statistic
    times = pd.Series(pd.to_datetime(ts + 1_750_000_000, unit="s", utc=True))
    assert daily.drift_burst_test(times, pd.Series(prices), draws=99) == test
    ts, prices = classical.session(np.random.default_rng(1), 60, 0)
    jumped = daily.drift_burst_test(ts, prices * np.where(ts >= 12_000, 2, 1), draws=19)
    assert jumped.path[jumped.seconds == 12_000] == pytest.approx(np.sqrt(5), abs=0.02)


def test_sessions_that_cannot_be_tested():
    for ts in (np.arange(0), np.arange(100), np.arange(2000)):
        assert daily.drift_burst_test(ts, np.ones(len(ts))).reason
    for ts, cause in (([2, 1], "decrease"), ([0, 23_400 * 10**9], "in seconds"), ([1], "one length")):
        with pytest.raises(ValueError, match=cause):
            daily.drift_burst_test(ts, [1, 2])


def test_the_rank_statistic_is_what_one_factor_leaves():
    returns, jumps = classical.rank_sample(np.random.default_rng(0), 0)
    moves = returns[:, 39:41].sum(axis=1)
    left = (moves**2).sum() - np.linalg.eigvalsh(moves @ moves.T)[-1]
    assert daily.rank_jump_test(returns, jumps, scale=2).statistic == pytest.approx(left)
    assert daily.rank_jump_test(returns, jumps[:1]).reason and daily.rank_jump_test(returns, []).reason


def test_rank_size_and_power():
    report = Report("")
    classical.rank(report, np.random.default_rng(0), 100)
    assert report.ok, report


def test_two_factors_have_rank_two_and_missing_data_is_left_out():
    rng = np.random.default_rng(0)
    returns, jumps = classical.rank_sample(rng, 0)
    returns[:, 39] += np.outer(rng.normal(0, 0.003, 11), rng.normal(0, 1, 10))
    returns[0, 39] = returns[1, 39, 4] = returns[2, 30:36, 5] = np.nan
    one, two = (daily.rank_jump_test(returns, jumps, rank=rank) for rank in (1, 2))
    assert one.p_value == 0.001 and two.p_value > 0.05
    assert 4 not in one.assets and len(one.assets) == 9 and one.jumps[0] == 78 + 39
