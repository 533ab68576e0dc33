"""The settings that `check` proposes read the messages rightly."""

import json
import tomllib
from datetime import UTC, datetime

import pytest

from jumpwatch.stream.check.messages import judge_topic
from jumpwatch.stream.check.sample import Sample
from jumpwatch.stream.check.symbols import judge_symbols
from jumpwatch.stream.kafka.decode import Decoder
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import HOUR, MINUTE, SECOND
from tests.stream.kafka.fuzzing import NOW, record, rows
from tests.stream.kafka.vendors import SAMPLES, expected_row

OPEN = NOW - 30 * MINUTE
TICKS = [(OPEN + (7 * n + 3) * SECOND, "SPY", 500.25 + n / 4) for n in range(60)]


def sample_of(messages, settings, key=None, stamps=None):
    stamps = stamps or [NOW + 24 * HOUR] * len(messages)
    records = [
        record(json.dumps(m).encode(), key, ts // 10**6) for m, ts in zip(messages, stamps, strict=True)
    ]
    return Sample("ticks", Decoder(settings, scan=False), None, {0: records})


def findings(messages, settings=None, **options):
    settings = settings or Settings()
    sample = sample_of(messages, settings, **options)
    return [*judge_topic(sample, settings, True), *judge_symbols([sample], settings)]


def read_as_proposed(messages, settings=None, topic="ticks", **options):
    [proposal] = [finding.settings for finding in findings(messages, settings, **options) if finding.settings]
    proposed = Settings(kafka=tomllib.loads(proposal)["kafka"] | {"topic": topic})
    [(ticks, rejects)] = sample_of(messages, proposed, **options).decoded.values()
    assert not rejects
    return rows(ticks)


def iso(ts, zone=UTC):
    return datetime.fromtimestamp(ts / SECOND, zone).isoformat()


@pytest.mark.parametrize("preset", SAMPLES)
def test_a_vendors_feed_gets_its_preset(preset):
    assert read_as_proposed(SAMPLES[preset][-1:]) == [expected_row(preset)]


SHAPES = [
    lambda t, s, p: {"id": 7, "Ticker": s, "volume": 12.5, "LastPrice": str(p), "eventTime": t // 10**6},
    lambda t, s, p: {
        "meta": {"received": iso(t + SECOND), "ts_event": iso(t)},
        "instr": s,
        "quote": {"px": p},
    },
    lambda t, s, p: {"sent": t // 1000, "book": [{"rows": [{"pair": s, "bid": p - 1, "ask": p + 1}]}]},
    lambda t, s, p: [s, t / SECOND, p, 100],
    lambda t, s, p: [4, [[str(p), "1", str(t // SECOND)]], s],
    lambda t, s, p: {"payload": json.dumps({"s": s, "t": t, "p": p, "s2": 1})},
    lambda t, s, p: {
        "before": {"sym": s, "price": 1, "ts": t - HOUR},
        "after": {"sym": s, "price": p, "ts": t},
    },
    lambda t, s, p: {"c": p, "h": 510, "l": 490, "o": 500, "t": t // SECOND},
    lambda t, s, p: {"stock": s, "price": p, "time": iso(t - 5 * HOUR).removesuffix("+00:00")},
]


@pytest.mark.parametrize("shape", SHAPES)
def test_an_unknown_shape_gets_its_fields(shape):
    assert read_as_proposed([shape(*tick) for tick in TICKS]) == TICKS


def test_the_key_and_the_records_time_stand_in_for_missing_fields():
    found = read_as_proposed([{"last": p} for *_, p in TICKS], key=b"QQQ", stamps=[ts for ts, *_ in TICKS])
    assert found == [(ts, "QQQ", price) for ts, _, price in TICKS]


@pytest.mark.parametrize("wrapped", [False, True])
def test_heartbeats_get_a_filter(wrapped):
    ticks = [{"at": t, "name": s, "price": p} for t, s, p in TICKS]
    messages = [{"op": "fill", **({"items": [tick]} if wrapped else tick)} for tick in ticks]
    assert read_as_proposed([*messages, *[{"op": "heartbeat"}] * 9]) == TICKS


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("first", [0, 1])
def test_the_sessions_open_shows_how_bars_are_labelled(first, mapped):
    bars = [{"symbol": "SPY", "t": OPEN + (first + n) * 5 * MINUTE, "close": 500.5} for n in range(20)]
    settings = Settings(kafka={"message": {"time": "t", "price": "close"} if mapped else {}})
    assert read_as_proposed(bars, settings)[0][0] == OPEN + 5 * MINUTE


def faults(ticks, settings=None, delays=None):
    stamps = delays and [ts + delays[n % len(delays)] for n, (ts, *_) in enumerate(ticks)]
    messages = [{"ts": ts, "symbol": symbol, "price": price} for ts, symbol, price in ticks]
    return {
        each.subject: each.text for each in findings(messages, settings, stamps=stamps) if each.level != "ok"
    }


def test_each_fault_of_a_readable_feed_is_named():
    assert not faults(TICKS, delays=[SECOND])
    assert "raise lateness to 9s" in faults(TICKS, delays=[SECOND, SECOND, 9 * SECOND])["delay"]
    assert "time_zone" in faults(TICKS, delays=[5 * HOUR])["delay"]
    assert "ahead of the clock" in faults(TICKS, delays=[-HOUR])["delay"]
    assert "59 of 120" in faults(TICKS + [(ts, "KO", price) for ts, _, price in TICKS])["order"]
    assert "0% of the ticks" in faults(TICKS, Settings(calendar="XTKS"))["calendar"]
    found = faults(TICKS, Settings(market="SPX", vix="VIX", betas={"positions": {"SPY": 1, "KO": 2}}))
    assert "which has SPY" in found["market"] and "--vix" in found["vix"] and "not KO" in found["holdings"]


def test_an_encoded_decimal_gets_advice_and_no_settings():
    [finding] = findings([{"payload": {"after": {"id": 1, "symbol": "A", "price": "AMNa", "at": NOW}}}])
    assert "decimal.handling.mode" in finding.text and not finding.settings


def test_under_a_pattern_the_topics_name_is_the_symbol():
    found = read_as_proposed(
        [{"t": t, "p": p} for t, _, p in TICKS], Settings(kafka={"topic": "tick*"}), topic="tick*"
    )
    assert found == [(ts, "s", price) for ts, _, price in TICKS]
