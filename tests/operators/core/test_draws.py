"""Stored draws have the laws and the independence of fresh ones."""

import numpy as np
import pytest

from jumpwatch.operators.core import draws
from jumpwatch.operators.core.draws import StoredDraws


@pytest.mark.parametrize(
    ("method", "arguments"),
    [("random", ()), ("standard_normal", ()), ("chisquare", (5,)), ("chisquare", (27,))],
)
def test_the_law_is_numpys_within_the_store_and_past_it(method, arguments):
    levels = [0.01, 0.1, 0.5, 0.9, 0.99]
    expected = np.quantile(getattr(np.random.default_rng(0), method)(*arguments, 400_000), levels)
    for part in getattr(StoredDraws(3), method)(*arguments, (3, 500_000)):
        assert (part[:, None] <= expected).mean(axis=0) == pytest.approx(levels, abs=0.004)


def test_no_number_is_taken_twice(monkeypatch):
    monkeypatch.setattr(draws, "_STORED", 1000)
    monkeypatch.setattr(draws, "_store", lambda law: np.arange(1000.0) + 1)
    for seed in range(5):
        stored = StoredDraws(seed)
        taken = np.concatenate([stored.random(300) for _ in range(5)])
        assert sorted(taken[:1000]) == list(range(1, 1001))
        assert len(set(taken)) == 1500 and taken[1000:].max() < 1


def test_laws_and_seeds_are_unrelated():
    first, second = StoredDraws(1), StoredDraws(2)
    size = 40_000
    series = first.random(size), first.standard_normal(size), first.chisquare(9, size), second.random(size)
    assert np.corrcoef(series) == pytest.approx(np.eye(4), abs=0.02)


def test_what_the_process_did_before_changes_nothing():
    draws._store.cache_clear()
    expected = StoredDraws(7).standard_normal(50)
    StoredDraws(7).standard_normal(50)[:] = 0
    StoredDraws(8).standard_normal(99)
    assert (StoredDraws(7).standard_normal(50) == expected).all()
