"""Whatever could change a position's sign, size or kind is used or named."""

import random
import re

import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.settings.books import Position


@pytest.mark.parametrize(
    "content",
    [
        "symbol,qty,position_side\nA,5,LONG\nB,7,SHORT\n",
        "symbol,position,shares\nA,Long,5\nB,Short,7\n",
        "symbol,position,avgCost\nA,5,1\nB,-7,1\n",
        "symbol,long qty,short qty\nA,5,\nB,1,8\n",
        "symbol,quantity,type\nA,5,Cash\nB,7,Short\n",
        "symbol,quantity,side\nA,5,+\nB,7,-\n",
        "symbol,quantity,side\nA,5,1\nB,7,-1\nC,0,flat\n",
    ],
)
def test_every_way_to_say_short(read, content):
    found = read(content)
    assert (found.units, found.warnings) == ({"A": 5, "B": -7}, "")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("symbol,qty,lot size\nA,5,100\n", "'lot size' is not used"),
        ("symbol,qty,is_short\nA,5,true\n", "'is_short' is not used"),
        ("symbol,qty,price factor\nA,5,0.01\n", "'price factor' is not used"),
        ("symbol,qty,\nA,5,100\n", "'number 3' is not used"),
        ("symbol,qty,exchange rate\nA,5,0.5\n", "'exchange rate' is not used"),
        ("symbol,qty,notes\nA,5,short\n", "looks like a side"),
        ("symbol,qty,quoted in\nA,5,JPY\n", "holds currencies"),
        ("symbol,qty,sector\nA,5,Futures\n", "names options or futures"),
        ("trader,symbol,qty\nann,A,9\nbob,A,-4\n", "name it book"),
        ("book,symbol,qty\ntech,A,9\nTech.,B,4\n", "nearly the same"),
        ("book,symbol,qty\ntech,A,9\n,B,4\n", "no book is given for 'B'"),
        ("symbol,contracts\nA,5\n", "future A has no multiplier"),
        ("symbol,qty,asset class\nA,5,Bond\n", "kind 'Bond'"),
        ("Amounts in thousands\nsymbol,qty\nA,5\n", "in thousands"),
        ("symbol,qty\nA,5\nShort positions\nB,3\n", "Short positions"),
        ("B,3\nsymbol,qty\nA,5\n", "line 1 looks like a position"),
        ("symbol,qty\nA,5\nA,2\nA,3\n", "may repeat or sum"),
        ("symbol,qty\nA,5\nTotal,9\n", "do not add up"),
        ("symbol,qty,value\nA,-5,500\n", "differ in sign"),
        ("symbol,qty,price,value\nA,5000,100,500\n", "far from the quantity"),
        ("symbol,qty,currency\nA,5,USD\nB,5,JPY\n", "B is in JPY.* no rate"),
        ("symbol,qty,trade date\nA,5,2025-01-02\n", "looks like trades"),
    ],
)
def test_what_is_not_used_is_warned_of(read, content, words):
    assert re.search(words, read(content).warnings)


def test_any_column_is_named_and_order_does_not_matter(read):
    draw = random.Random(0)
    for _ in range(30):
        extra = "".join(draw.choices("abcdefghijklmnopqrstuvwxyz", k=7))
        columns = [
            ("symbol", "ES"),
            ("qty", "3"),
            ("side", "S"),
            ("mult", "50"),
            ("ccy", "eur"),
            (extra, "2"),
        ]
        draw.shuffle(columns)
        found = read("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)))
        assert found.held == {"ES": Position("ES", -3, True, 50, "EUR")} and extra in found.warnings


@pytest.mark.parametrize(
    "symbol",
    [
        *("KO    250321P00060000", "O:KO250321P00060000", "-KO250321P62.5", ".KO250321P60", "KO_032125P60"),
        *("KO 03/21/2025 60.00 P", "KO 21MAR25 60 P", "KO Mar21'25 60 PUT", "KO US 03/21/25 P60 Equity"),
    ],
)
def test_an_option_is_known_by_its_symbol(read, symbol):
    found = read(f"symbol,quantity,delta,gamma\nKO,100,1,0\n{symbol},-2,-0.4,0.05\n")
    assert found.held[symbol] == Position(symbol, -2, True, 100, "USD", None, True, "KO", -0.4, 0.05)
    assert found.held["KO"] == Position("KO", 100, True)


@pytest.mark.parametrize(
    ("column", "stock", "option"),
    [
        ("secType", "STK", "OPT"),
        ("put/call", "", "Put"),
        ("strike", "0", "60"),
        ("type", "stock", "call"),
        ("delta", "", "0.5"),
        ("description", "COCA COLA", "PUT COCA COLA $60"),
    ],
)
def test_an_option_under_its_stock_is_kept_apart(read, column, stock, option):
    shares, other = read(f"symbol,quantity,{column}\nKO,100,{stock}\nKO,3,{option}\n").held.values()
    assert shares == Position("KO", 100, True)
    assert (other.is_option, other.underlying, other.amount) == (True, "KO", 3)


def test_a_delta_is_for_one_unit_held_long(read):
    turned = read("symbol,quantity,delta\nKO250321P60,2,40%\n")
    assert turned.held["KO250321P60"].delta == -0.4 and "sign reversed" in turned.warnings
    scaled = read("symbol,quantity,delta\nKO250321C60,2,40\nKO250321C90,2,0.5\n")
    assert [own.delta for own in scaled.held.values()] == [None, None] and "beyond 1" in scaled.warnings


@pytest.mark.parametrize(
    ("content", "pounds"),
    [
        ("symbol,quantity,currency\nVOD,1000,GBp\n", 700),
        ("symbol,quantity,currency,multiplier\nVOD,100,GBX,10\n", 700),
        ("symbol,notional,currency\nVOD,70000,GBX\n", 700),
        ("symbol,quantity,price,value,currency\nVOD,1000,70,700,GBX\n", 700),
        ("symbol,quantity,price,value,currency\nVOD,1000,70,70000,GBX\n", 700),
        ("symbol,quantity,price,value,currency\nVOD,1000,70,700,GBP\n", 700),
        ("symbol,value (GBp)\nVOD,70000\n", 700),
        ("symbol,value,currency\nVOD,£700,GBp\n", 700),
    ],
)
def test_pence_are_not_pounds(read, content, pounds):
    own = read(content, currency="USD").held["VOD"]
    assert own.currency == "GBP"
    assert own.amount * (70 * own.multiplier if own.in_units else 1) == pytest.approx(pounds)


def test_rates_are_in_the_desks_currency_whichever_way_they_are_written(read):
    for name, yen in (("FXRateToBase", 0.008), ("fx", 0.008), ("fx rate", 125)):
        content = f"symbol,quantity,currency,{name}\nA,1,USD,1\nB,1,JPY,{yen}\nC,1,JPY,\n"
        found = read(content)
        assert [own.rate for own in found.held.values()] == [None, 0.008, 0.008]
        assert ("is inverted" in found.warnings) == (yen > 1)
        assert [own.rate for own in read(content, currency="JPY").held.values()] == [125, None, None]
    other_base = read("symbol,quantity,currency,FXRateToBase\nA,1,EUR,1\nB,1,JPY,0.006\n")
    assert [own.rate for own in other_base.held.values()] == [None, None]


def test_a_value_in_the_accounts_currency_is_not_converted_twice(read):
    named = read("symbol,quantity,currency,value (USD)\nB,100,JPY,2000\n").held["B"]
    assert (named.amount, named.currency) == (2000, "USD")
    found = read("symbol,quantity,price,currency,value\nB,100,3000,JPY,2000\n", currency="USD")
    assert (
        found.held["B"] == Position("B", 100, True, currency="JPY") and "not in the row's" in found.warnings
    )


def test_a_desk_with_one_currency_need_not_name_it(read):
    found = read("symbol,notional,currency\nSAP,5,EUR\n")
    assert found.settings.currency == "EUR" and "every position is in EUR" in found.warnings
    assert (
        Settings.model_validate_json(found.settings.model_dump_json()).all_books == found.settings.all_books
    )
    assert read("symbol,notional,currency\nSAP,5,EUR\nKO,5,\n").settings.currency == "USD"


def test_only_a_last_row_can_be_a_total(read):
    rows = "symbol,notional\nA,5\nB,5\nC,-5\n"
    assert read(rows + "ALL,5\nD,1\n").money["ALL"] == 5
    assert read(rows + "NET,7\n").money["NET"] == 7
    assert read(rows + "TOTAL,7\nD,1\n").money["TOTAL"] == 7
    last = read(rows + "ALL,5\n")
    assert "ALL" not in last.money and "taken for a total" in last.warnings


def test_cash_is_no_holding_but_a_stock_of_that_name_is(read):
    found = read("symbol,quantity,price\nCash,9,\nEUR,9,1\nSWVXX,9,1\nCASH,2,80\nUSD,3,60\n")
    assert found.units == {"CASH": 2, "USD": 3} and "cash: 'Cash', 'EUR', 'SWVXX'" in found.notes


def test_a_header_with_no_rows_is_a_flat_book(read):
    assert read("symbol,quantity\n").books["book"].positions == ()


def test_a_book_column_keeps_traders_apart(read):
    flags = {"loss_limits": [9], "books.bob.loss_limits": [4], "books.cy.loss_limits": [1]}
    found = read("book,symbol,quantity\nann,KO,5\nbob,KO,-5\n", **flags)
    books = {
        name: ([own.amount for own in book.positions], book.loss_limits) for name, book in found.books.items()
    }
    assert books == {"ann": ([5], (9,)), "bob": ([-5], (4,)), "cy": ([], (1,))}
    assert "[books.cy] has no positions" in found.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("ReportDate,symbol,qty\n20250102,A,5\n20250103,A,5\n", "of 2 dates"),
        ("symbol,qty,multiplier\nA,5,fifty\n", "line 2: 'fifty' is not a multiplier"),
        ("symbol,qty,multiplier\nA,5,-50\n", "line 2: .* above 0"),
        ("symbol,qty,currency\nA,5,dollars\n", "line 2: 'dollars' is not a currency"),
        ("symbol,qty,side\nA,5,both\n", "line 2: the side 'both'"),
        ("symbol,qty\nA,5\nAAPL US Equity,\n", "line 3"),
        ("symbol,qty,multiplier (x100)\nA,5,5\n", "may be scaled"),
    ],
)
def test_what_cannot_be_read_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_shares_and_contracts_may_each_have_a_column(read):
    found = read("symbol,shares,contracts,multiplier\nKO,5,,\nES,,-2,50\n")
    assert found.units == {"KO": 5, "ES": -2} and [own.is_future for own in found.held.values()] == [
        False,
        True,
    ]
