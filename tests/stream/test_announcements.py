"""Economic calendars as sites export them, and what is said about their zones."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

import jumpwatch as jw
from jumpwatch.stream.calendars import Calendar
from jumpwatch.stream.engine.releases import release_warnings
from jumpwatch.stream.errors import InputError
from jumpwatch.stream.settings import Settings, load_settings
from jumpwatch.stream.state.binding import binding_settings

NEWS = datetime(2024, 5, 3, 12, 30, tzinfo=UTC)
FOREX_FACTORY = "Title,Country,Date,Time,Impact,Forecast,Previous,URL\n"
INVESTING = "id,date,time,zone,currency,importance,event,actual,forecast,previous\n"


@pytest.fixture
def read(tmp_path):
    def read(content, zone=None, calendar="XNYS"):
        """The names by time, and the warnings."""
        (path := tmp_path / "news").write_text(content)
        flags = {"betas.announcements": path, "betas.announcements_tz": zone, "calendar": calendar}
        settings = load_settings(flags=flags)
        assert Settings(**settings.model_dump(mode="json")).betas == settings.betas
        assert binding_settings(settings) == binding_settings(Settings(calendar=calendar))
        own, betas = Calendar.of(settings).zone, settings.betas
        names = {
            t.replace(tzinfo=t.tzinfo or own): betas.announcement_names.get(t) for t in betas.announcements
        }
        return names, "\n".join(release_warnings(settings))

    return read


def ics(*events, head=""):
    body = "".join(
        f"BEGIN:VEVENT\nUID:{n}\nSUMMARY:Jobs\n{event}\nEND:VEVENT\n" for n, event in enumerate(events)
    )
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{head}{body}END:VCALENDAR\n"


@pytest.mark.parametrize(
    "content",
    [
        ics("DTSTART:20240503T123000Z"),
        ics("DTSTART:20240503T123000Z").replace("\n", " \r"),
        ics("DTSTART;TZID=US-Eastern:20240503T083000"),
        ics("DTSTART;TZID=W. Europe Standard Time:20240503T143000"),
        ics("DTSTART:20240503T133000", head="X-WR-TIMEZONE:Europe/London\n"),
        ics("DTSTART:20240503T123000Z", "DTSTART:20240504T123000Z\nSTATUS:CANCELLED"),
        '[{"title": "Jobs", "country": "USD", "date": "2024-05-03T08:30:00-04:00", "impact": "High"}]',
        '{"tags": ["a"], "result": [{"referenceDate": "2024-04-30", "event": "Jobs", "t": 1714739400}]}',
        '{"event": "Jobs", "time": "2024-05-03T12:30Z"}\n{"event": "Jobs", "time": "2024-05-03T12:30Z"}\n',
        json.dumps({"event": {"0": "Jobs"}, "time": {"0": 1714739400000}}),
        "event,date,time,zone\nJobs,2024-05-03,14:30,CET\n",
    ],
)
def test_a_calendar_that_states_its_zone_is_read_without_a_word(read, content):
    assert read(content) == read(content, zone="Asia/Tokyo") == ({NEWS: "Jobs"}, "")


@pytest.mark.parametrize(
    "content",
    [
        INVESTING + "7,03/05/2024,08:30,united states,USD,high,Jobs,,,\n",
        ics("DTSTART:20240503T083000"),
        ics("DTSTART;TZID=Nowhere:20240503T083000"),
        '{"economicCalendar": [{"event": "Jobs", "time": "2024-05-03 08:30:00"}]}',
        "event,time\nJobs,2024-05-03 08:30\n",
    ],
)
def test_an_assumed_zone_is_said_and_can_be_set(read, content):
    names, said = read(content)
    assert names == {NEWS: "Jobs"} and "America/New_York" in said and "--announcements-tz" in said
    assert read(content, zone="GMT") == ({NEWS - timedelta(hours=4): "Jobs"}, "")


def test_forex_factorys_weekly_file_is_in_utc_with_the_month_first(read):
    content = FOREX_FACTORY + "Jobs,USD,05-03-2024,12:30pm,High,238K,303K,https://example.com/1\n"
    names, said = read(content)
    assert names == {NEWS: "Jobs"} and "read as UTC" in said
    assert (
        read("Previous,Forecast,Impact,Time,Date,Country,Title\n,,,12:30pm,05-03-2024,USD,Jobs")[0] == names
    )
    assert read(content, zone="+02:00") == ({NEWS - timedelta(hours=2): "Jobs"}, "")


@pytest.mark.parametrize(
    "content",
    [
        FOREX_FACTORY + "Bank Holiday,JPY,05-02-2024,11:00pm,Holiday\nJobs,USD,05-03-2024,12:30pm,High\n",
        INVESTING + "1,03/05/2024,All Day,japan,,,Holiday\n7,03/05/2024,12:30,euro zone,EUR,high,Jobs\n",
        "date,time,event\n2024-05-03,Tentative,Auction\n,12:30,Jobs\n",
        "date,time,event\n2024-05-03 00:00:00,All Day,Summit\n2024-05-03 00:00:00,12:30,Jobs\n",
        'Time,Cur.,Event\n"Friday, May 3, 2024"\n12:30,USD,Jobs\n',
        "event,time,updated\nSummit,2024-05-02,2024-01-02 09:00\nJobs,2024-05-03 12:30,2024-01-02 09:00\n",
        "2024-05-03 12:30,Jobs\n2024-05-06,Summit\n",
        ics("DTSTART;VALUE=DATE:20240502", "DTSTART:20240503T123000Z"),
        '[{"event": "Summit", "time": null}, {"event": "Jobs", "time": "2024-05-03 12:30"}]',
    ],
)
def test_a_row_without_a_time_is_passed_over_and_counted(read, content):
    names, said = read(content, zone="UTC")
    assert names == {NEWS: "Jobs"} and "skipped: 1, from" in said


def test_a_repeating_event_keeps_its_local_hour(read):
    rule = "RRULE:FREQ=WEEKLY;COUNT=3\nEXDATE;TZID=America/New_York:20240314T083000"
    names, _ = read(ics(f"DTSTART;TZID=America/New_York:20240307T083000\n{rule}"))
    assert list(names) == [
        datetime(2024, 3, 7, 13, 30, tzinfo=UTC),
        datetime(2024, 3, 21, 12, 30, tzinfo=UTC),
    ]


@pytest.mark.parametrize(
    ("hours", "options", "likely"),
    [
        (("08:30", "14:00"), {}, None),
        (("08:30", "14:00"), {"calendar": "CMES"}, "America/New_York"),
        (("08:30", "14:00"), {"calendar": "CMES", "zone": "ET"}, None),
        (("08:30", "14:00"), {"zone": "UTC"}, "America/New_York"),
        (("08:30Z", "14:00Z"), {}, "America/New_York"),
        (("13:30", "18:00"), {}, "UTC"),
        (("13:30Z", "18:00Z"), {}, None),
    ],
)
def test_releases_at_unlikely_hours_draw_a_warning(read, hours, options, likely):
    _, said = read("event,time\nCPI,2024-01-11 {}\nFOMC,2024-06-12 {}\n".format(*hours), **options)
    assert f"give --announcements-tz {likely}," in said if likely else "unlikely hours" not in said


def test_another_countrys_releases_are_not_judged_by_american_hours(read):
    for content in ("event,time\nCPI,2024-01-19 08:30\n", "event,country,time\nCPI,JPY,2024-01-19 08:30\n"):
        assert "unlikely hours" not in read(content, calendar="XTKS")[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ics("DTSTART:20240503T123000Z")[:-20], "export it again"),
        (ics("DTSTART:soon"), "not valid iCalendar"),
        (ics("LOCATION:here"), "'Jobs' has no DTSTART"),
        (ics("DTSTART:20240503T123000Z\nRRULE:FREQ=SECONDLY"), "repeats more often"),
        ('[{"event": "Jobs", ', "not valid JSON"),
        ("[]", "holds no times"),
        ("event,date\nJobs,2024-05-03\n", "only 1 rows without a time"),
        ("event,time,zone\nJobs,2024-05-03 08:30,CST\n", "the zone 'CST' is unknown"),
        ("time,event\n2024-05-02\n08:30,Jobs\nFri May 3\n08:30,Jobs\n", "line 5: '08:30' is not a date"),
    ],
)
def test_a_calendar_that_cannot_be_read_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_zone_also_applies_to_a_list_in_the_settings_and_must_be_known():
    local = datetime(2024, 5, 3, 14, 30)
    betas = {
        "announcements": [local],
        "announcement_names": {local: "Jobs"},
        "announcements_tz": "Europe/Paris",
    }
    found = Settings(betas=betas).betas
    assert (found.announcements, found.announcement_names) == ((NEWS,), {NEWS: "Jobs"})
    with pytest.raises(InputError, match="announcements_tz: 'IST' is not one time zone"):
        load_settings(flags={"betas.announcements_tz": "IST"})


def test_python_is_warned_in_its_own_keywords(tmp_path):
    (path := tmp_path / "news.csv").write_text("2024-05-03 08:30\n")
    prices = pd.Series(100.0, pd.date_range("2024-05-03 14:00", periods=5, freq="min", tz=UTC), name="SPY")
    with pytest.warns(jw.TapeWarning) as caught:
        jw.backtest(prices, announcements=path)
    assert any("give `announcements_tz`" in str(each.message) for each in caught)
