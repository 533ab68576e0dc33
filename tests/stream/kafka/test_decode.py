import json
import math

import pytest

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.kafka import decode as decode_module
from jumpwatch.stream.kafka.decode import Decoder
from jumpwatch.stream.settings import Settings, load_settings

from .fuzzing import NOW, compare_paths, compare_prices, compare_repeats, record, rows

SECONDS = NOW // 10**9  # 2025-01-13 15:00 UTC


def tick(price=1.5, symbol="SPY", ts=NOW, **more):
    return json.dumps({"ts": ts, "symbol": symbol, "price": price, **more}).encode()


def array(*elements):
    return b"[" + b",".join(elements) + b"]"


def decode(*values, key=None, **layout):
    """Decodes twice, since the scanner takes over only once a symbol is known."""
    decoder = Decoder(Settings(kafka={"message": layout}))
    records = [record(value, key) for value in values]
    results = [(rows(ticks), rejects) for ticks, rejects in map(decoder.decode, [records, records])]
    assert repr(results[0]) == repr(results[1])
    return results[0]


def test_objects_and_arrays_keep_their_order():
    found, rejects = decode(tick(1), array(tick(2, "É"), tick(3)), b"[]", tick(4, extra={"a": [1]}), tick(5))
    assert found == [(NOW, "SPY", 1), (NOW, "É", 2), (NOW, "SPY", 3), (NOW, "SPY", 4), (NOW, "SPY", 5)]
    assert not rejects


def test_the_common_shape_needs_no_parser(monkeypatch):
    decoder = Decoder(Settings())
    decoder.warm_up()
    decoder.decode([record(tick())])
    monkeypatch.delattr(decode_module, "parse_message")
    values = [tick(601.2300109863281, size=-3, venue="X", odd=True), array(tick("2.5"), tick(3))]
    assert decoder.decode([*map(record, values)])[0].price.tolist() == [601.2300109863281, 2.5, 3]


BAD = [
    (b"not json", "malformed", "not JSON"),
    (b"\xff\0\xfe", "malformed", "not JSON"),
    (b"42", "malformed", "JSON object"),
    (b'{"ts": 1736780400000000000, "symbol": "SPY"}', "malformed", "no field price"),
    (tick(math.nan), "malformed", "not JSON"),
    (tick(True), "malformed", "price"),
    (tick("cheap"), "malformed", "price"),
    (tick(symbol=""), "malformed", "symbol"),
    (tick(symbol="x" * 65), "malformed", "symbol"),
    (tick(symbol="A\nB"), "malformed", "symbol"),
    (tick(ts=SECONDS), "malformed", "time_unit"),
    (tick(ts=2**64), "malformed", "time_unit"),
    (tick(ts=None), "malformed", "time"),
    (tick(ts="2025-01-13"), "malformed", "time"),
    (tick(ts="2025-02-30T15:00:00Z"), "malformed", "exists"),
    (tick(ts="2025-01-13T15:00:00"), "malformed", "time_zone"),
    (b"[" * 100_000 + b"]" * 100_000, "too_deep", "32"),
    (tick()[:-1] + b', "x": ' + b"[" * 32 + b"]" * 32 + b"}", "too_deep", "32"),
]


@pytest.mark.parametrize(("value", "reason", "words"), BAD, ids=range(len(BAD)))
@pytest.mark.parametrize("in_array", [False, True])
def test_a_fault_does_not_lose_its_neighbours(value, reason, words, in_array):
    values = [tick(1), value, tick(2, note='"],[')]
    found, [reject] = decode(*([array(*values)] if in_array else values))
    assert [price for _, _, price in found] == [1, 2]
    assert reject.reason == reason and words in reject.detail
    assert value in reject.record.value
    assert not in_array or (reject.detail.startswith("element 2:") and "2 of 3" in reject.detail)


def test_a_cut_array_keeps_its_whole_elements():
    whole = array(tick(1), tick(2))
    for end in range(len(whole)):
        found, rejects = decode(whole[:end])
        assert len(found) == whole[:end].count(b"}") and len(rejects) == 1


def test_empty_and_oversized_messages():
    found, rejects = decode(None, tick(1).ljust(1 << 20), tick(2).ljust((1 << 20) + 1), b"")
    assert found == [(NOW, "SPY", 1)]
    assert [reject.reason for reject in rejects] == ["malformed", "oversized", "malformed"]


def test_impossible_prices_are_left_to_the_engine():
    found, rejects = decode(tick(0), tick(-2), tick(None), tick("inf"))
    assert repr([price for _, _, price in found]) == "[0.0, -2.0, nan, inf]" and not rejects


@pytest.mark.parametrize(
    ("time", "layout", "nanoseconds"),
    [
        (SECONDS, {"time_unit": "s"}, 0),
        (SECONDS + 0.1, {"time_unit": "s"}, 100_000_000),
        (f"{SECONDS}.123456789", {"time_unit": "s"}, 123_456_789),
        (SECONDS * 1000 + 7, {"time_unit": "ms"}, 7_000_000),
        (SECONDS * 10**6 + 7, {"time_unit": "us"}, 7000),
        (str(NOW + 1), {}, 1),
        ("2025-01-13T15:00:00.123456789Z", {}, 123_456_789),
        ("2025-01-13 10:00:00.5-05:00", {"time_zone": "Asia/Tokyo"}, 500_000_000),
        ("2025-01-13T10:00", {"time_zone": "America/New_York"}, 0),
    ],
)
def test_times(time, layout, nanoseconds):
    assert decode(tick(ts=time), **layout) == ([(NOW + nanoseconds, "SPY", 1.5)], [])


def test_a_local_time_that_occurs_twice_is_refused():
    found, [reject] = decode(tick(ts="2025-11-02T01:30:00"), time_zone="America/New_York")
    assert not found and "change of the clocks" in reject.detail


def test_quotes_give_their_mid():
    quotes = [
        {"b": 999, "a": "1000"},
        {"b": 998, "a": 998},
        {"b": 3, "a": 2},
        {"b": 0, "a": 930},
        {"b": 1},
        {},
    ]
    found, [reject] = decode(*(tick(9, **quote) for quote in quotes), bid="b", ask="a")
    assert [price for _, _, price in found] == [999.5, 998, 930]
    assert "no field b or a" in reject.detail


def test_symbol_from_the_key_and_time_from_the_record():
    layout = {"symbol_from_key": True, "time_from_record": True}
    assert decode(b'{"price": 2}', tick(3, ts=5), key=b"QQQ", **layout)[0] == [
        (NOW, "QQQ", 2),
        (NOW, "QQQ", 3),
    ]
    assert "symbol" in decode(b'{"price": 2}', **layout)[1][0].detail


def test_envelopes_and_nested_fields():
    value = json.dumps({"data": [{"t": NOW, "s": 7203, "last": {"p": "2.5"}}]}).encode()
    found, [reject] = decode(value, b'{"type": "ping"}', ticks="data", time="t", symbol="s", price="last.p")
    assert found == [(NOW, "7203", 2.5)] and "no field data" in reject.detail


def test_names_are_shared_and_stay_bounded_under_a_flood():
    decoder = Decoder(Settings(max_symbols=600))
    batches = []
    for start in range(0, 10_000, 100):
        symbols = ["SPY", *(f"S{n}" for n in range(start, start + 100)), "SPY"]
        batches.append((decoder.decode([record(tick(symbol=symbol)) for symbol in symbols])[0], symbols))
    assert batches[0][0].names is batches[10][0].names
    for ticks, symbols in batches:
        assert [symbol for _, symbol, _ in rows(ticks)] == symbols and len(ticks.names) <= 1300


@pytest.mark.parametrize("seed", range(8))
def test_fuzzed_messages_read_the_same_on_both_paths(seed):
    ticks, rejects = compare_paths(seed, 1500)
    assert ticks > 500 and rejects > 300


def test_messages_that_resemble_the_one_before_read_the_same_on_both_paths():
    ticks, rejects = compare_repeats(0, 500)
    assert ticks > 3000 and rejects > 1000


def test_prices_are_correctly_rounded():
    compare_prices(0, 20_000)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"message.bid": "b"}, "both bid and ask"),
        ({"message.price": "ts"}, "same field"),
        ({"message.time_zone": "Mars/Olympus"}, "not a time zone"),
        ({"topic": "my ticks"}, "letters"),
        ({"events_topic": "ticks"}, "must differ"),
        ({"brokers": "kafka://user:hunter2@127.0.0.1:9092"}, "HOST:PORT"),
        ({"brokers": "127.0.0.1:99999"}, "HOST:PORT"),
        ({"brokers": "9092"}, "HOST:PORT"),
        ({"sasl_password": "hunter2"}, "sasl_mechanism"),
        ({"tls_key": "key.pem"}, "tls_cert"),
    ],
)
def test_bad_settings_are_refused(flags, words):
    with pytest.raises(InputError, match=words) as caught:
        load_settings(flags={f"kafka.{name}": value for name, value in flags.items()})
    assert "hunter2" not in str(caught.value)
