"""Vendors whose files need more than their column names say. To add one, add a `Layout` to `LAYOUTS`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...errors import InputError
from ...parsing.vocabulary import key
from ...settings.filters import ALPACA_TRADES, POLYGON_TRADE_FILES, POLYGON_TRADES, Filter
from ...times import DAY, HOUR, MINUTE, SECOND
from ..formats import Table

Sides = Literal["both", "changed", "by_venue"]


@dataclass(frozen=True)
class Rule:
    """A filter: rows whose `column` (one of these names) does not match `keep` are skipped for `reason`."""

    column: str
    keep: str
    reason: str


@dataclass(frozen=True)
class Layout:
    """A vendor's file layout."""

    name: str
    header: str = ""
    """Names that the header must have; `a|b` is either."""
    shows: tuple[str, str] | None = None
    """A column by its exact name, and a pattern that one of its first cells must match too."""
    row: str = ""
    """For a file with no header, a pattern for its rows with their fields joined by commas."""
    columns: str = ""
    """The names of the leading fields of such a row."""
    first_row: str = ""
    """A pattern for the first row alone."""
    file_name: str = ""
    """A pattern that the file's name must hold."""
    zone: str | None = None
    time_unit: str | None = None
    time: str | None = None
    prefer_quotes: bool = False
    scale: int = 1
    """Prices that are all large whole numbers are divided by this."""
    rules: tuple[Rule, ...] = ()
    filters: tuple[Filter, ...] = ()
    """Those that the vendor's messages have too. Their fields are exact names."""
    sides: Sides = "both"
    """Whether a quote holds both sides, only the side that changed, or one venue's sides."""
    bar_lengths: Mapping[str, int] = field(default_factory=dict)
    """The bar length by the value of the column `rtype`."""
    caution: tuple[str, str] | None = None
    """A warning, and the setting that makes it needless."""
    refusal: str | None = None


_NEW_YORK = "America/New_York"
_N = r"-?[\d.]+(?:[eE][-+]?\d+)?"
_EPOCH = r"\d{13}(?:\d{3})?"
_FLAG = "(?i:true|false)"
_MILLISECONDS = r"(?:[0-7]?\d{1,7}|8[0-6]\d{6})"
_WHOLE_SECONDS = r"(?:0|\d{1,5}000)"
_BARS = "time open high low close volume"
_EXECUTIONS = Rule("type eventtype event", r"[45](\.0)?", "not_a_trade")
_SUSPICIOUS = Rule("suspicious", "0", "suspicious")
_DATABENTO = 10**9

LAYOUTS = (
    Layout(
        "lobster",
        header="time type|eventtype|event orderid|id price direction",
        row=rf"\d{{1,5}}(?:\.\d+)?,[1-7],-?\d+,\d+,{_N},-?1(?:,\w*)?",
        columns="time type id size price direction",
        zone=_NEW_YORK,
        time_unit="s",
        scale=10_000,
        rules=(_EXECUTIONS,),
    ),
    Layout(
        "lobster-book",
        file_name=r"_\d+_\d+_orderbook_\d+",
        refusal="a LOBSTER order book file has no times; give the message file that goes with it",
    ),
    Layout(
        "taq-trades",
        header="salecondition|trscond|cond tradecorrectionindicator|trcorr|corr",
        zone=_NEW_YORK,
        rules=(
            Rule("tradecorrectionindicator trcorr corr", r"0*(\.0)?", "corrected"),
            # Regular, automatic, sweep, odd-lot, extended-hours, cross and auction trades.
            Rule("salecondition trscond cond", "[@*EFITXO56 ]*", "special_condition"),
        ),
    ),
    Layout(
        "taq-quotes",
        header="exchange|ex quotecondition|qucond|mode bidprice|bid offerprice|ask|ofr",
        zone=_NEW_YORK,
        rules=(Rule("quotecancelcorrection qucancel", "A?", "corrected"),),
        sides="by_venue",
    ),
    Layout("polygon-trades", header="siptimestamp conditions price", filters=POLYGON_TRADE_FILES),
    Layout("polygon-stream", header="ev sym p", shows=("ev", "T"), filters=POLYGON_TRADES),
    # The tape is A, B or C at Alpaca, and a number at Polygon.
    Layout("alpaca-trades", header="t p c z", shows=("z", "[A-Z]"), filters=ALPACA_TRADES),
    Layout(
        "alpaca-trade-tables",
        header="timestamp price conditions tape",
        shows=("tape", "[A-Z]"),
        filters=(ALPACA_TRADES[-1].model_copy(update={"field": "conditions"}),),
    ),
    Layout(
        "lean-trades",
        row=rf"{_MILLISECONDS}(?:\.\d+)?,\d{{3,}},\d+,[A-Z]*,[0-9A-Fa-f]*,[01]",
        columns="time price size exchange condition suspicious",
        zone=_NEW_YORK,
        time_unit="ms",
        scale=10_000,
        rules=(_SUSPICIOUS,),
    ),
    Layout(
        "lean-quotes",
        row=rf"{_MILLISECONDS}(?:\.\d+)?(?:,\d+){{4}},[A-Z]*,[0-9A-Fa-f]*,[01]",
        columns="time bid bidsize ask asksize exchange condition suspicious",
        zone=_NEW_YORK,
        time_unit="ms",
        scale=10_000,
        rules=(_SUSPICIOUS,),
        sides="changed",
    ),
    Layout(
        "lean-bars",
        row=rf"(?:{_WHOLE_SECONDS}|\d{{8}} \d\d:\d\d)(?:,\d{{4,}}){{4}},\d+",
        columns=_BARS,
        zone=_NEW_YORK,
        time_unit="ms",
        scale=10_000,
    ),
    Layout(
        "lean-quote-bars",
        row=rf"{_WHOLE_SECONDS}(?:,(?:{_N})?){{10}}",
        columns="time open high low bidclose bidsize askopen askhigh asklow askclose asksize",
        time_unit="ms",
        scale=10_000,
    ),
    Layout("binance-klines", row=rf"{_EPOCH}(?:,{_N}){{5}},\d+999(?:,{_N}){{5}}", columns=_BARS),
    Layout(
        "binance-trades", row=rf"\d+(?:,{_N}){{3}},{_EPOCH}(?:,{_FLAG})+", columns="id price qty amount time"
    ),
    Layout(
        "binance-aggregate-trades",
        row=rf"\d+(?:,{_N}){{4}},{_EPOCH}(?:,{_FLAG})+",
        columns="id price qty firstid lastid time",
    ),
    # Here t is the trade's number.
    Layout("binance-stream", header="e s t p q m", time="T"),
    Layout("bitmex", header="timestamp symbol tickdirection trdmatchid", zone="UTC"),
    Layout("stooq", file_name=r"\.(?:us|uk|de|jp|hk|hu)\.txt$", zone="Europe/Warsaw"),
    Layout(
        "tardis-book",
        header="issnapshot side price amount",
        refusal="it holds changes to an order book, not prices; use the trades or quotes file",
    ),
    Layout("tardis", header="exchange symbol timestamp localtimestamp", zone="UTC"),
    Layout(
        "databento-quotes", header="tsevent action bidpx00", zone="UTC", prefer_quotes=True, scale=_DATABENTO
    ),
    # Here ts_event is the time of the last trade, and ts_recv the end of the sampling interval.
    Layout(
        "databento-sampled-quotes",
        header="tsrecv bidpx00",
        zone="UTC",
        time="tsrecv",
        prefer_quotes=True,
        scale=_DATABENTO,
    ),
    Layout(
        "databento",
        header="tsevent rtype instrumentid",
        zone="UTC",
        scale=_DATABENTO,
        rules=(Rule("action", "T", "not_a_trade"),),
        bar_lengths={"32": SECOND, "33": MINUTE, "34": HOUR, "35": DAY},
    ),
    # HistData keeps to Eastern Standard Time all year.
    Layout("histdata", row=rf"\d{{8}} \d{{6}}(?:,{_N}){{4}},0", columns=_BARS, zone="-05:00"),
    Layout("histdata-ticks", row=rf"\d{{8}} \d{{9}},{_N},{_N},0", columns="time bid ask", zone="-05:00"),
    Layout("histdata-metatrader", file_name="^DAT_MT_", zone="-05:00"),
    Layout(
        "truefx", row=rf"\w{{3}}/\w{{3}},\d{{8}} [\d:.]+,{_N},{_N}", columns="symbol time bid ask", zone="UTC"
    ),
    Layout(
        "ninjatrader",
        row=rf"\d{{8}} \d{{6}}(?:,{_N}){{4}},\d+",
        columns=_BARS,
        caution=(
            "bar_label",
            "if NinjaTrader wrote it, bars are labelled by their end: give --bar-label end",
        ),
    ),
    Layout(
        "tradestation",
        header="date time close up down",
        caution=("bar_label", "TradeStation labels bars by their end; give --bar-label end"),
    ),
    Layout("metatrader-ticks", header="date time bid ask last flags", sides="changed"),
    Layout(
        "metatrader",
        header="date close tickvol",
        row=rf"\d{{4}}\.\d\d\.\d\d[, ][\d:]+(?:,{_N}){{5,7}}",
        caution=("tz", "MetaTrader writes the broker's server time, which is often EET; give it with --tz"),
    ),
    Layout(
        "ctp",
        header="tradingday updatetime updatemillisec",
        refusal="a CTP tick has its milliseconds in UpdateMillisec, and at night TradingDay is not its date; "
        "join the true date, UpdateTime and UpdateMillisec in a column, beside InstrumentID and LastPrice",
    ),
    Layout(
        "google-finance",
        first_row=rf"a\d{{10}}(?:,{_N}){{5}}",
        refusal="its times are counts of intervals after a stamp like a1502371800, as Google Finance wrote "
        "them, and its close comes before its open; write each row's full time and a header",
    ),
)

GENERIC = Layout("generic")
WIDE = Layout("wide")


def layout_named(name: str) -> Layout:
    usable = {layout.name: layout for layout in (GENERIC, WIDE, *LAYOUTS) if not layout.refusal}
    if name.lower() not in usable:
        raise InputError(f"there is no layout {name!r}; the layouts are {', '.join(usable)}")
    return usable[name.lower()]


def recognise(table: Table, file_name: str) -> Layout:
    keys = {key(name) for name in table.names or ()}
    cells = dict(zip(table.names or (), table.sample, strict=False))
    rows = [] if table.names else [",".join(row).rstrip(",") for row in zip(*table.sample, strict=True)][:100]

    def fits(layout: Layout) -> bool:
        if layout.file_name:
            return bool(re.search(layout.file_name, file_name))
        if layout.shows and not any(re.fullmatch(layout.shows[1], c) for c in cells.get(layout.shows[0], ())):
            return False
        if keys:
            return bool(layout.header) and all(keys & set(name.split("|")) for name in layout.header.split())
        if layout.first_row:
            return bool(re.fullmatch(layout.first_row, rows[0]))
        return bool(layout.row) and sum(bool(re.fullmatch(layout.row, row)) for row in rows) > 0.8 * len(rows)

    return next(filter(fits, LAYOUTS), GENERIC)
