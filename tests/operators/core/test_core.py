import numpy as np
import pytest
from scipy.stats import false_discovery_control

from jumpwatch.operators.core.discoveries import q_values
from jumpwatch.operators.core.ledger import Ledger
from jumpwatch.operators.core.results import Estimate, HypothesisTest
from jumpwatch.operators.core.state import copy_plain


@pytest.mark.parametrize("seed", range(5))
def test_q_values_match_scipy_and_skip_nan(seed):
    rng = np.random.default_rng(seed)
    p = np.where(rng.random(40) < 0.2, np.nan, rng.random(40) ** 3)
    q = q_values(p)
    np.testing.assert_allclose(q[~np.isnan(p)], false_discovery_control(p[~np.isnan(p)]))
    assert np.isnan(q[np.isnan(p)]).all()


def test_a_ledger_drops_rows_by_age_and_by_count():
    by_age, by_count = Ledger(horizon=10), Ledger(horizon=1000, capacity=3)
    for time in range(0, 21, 4):
        by_age.append(time, size=time)
        by_count.append(time, size=time)
    assert by_age.times.tolist() == by_count.scalars("size").tolist() == [12, 16, 20]


@pytest.mark.parametrize("seed", range(5))
def test_a_ledger_that_is_read_between_changes_gives_what_its_rows_hold(seed):
    rng, ledger, rows, width = np.random.default_rng(seed), Ledger(horizon=30), {}, 1
    for now in range(300):
        width += rng.random() < 0.03
        time, fields = rng.integers(now - 10, now), {"size": rng.normal(), "moves": rng.normal(size=width)}
        fields = {name: value for name, value in fields.items() if rng.random() < 0.7}
        match rng.integers(5):
            case 0 | 1:
                ledger.append(now, **fields)
                rows[now] = fields
            case 2:
                ledger.amend(time, **fields)
                rows.get(time, {}).update(fields)
            case 3:
                assert ledger.remove(time) == (rows.pop(time, None) is not None)
        ledger.expire(now)
        rows = {time: row for time, row in rows.items() if time > now - 30}
        sizes, moves = ledger.scalars("size"), ledger.per_symbol("moves", width)
        np.testing.assert_equal(sizes.tolist(), [row.get("size", np.nan) for row in rows.values()])
        padded = [[*row.get("moves", []), *[np.nan] * width][:width] for row in rows.values()]
        np.testing.assert_equal(moves.tolist(), padded)
        sizes[:], moves[:] = 0, 0  # They are the reader's own.


def test_a_test_counts_the_draws_at_or_above_its_statistic():
    test = HypothesisTest.from_draws("Name", "none", "some", 95, np.arange(1.0, 100))
    assert test.p_value == pytest.approx(6 / 100)
    assert "p-value:      0.060" in str(test)


def test_a_missing_estimate_prints_its_reason():
    assert str(Estimate("beta", np.nan, reason="too few jumps")) == "beta: none (too few jumps)"


def test_only_plain_data_can_be_saved():
    with pytest.raises(TypeError, match="set cannot be saved"):
        copy_plain({"a": {1}})
