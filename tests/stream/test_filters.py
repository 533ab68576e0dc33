"""Filters on fields give one answer for a value, however a message or a file spells it."""

import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings.filters import ALPACA_TRADES, POLYGON_TRADE_FILES, Filter
from jumpwatch.stream.settings.loading import validated


@pytest.mark.parametrize("value", [52, 52.0, "52", "052", "52.0", [41, 52], "41,52", "[41, 52]", "['52']"])
def test_a_code_is_found_in_any_spelling(value):
    assert not Filter.of("c", skip=52).passes(value)
    assert Filter.of("c", keep=[41, "52"]).passes(value)
    assert Filter.of("c", skip=[5, 2, 520]).passes(value)


@pytest.mark.parametrize("value", [None, "", " ", [], "[]", [" "]])
def test_nothing_is_the_empty_value(value):
    assert not Filter.of("c", keep="t").passes(value)
    assert Filter.of("c", keep=["t", ""]).passes(value)
    assert Filter.of("c", skip="t").passes(value)


def test_case_matters_but_in_true_and_false():
    assert [Filter.of("x", keep=True).passes(v) for v in (True, "TRUE", False, 1)] == [
        True,
        True,
        False,
        False,
    ]
    assert not Filter.of("T", keep="t").passes("T")


def first_reason(filters, row):
    return next((each.reason for each in filters if not each.passes(row.get(each.field))), None)


def test_the_vendors_rules():
    rows = [{"T": "t", "c": ["@", "I"]}, {"T": "x"}, {"T": "q", "c": ["R"]}, {"T": "t", "c": [" ", "7", "V"]}]
    reasons = [first_reason(ALPACA_TRADES, row) for row in rows]
    assert reasons == [None, "corrected", "not_a_trade", "special_condition"]
    rows = [{"conditions": "12,37", "correction": "0"}, {"conditions": "53,52,41"}, {"correction": 8}]
    assert [first_reason(POLYGON_TRADE_FILES, row) for row in rows] == [
        None,
        "special_condition",
        "corrected",
    ]


@pytest.mark.parametrize("values", [{}, {"keep": 1, "skip": 2}, {"keep": []}, {"skip": [{"a": 1}]}])
def test_a_filter_that_says_nothing_is_refused(values):
    with pytest.raises(InputError, match=r"keep or skip|one value or a list"):
        validated(Filter, {"field": "c", **values})
