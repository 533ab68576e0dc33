"""Times written as numbers: epochs, packed digits, time since midnight and spreadsheet serials."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...operators.core.arrays import Ints
from ..errors import InputError
from ..times import DAY, HOUR, LATEST, MINUTE, SECOND
from .cells import as_text, compute, matches
from .findings import quote
from .zones import BAD

UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
UNIT_IN_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# From 1980 on, an epoch's size tells its unit and sets it apart from any time of day.
_FIRST_EPOCH = 3652 * DAY
_SERIAL_OF_1970 = 25_569
_CLOCK_DIGITS = (4, 6, 9, 12, 15)
_ENOUGH_CLOCKS = 12
_THOUSANDS = "[,. \xa0]"


@dataclass(frozen=True)
class ExactNumbers:
    """Numbers held exactly: a whole part, which is -1 for a cell that is no number, and billionths."""

    whole: Ints
    billionths: Ints

    @classmethod
    def parse(cls, column: pa.Array) -> "ExactNumbers":
        if pa.types.is_floating(column.type):
            values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
            values = np.where((values >= 0) & (values < 9e18), values, -1)
            # A float holds an epoch in seconds to the microsecond; the rest is noise.
            step = np.where(values > 1e8, 1000, 1)
            return cls(values.astype(np.int64), np.rint(values % 1 * SECOND / step).astype(np.int64) * step)
        if pa.types.is_integer(column.type):
            whole = column.cast(pa.int64(), safe=False).fill_null(-1).to_numpy()
            return cls(whole, np.zeros_like(whole))
        text = as_text(column)
        if compute.all(compute.ascii_is_decimal(text)).as_py():
            try:
                return cls.parse(text.cast(pa.int64()))
            except pa.ArrowInvalid:
                pass
        pattern = r"^(?P<whole>\d{1,18}|[0-8]\d{18})(?:[.,](?P<fraction>\d*))?$"
        parts = compute.extract_regex(_written_out(text), pattern)
        whole = compute.struct_field(parts, "whole").cast(pa.int64()).fill_null(-1).to_numpy()
        return cls(whole, billionths(compute.struct_field(parts, "fraction")))

    @cached_property
    def usual(self) -> int:
        """The median whole part, or -1 if no cell is a number."""
        valid = self.whole[self.whole >= 0]
        return int(np.partition(valid, len(valid) // 2)[len(valid) // 2]) if len(valid) else -1

    def times(self, unit: int, limit: int) -> Ints:
        valid = (self.whole >= 0) & (self.whole < limit // unit)
        return np.where(
            valid, np.where(valid, self.whole, 0) * unit + self.billionths // (SECOND // unit), BAD
        )


def billionths(digits: pa.Array) -> Ints:
    """The digits after a decimal mark, as a count of billionths."""
    padded = compute.ascii_rpad(compute.utf8_slice_codeunits(digits.fill_null(""), 0, 9), 9, "0")
    return padded.cast(pa.int64()).to_numpy()


def time_of_day(hour: Ints, minute: Ints, second: Ints) -> Ints:
    valid = ((hour < 24) | (hour * 3600 + minute * 60 + second == 86_400)) & (minute < 60) & (second < 60)
    return np.where(valid & (hour >= 0), hour * HOUR + minute * MINUTE + second * SECOND, BAD)


def epoch_unit(value: int) -> str | None:
    return next((name for name, unit in UNITS.items() if _FIRST_EPOCH <= value * unit < LATEST), None)


def epochs(numbers: ExactNumbers, usual: str) -> Ints:
    """Read epoch times, each in the unit that its size implies: vendors change units between months."""
    ts = numbers.times(UNITS[usual], LATEST)
    if (ts < _FIRST_EPOCH).any():
        for unit in UNITS.values():
            ts = np.where(ts < _FIRST_EPOCH, numbers.times(unit, LATEST), ts)
    return np.where(ts < _FIRST_EPOCH, BAD, ts)


def packed_digits(numbers: ExactNumbers) -> int | None:
    """How many digits follow the date, if the numbers are like 20240131 or 20240131093000."""
    after = len(str(numbers.usual)) - 8
    if after not in (0, 4, 6, 9):
        return None
    days = numbers.whole[numbers.whole >= 0] // 10**after
    month, day = days // 100 % 100, days % 100
    valid = (days > 19710000) & (days < 21000000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return after if valid.mean() > 0.9 else None


def packed_clock(numbers: ExactNumbers, digits: int) -> Ints:
    """Times of day such as 935 (4 digits), 93500 (6) or 93500123 (9)."""
    scale = 10 ** max(digits - 6, 0)
    clock = numbers.whole * 100 if digits == 4 else numbers.whole // scale
    fraction = numbers.whole % scale * (SECOND // scale) + (numbers.billionths if digits == 6 else 0)
    return time_of_day(clock // 10_000, clock // 100 % 100, clock % 100) + fraction


def since_midnight(numbers: ExactNumbers, form: str | int) -> Ints:
    """Read numbers as times since midnight. `form` is their unit, or the digits of a packed clock."""
    return packed_clock(numbers, form) if isinstance(form, int) else numbers.times(UNITS[form], DAY + SECOND)


def form_of_day(numbers: ExactNumbers, unit: str | None, zero_padded: bool) -> str | int:
    """Tell 34200 (seconds) from 93000 (a packed clock), or refuse."""
    if unit in UNITS:
        return unit
    if unit == "hhmm":
        return 4
    known = numbers.whole >= 0

    def coarsest(forms: tuple[str | int, ...]) -> str | int | None:
        for form in forms:
            ts = since_midnight(numbers, form)[known]
            if (ts >= 0).mean() > 0.98:
                return form if ts.max() >= HOUR or unit else None
        return None

    packed, counted = coarsest(_CLOCK_DIGITS[1:] if unit else _CLOCK_DIGITS), coarsest(tuple(UNITS))
    # Counts since midnight soon show a minute or a second above 59.
    proven = (
        unit
        or zero_padded
        or not counted
        or len(np.unique(numbers.whole // 10 ** _scale(packed))) >= _ENOUGH_CLOCKS
    )
    if packed and proven:
        return packed
    if counted and not packed and not unit:
        return counted
    raise InputError(
        f"it is unclear what time {quote(numbers.usual)} stands for; "
        "give --time-unit s, ms, us, ns, hhmm, hhmmss or excel"
    )


def _scale(form: str | int | None) -> int:
    return max(form - 6, 0) if isinstance(form, int) else 0


def could_be_serial(numbers: ExactNumbers) -> bool:
    return 29_221 <= numbers.usual < 73_051  # 1980 to 2100


def is_day_fraction(numbers: ExactNumbers) -> bool:
    """Whether the decimals are long and land on whole seconds of a day, as a spreadsheet's do."""
    fraction = numbers.billionths[numbers.whole >= 0]
    error = np.abs((fraction * 86_400 + SECOND // 2) % SECOND - SECOND // 2)
    return bool((fraction % 1000).any() and (error < 5_000_000).mean() > 0.9)


def day_fractions(numbers: ExactNumbers) -> Ints:
    """The decimals as a time of day: to the millisecond, or the second if they were cut short."""
    step = 10**6 if (numbers.billionths % 10).any() else SECOND
    return np.where(numbers.whole >= 0, (numbers.billionths * 86_400 + step // 2) // step * step, BAD)


def serials(numbers: ExactNumbers) -> Ints:
    days = numbers.whole - _SERIAL_OF_1970
    valid = (days > 0) & (days < LATEST // DAY)
    return np.where(valid, np.where(valid, days, 0) * DAY + day_fractions(numbers), BAD)


def _written_out(text: pa.Array) -> pa.Array:
    """Numbers without thousands marks or exponents. Times that an exponent has rounded are refused."""
    grouped = matches(text, rf"\d{{1,3}}(?:{_THOUSANDS}\d{{3}}){{3,}}")
    if grouped.any():
        text = compute.if_else(pa.array(grouped), compute.replace_substring_regex(text, _THOUSANDS, ""), text)
    short = matches(text, r"\d(?:[.,]\d{1,30})?[eE][-+]?[01]?\d")
    if not short.any():
        return text
    cells = text.filter(pa.array(short)).to_pylist()
    values = [Decimal(cell.replace(",", ".")) for cell in cells]
    digits = max(len(value.as_tuple().digits) for value in values)
    if 2 * len(cells) > len(text) and digits < min(values[0].adjusted() + 1, 8):
        raise InputError(
            f"the time {quote(cells[0])} was rounded to {digits} digits when the file was saved, "
            "so it is lost; export the file again with that column as text or whole numbers"
        )
    return compute.replace_with_mask(text, pa.array(short), pa.array([f"{value:f}" for value in values]))
