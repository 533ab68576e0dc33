"""A file's time columns as nanoseconds since the epoch."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Literal

import numpy as np
import pyarrow as pa

from ...operators.core.arrays import Ints
from ..errors import InputError
from ..times import DAY, EARLIEST, HOUR, LATEST, midnight_of
from . import numeric_times
from .cells import (
    CLOCK,
    COMPACT_STAMP,
    DATE,
    STAMP,
    as_mask,
    as_text,
    compute,
    distinct,
    matches,
    usual_kind,
)
from .dates import ORDER_IN_WORDS, DateReader, order_shown
from .findings import FileFindings, quote
from .numeric_times import UNIT_IN_WORDS, UNITS, ExactNumbers
from .zones import BAD, stated_to_utc, to_utc, zone_named

Holds = Literal["stamp", "date", "clock"]


def time_held(cells: Sequence[str], named_date: bool = False) -> Holds | None:
    """Whether sample cells hold whole times, dates, or what may be times of day."""
    kind = usual_kind(cells)
    if kind == "date" and any(":" in cell for cell in cells):
        return "stamp"
    if kind != "number":
        return None if kind in ("blank", "text") else kind
    numbers = ExactNumbers.parse(pa.array(cells, pa.string()))
    if numbers.usual < 0:
        return None
    if (digits := numeric_times.packed_digits(numbers)) is not None:
        return "stamp" if digits else "date"
    if numeric_times.epoch_unit(numbers.usual) or numbers.usual >= EARLIEST:
        return "stamp"
    if numeric_times.could_be_serial(numbers) and (named_date or numeric_times.is_day_fraction(numbers)):
        return "stamp" if numbers.billionths.any() else "date"
    return "date" if named_date and len(str(numbers.usual)) in (5, 6) else "clock"


def order_in(column: pa.Array) -> str | None:
    """The order of day and month that a column proves."""
    found = compute.extract_regex(as_text(column), f"^(?P<date>{DATE})")
    return order_shown(distinct(compute.struct_field(found, "date"))[0])


class TimeColumnReader:
    """Reads one file's times. A row whose time cannot be read gets a negative one.

    `zone` gives the zone of naive times and `day` the date of bare times of day; each is asked
    only when it is needed.
    """

    def __init__(
        self,
        holds: Holds,
        unit: str | None,
        dates: DateReader,
        zone: Callable[[], str],
        day: Callable[[], date],
        findings: FileFindings,
        zone_given: bool,
    ) -> None:
        self._holds, self._unit, self._dates = holds, unit, dates
        self._zone, self._day, self._findings, self._zone_given = zone, day, findings, zone_given
        self._form_of_day: str | int | None = None
        self._first_numbers: ExactNumbers | None = None
        self.naive = self.absolute = False

    def read(self, times: pa.Array, dates: pa.Array | None) -> Ints:
        """Read the times of a block of rows. A date without a time of day gives midnight UTC."""
        if self._holds == "date":
            ts = self._midnights(times)
        elif self._holds == "stamp":
            ts = self._stamps(times)
        else:
            days = midnight_of(self._day()) if dates is None else self._midnights(dates)
            ts = self._times_of_day(times, np.broadcast_to(days, len(times)))
        if self._dates.order_used:
            self._findings.note(f"dates have the {ORDER_IN_WORDS[self._dates.order or '']}")
        if self.naive and self.absolute:
            self._findings.warn(
                f"some times state their zone and some do not; those are read as {self._zone()}"
            )
        return np.where((ts >= LATEST) | ((ts >= 0) & (ts < EARLIEST)), BAD, ts)

    def _local(self, wall_clock: Ints) -> Ints:
        self.naive = True
        return to_utc(wall_clock, self._zone())

    def _utc(self, ts: Ints, how: str) -> Ints:
        self.absolute = True
        self._findings.note(f"times {how}" + (", so --tz is not used" if self._zone_given else ""))
        return ts

    def _stamps(self, column: pa.Array) -> Ints:
        if pa.types.is_timestamp(column.type):
            ts = _nanoseconds(column)
            return self._utc(ts, "state their zone") if column.type.tz else self._local(ts)
        if _is_numeric(column):
            return self._numeric_stamps(ExactNumbers.parse(column))
        text = as_text(column)
        # Arrow would take a row that has lost its time of day for midnight.
        for zone in (None, "UTC") if compute.min(compute.binary_length(text)).as_py() > 15 else ():
            try:
                # Arrow is slow to fail on a whole column, so it tries the first rows alone.
                text.slice(0, 8).cast(pa.timestamp("ns", zone))
                return self._stamps(text.cast(pa.timestamp("ns", zone)))
            except pa.ArrowInvalid:
                continue
        ts = np.full(len(text), BAD)
        left = np.arange(len(text))
        for pattern in (STAMP, COMPACT_STAMP):
            parts = compute.extract_regex(text.take(left), f"^{pattern}$")
            found = as_mask(parts.is_valid())
            if found.any():
                parts = parts.drop_null()
                names, places = distinct(parts.field("date"))
                ts[left[found]] = self._clock_text(parts, self._dates.read(names)[places])
            left = left[~found]
        return ts

    def _numeric_stamps(self, numbers: ExactNumbers) -> Ints:
        # The first rows fix the form, so that damaged ones further on are not read in another.
        first = self._first_numbers = self._first_numbers or numbers
        if self._unit == "excel" or numeric_times.could_be_serial(first):
            self._findings.note("times are spreadsheet serial numbers, counted from 1900")
            return self._local(numeric_times.serials(numbers))
        if digits := None if self._unit in UNITS else numeric_times.packed_digits(first):
            clock = ExactNumbers(numbers.whole % 10**digits, numbers.billionths)
            days = self._packed_dates(numbers.whole // 10**digits)
            return self._local(days + numeric_times.packed_clock(clock, digits))
        sized = numeric_times.epoch_unit(first.usual)
        unit = self._unit if self._unit in UNITS else sized or "ns"
        ts = numeric_times.epochs(numbers, unit) if unit == sized else numbers.times(UNITS[unit], LATEST)
        return self._utc(ts, f"are {UNIT_IN_WORDS[unit]} since 1970 in UTC")

    def _packed_dates(self, days: Ints) -> Ints:
        values, places = np.unique(days, return_inverse=True)
        return self._dates.read([f"{value:06d}" for value in values.tolist()])[places]

    def _midnights(self, column: pa.Array) -> Ints:
        if pa.types.is_temporal(column.type):
            # Local midnight, in whatever zone, is nearest to its own date.
            return (_nanoseconds(column) + 12 * HOUR) // DAY * DAY
        if not _is_numeric(column):
            found = compute.extract_regex(as_text(column), rf"^(?P<date>{DATE}|\d{{8}})(?:$|[ T]0?0:00)")
            names, places = distinct(compute.struct_field(found, "date"))
            return self._dates.read(names)[places]
        numbers = ExactNumbers.parse(column)
        if numeric_times.could_be_serial(numbers) and not self._dates.order:
            self._findings.note("dates are spreadsheet serial numbers, counted from 1900")
            return numeric_times.serials(numbers)
        return self._packed_dates(numbers.whole)

    def _times_of_day(self, column: pa.Array, days: Ints) -> Ints:
        if pa.types.is_time(column.type):
            clock = column.cast(pa.time64("ns")).cast(pa.int64()).fill_null(BAD).to_numpy()
            return self._local(days + clock)
        if not _is_numeric(column):
            parts = compute.extract_regex(as_text(column), f"^{CLOCK}$")
            found = as_mask(parts.is_valid())
            ts = np.full(len(column), BAD)
            ts[found] = self._clock_text(parts.drop_null(), days[found])
            return ts
        numbers = ExactNumbers.parse(column)
        if self._unit == "excel" or (numbers.whole.max() == 0 and numeric_times.is_day_fraction(numbers)):
            self._findings.note("times are fractions of a day")
            return self._local(days + numeric_times.day_fractions(numbers))
        if self._form_of_day is None:
            padded = bool(matches(as_text(column), r"0\d{3,}(?:\.\d*)?").any())
            form = self._form_of_day = numeric_times.form_of_day(numbers, self._unit, padded)
            packed = "HHMMSS".ljust(form, "f")[:form] if isinstance(form, int) else ""
            self._findings.note(f"times are {packed or UNIT_IN_WORDS[str(form)] + ' since midnight'}")
        return self._local(days + numeric_times.since_midnight(numbers, self._form_of_day))

    def _clock_text(self, parts: pa.StructArray, days: Ints) -> Ints:
        hour, minute, second = (
            compute.ascii_lpad(parts.field(name), 1, "0").cast(pa.int64()).to_numpy()
            for name in ("hour", "minute", "second")
        )
        halves, places = distinct(parts.field("half"))
        half = np.array([{"a": 0, "p": 12}.get(text.lower(), -1) for text in halves], dtype=np.int64)[places]
        hour = np.where(half < 0, hour, np.where(hour > 12, np.where(half, hour, -1), hour % 12 + half))
        ts = (
            days
            + numeric_times.time_of_day(hour, minute, second)
            + numeric_times.billionths(parts.field("fraction"))
        )
        zones, places = distinct(parts.field("zone"))
        for place, text in enumerate(zones):
            rows = places == place
            if zone := zone_named(text):
                ts[rows] = self._utc(stated_to_utc(ts[rows], zone, text), "state their zone")
            elif not text or (self._zone_given and text.isalpha()):
                ts[rows] = self._local(ts[rows])
            elif text.isalpha() and 4 * rows.sum() > len(rows):
                raise InputError(f"the zone {quote(text)} is unknown or names several; give --tz")
            else:
                ts[rows] = BAD
        return ts


def _is_numeric(column: pa.Array) -> bool:
    some = column.take(np.linspace(0, len(column) - 1, min(len(column), 15)).astype(np.int64))
    return usual_kind(as_text(some).to_pylist()) == "number"


def _nanoseconds(column: pa.Array) -> Ints:
    if not pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("ms"))
    counts = column.cast(pa.int64()).fill_null(-1).to_numpy()
    return ExactNumbers(counts, np.zeros_like(counts)).times(UNITS[column.type.unit], LATEST)
