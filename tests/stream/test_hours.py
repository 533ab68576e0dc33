"""Trading hours: extended, stated periods, extra days, and calendars that end."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from jumpwatch.stream import Settings
from jumpwatch.stream.calendars import Calendar
from jumpwatch.stream.engine.grid import Grid
from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.state.binding import binding_settings, resume_settings
from jumpwatch.stream.times import DAY, from_datetime, midnight_of, parse_time, to_datetime

CHINA = {"calendar": "XSHG", "hours": ["21:00-23:00", "09:00-10:15", "10:30-11:30", "13:30-15:00"]}


def settings_of(**given):
    return load_settings(None, given)


def segments_on(day, **given):
    grid = Grid(settings_of(interval="5m", **given))
    grid.cover(midnight_of(day), midnight_of(day))
    return grid, [segment for segment in grid.segments if segment.session.day == day]


def periods_on(day, **given):
    grid, segments = segments_on(day, **given)
    local = [[to_datetime(ts).astimezone(grid.calendar.zone) for ts in s[:2]] for s in segments]
    return [f"{start:%a %H:%M}-{stop:%H:%M}" for start, stop in local]


@pytest.mark.parametrize(
    ("day", "given", "periods"),
    [
        ("2024-03-11", {"hours": "extended"}, ["Mon 04:00-09:30", "Mon 09:30-16:00", "Mon 16:00-20:00"]),
        ("2024-11-29", {"hours": "extended"}, ["Fri 04:00-09:30", "Fri 09:30-13:00", "Fri 13:00-17:00"]),
        ("2024-11-29", {"hours": "08:00-15:00"}, ["Fri 08:00-13:00"]),
        ("2024-11-28", {"hours": "extended"}, []),
        (
            "2024-03-11",
            {"calendar": "xetr", "hours": "extended", "extended_hours": "08:00-22:00"},
            ["Mon 08:00-09:00", "Mon 09:00-17:30", "Mon 17:30-22:00"],
        ),
        ("2024-05-13", CHINA, ["Fri 21:00-23:00", "Mon 09:00-10:15", "Mon 10:30-11:30", "Mon 13:30-15:00"]),
        ("2024-05-14", CHINA, ["Mon 21:00-23:00", "Tue 09:00-10:15", "Tue 10:30-11:30", "Tue 13:30-15:00"]),
        ("2024-03-11", {"calendar": "CMES", "hours": "17:00-16:00"}, ["Sun 17:00-16:00"]),
        ("2024-03-02", {"calendar": "XBOM", "extra_days": ["2024-03-02"]}, ["Sat 09:15-15:30"]),
        (
            "2024-03-02",
            {"calendar": "XBOM", "extra_days": {"2024-03-02": ["09:15-10:00", "11:30-12:30"]}},
            ["Sat 09:15-10:00", "Sat 11:30-12:30"],
        ),
    ],
)
def test_a_session_has_the_stated_periods(day, given, periods):
    assert periods_on(date.fromisoformat(day), **given) == periods


def test_extended_hours_leave_the_regular_session_as_it_is():
    day = date(2024, 3, 11)
    regular, (session,) = segments_on(day)
    grid, (early, middle, late) = segments_on(day, hours="extended")
    assert middle == session
    assert (grid.bars_per_session, grid.session_length) == (78, regular.session_length)
    assert (early.thin, middle.thin, late.thin) == (True, False, True)
    step = grid.interval
    slots = [grid.slot(end, s) for s in (early, late) for end in range(s.open + step, s.close + 1, step)]
    assert slots == list(range(grid.thin_bars_per_session)) == list(range(66 + 48))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"calendar": "XNSE"}, "use XBOM"),
        ({"hours": "all"}, "regular, extended or periods"),
        ({"hours": "9:00-25:00"}, "is not a period"),
        ({"hours": "09:00-12:00,11:00-15:00"}, "overlaps"),
        ({"hours": []}, "at least one period"),
        ({"hours": "extended", "calendar": "XLON"}, "extended_hours ="),
        ({"hours": "extended", "extended_hours": "10:00-20:00"}, "leaves out part"),
        ({"extra_days": ["2024-03-02"], "closed_days": ["2024-03-02"]}, "take it out of one"),
    ],
)
def test_bad_hours_are_refused_with_the_mend(given, message):
    with pytest.raises(InputError, match=message):
        Grid(settings_of(**given))


def test_a_state_carries_on_with_extended_hours_but_not_with_other_periods():
    saved = binding_settings(Settings())
    wider = settings_of(calendar="xnys", hours="extended", extended_hours="07:00-18:00")
    assert resume_settings(wider, saved, "the state") == wider
    with pytest.raises(InputError, match="built with hours = regular"):
        resume_settings(settings_of(hours="08:00-16:00"), saved, "the state")


def test_past_its_end_a_calendar_has_the_usual_weekday_hours():
    calendar = Calendar("XSHG")
    assert calendar.ends
    first = midnight_of(calendar.ends) + DAY
    sessions = calendar.sessions(first, first + 13 * DAY)
    assert sorted(day.weekday() for day, _ in sessions) == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    for day, periods in sessions:
        clock = [datetime.fromisoformat(f"{day} {t}") for t in ("09:30", "11:30", "13:00", "15:00")]
        expected = [from_datetime(t.replace(tzinfo=ZoneInfo("Asia/Shanghai"))) for t in clock]
        assert [ts for period in periods for ts in period] == expected


def test_the_end_of_a_calendar_is_warned_of_a_month_ahead():
    calendar = Calendar("XSHG")
    assert calendar.ends
    early, soon, past = (calendar.end_warning(calendar.ends + timedelta(days)) for days in (-40, -30, 1))
    assert early is None
    assert f"ends on {calendar.ends}" in str(soon)
    assert f"ended on {calendar.ends}" in str(past)
    assert Calendar("XNYS").end_warning(date(2060, 1, 1)) is None


def test_days_that_were_read_once_are_not_asked_of_the_exchange_again(monkeypatch):
    import exchange_calendars

    calendar, asked, read = Calendar("XLON"), [], exchange_calendars.get_calendar
    calendar.sessions(parse_time("2011-01-01T00:00:00Z"), parse_time("2013-12-31T00:00:00Z"))
    monkeypatch.setattr(exchange_calendars, "get_calendar", lambda *a, **k: asked.append(k) or read(*a, **k))
    opens, closes = parse_time("2012-06-06T07:00:00Z"), parse_time("2012-06-06T15:30:00Z")
    assert calendar.period_at(opens + 1) == (opens, closes)
    assert calendar.period_at(parse_time("2012-06-05T10:00:00Z")) is None  # the Diamond Jubilee
    assert not asked


@pytest.mark.parametrize("span", [("1999-12-20", "2000-01-20"), ("2025-06-25", "2025-07-10")])
def test_sessions_are_the_exchanges_own_before_and_within_the_years_first_read(span):
    import exchange_calendars

    table = exchange_calendars.get_calendar("XNYS", *span)
    found = Calendar("XNYS").sessions(*(parse_time(f"{day}T00:00:00Z") for day in span))
    assert [period for _, (period,) in found] == list(zip(table.opens_nanos, table.closes_nanos, strict=True))
