"""The symbol and the date in a file's name."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from pathlib import PurePath
from urllib.parse import unquote

from ..parsing.vocabulary import SYMBOL, key
from .sources import SUFFIXES

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_PARTITIONED_DATE = re.compile(r"year=(\d{4})()-month=(\d\d?)-day=(\d\d?)")
# MetaTrader 4 writes EURUSD60 and Dukascopy EURUSD_Candlestick_1_M.
_INTERVAL = re.compile(r"(?<=^[A-Z]{6})(?:1|5|15|30|60|240|1440)$|(?<=_)\d\d?_[sMhD](?=_)")
_UNIT = "(?:s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)"
_FILLER = re.compile(
    rf"\d+{_UNIT}|[mhd]\d{{1,2}}|v\d|q[1-4]|\d{{1,3}}|1440|(?:19|20)\d\d|\d{{7,}}(?:t\d+z?)?|(?:19|20)\d\d[01]\d"
    r"|(?:agg)?trades?|quotes?|ticks?|bars?|prices?|candles?(?:ticks?)?|klines?|ohlcv?\d*m?|aggs?|tapes?"
    r"|min|minutes?|seconds?|hour(?:ly)?|day|daily|intraday|histor(?:y|ical)|data|dat|ascii|mt|samples?|export"
    r"|raw|clean|full|(?:un)?adjusted|copy|final|new|old|test|train|part\d*|sheet\d*|message|stocks?"
    r"|equity|files?|input|output|tmp|temp|downloads?|csv|to|from|utc|bid|ask|last|rth|original|bookticker|scid|bardata"
    r"|tvc|bats|nasdaq|nyse|amex|cboe|binance|coinbase|oanda|dly",
    re.IGNORECASE,
)
_WORD = re.compile(r"[\^$]?[^\W_]+(?:[=!&][A-Za-z]?)?")


def stem_of(path: PurePath) -> str:
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def date_in(path: PurePath | None) -> date | None:
    """The one date in a file's name, or else in the folder or archive that holds it."""
    for text in [path.name, path.parent.name, "-".join(path.parts[-4:-1])] if path else []:
        found = set()
        for year, _, month, day in _DATE.findall(text) + _PARTITIONED_DATE.findall(text):
            with suppress(ValueError):
                found.add(date(int(year), int(month), int(day)))
        if found:
            return found.pop() if len(found) == 1 else None
    return None


def symbol_in(path: PurePath, known: Collection[str]) -> tuple[str, bool]:
    """The symbol that a file's name or folder stands for, and whether that is plain.

    >>> symbol_in(PurePath("BRK-B_2024-01-31_1min.csv.gz"), ())
    ('BRK-B', True)
    >>> symbol_in(PurePath("spy/20131007_trade.zip"), ())
    ('SPY', True)
    """
    partitions = {key(name): value for name, _, value in (f.partition("=") for f in path.parts[:-1]) if value}
    if column := next((word for word in SYMBOL if word in partitions), None):
        return unquote(partitions[column]), True
    stem = stem_of(path)
    spelling = {name.upper(): name for name in known}
    if stem.upper() in spelling or re.fullmatch(r"[A-Z]{1,4}|\d{4,6}\.[A-Z]{1,2}", stem):
        return spelling.get(stem.upper(), stem), True
    for depth, text in enumerate([stem, *(stem_of(parent) for parent in path.parents[:2])]):
        words = _words(text)
        if wanted := [spelling[w[0].upper()] for w in words if w[0].upper() in spelling and len(words) == 1]:
            return wanted[0], True
        capitals = [
            word for word in words if word[0].isupper() or not (word[0].islower() or word[0].istitle())
        ] or words
        if capitals:
            symbol = text[capitals[0].start() : capitals[-1].end()]
            plain = bool(re.fullmatch(r"[\^$]?\w{1,12}(?:[-._=]\w{1,5})?!?", symbol, re.ASCII))
            if any(char.isupper() for char in symbol[1:]) or symbol.isupper():
                return symbol, plain
            if (found := [spelling[w[0].upper()] for w in words if w[0].upper() in spelling]) and not depth:
                return found[0], False
            if not depth or (depth == 1 and len(symbol) <= 5):
                return symbol.upper(), plain and len(words) == 1 and len(symbol) <= 8
            break
    return stem.upper(), False


def _words(text: str) -> list[re.Match[str]]:
    """The parts of a name that are not dates, intervals or words for data."""
    for pattern in (_DATE, _INTERVAL):
        text = pattern.sub(lambda found: " " * len(found[0]), text)
    words = list(_WORD.finditer(text))
    if re.match("(?i)dat_", text):
        return words[2:3]
    # MIN, DAY and NEW are tickers when they lead a name in capitals.
    leads = bool(words) and re.fullmatch("[A-Z]{1,3}", words[0][0]) and words[0][0] != "TVC"
    return [word for n, word in enumerate(words) if (n == 0 and leads) or not _FILLER.fullmatch(word[0])]
