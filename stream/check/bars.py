"""Telling from a sample whether a topic holds bars, and how they are labelled."""

from typing import Any

import numpy as np

from ...operators.core.arrays import Ints
from ..calendars import Calendar
from ..engine.interval import infer_interval
from ..engine.ticks import Ticks
from ..settings import Settings
from ..times import HOUR, MINUTE, format_duration


def bar_length(times: Ints, settings: Settings) -> int:
    """The length of the bars that have these times, as a run would find it; a second for ticks."""
    times = np.unique(times)
    ticks = Ticks(times, np.zeros(len(times), np.int32), np.ones(len(times)), [settings.market])
    return infer_interval([ticks], settings, final=True) or 0


def bar_settings(times: Ints, field: str, settings: Settings) -> tuple[dict[str, Any], str]:
    """The settings for bars with these times, none for ticks, and a caveat if the label is a guess."""
    length = bar_length(times, settings)
    if not MINUTE <= length <= HOUR:
        return {}, ""
    calendar, labels = Calendar.of(settings), set(times.tolist())
    periods = [] if calendar.always_open else {calendar.period_at(ts) for ts in sorted(labels)[-5000:]}
    at_open, after_open, at_close = (
        any(period[side] + shift in labels for period in periods if period)
        for side, shift in ((0, 0), (0, length), (1, 0))
    )
    name = field.lower()
    if any(word in name for word in ("start", "open", "begin")):
        return {"bar_label": "start", "bar_length": format_duration(length)}, ""
    if "end" in name or "close" in name or (not at_open and (at_close or after_open)):
        return {"bar_label": "end"}, ""
    is_shown = at_open and not at_close
    caveat = "" if is_shown else "most vendors label a bar by its start, but the sample does not show it"
    return {"bar_label": "start", "bar_length": format_duration(length)}, caveat
