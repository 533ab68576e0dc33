"""Seeded messages, sound and damaged, and a comparison of the decoder's two paths on them."""

import io
import json
import math
import random
import re
from collections import Counter
from decimal import Decimal

import fastavro
from aiokafka import ConsumerRecord

from jumpwatch.stream.kafka.decode import REASONS, Decoder
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import EARLIEST, LATEST

from .registry import AVRO_FIELDS, compile_proto
from .vendors import SAMPLES

NOW = 1_736_780_400_000_000_000
LAYOUTS = [
    {},
    {"time": "T", "symbol": "s", "price": "p", "time_unit": "ms"},
    {"bid": "b", "ask": "a", "time_unit": "s"},
    {"price": "p", "symbol_from_key": True, "time_from_record": True},
    {
        "fixed_symbol": "A",
        "filters": [{"field": "venue", "keep": ["X", ""]}, {"field": "odd", "skip": False}],
    },
]
_ROW = [NOW, 7203, 2.5, 3]
_SHAPES = [
    ({"time": "0", "symbol": "1", "price": "-2"}, [_ROW, [_ROW, _ROW]]),
    (
        {"ticks": "0.a.*", "time": "0", "symbol": "1", "bid": "2", "ask": "3", "price_decimals": 2},
        [[{"a": [_ROW]}], [{"a": [[_ROW, _ROW], []]}]],
    ),
    (
        {"ticks": "a.b", "time": "$.ts", "price": "p.-1", "filters": [{"field": "p.0", "skip": [1, ""]}]},
        [{"a": [{"b": {"symbol": "A", "p": [n, 2.5]}} for n in range(3)], "ts": NOW}],
    ),
]
_SYMBOLS = ["SPY", "A", "BRK.B", "ES H5", "x" * 64, "x" * 65, "", "7203", "é", 'a"b', "a\\", "a,]}", "\x7f"]
_ODD_VALUES = [
    *["0", "-0", "-0.0", "-1.5", "00", "01", "1.", ".5", "1.2.3", "1e2", "1E-2", "1e999", "+1", "-", "--1"],
    *[
        "NaN",
        "Infinity",
        "null",
        "true",
        "false",
        "nul",
        "truefalse",
        '""',
        '"1.5"',
        '"1_0"',
        '"nan"',
        '-"1"',
    ],
    *["[]", "{}", '{"ts":1}', "[" * 40 + "]" * 40, '"\\u0053PY"', '"\\ud800"', '"2025-01-13T15:00:00.5Z"'],
    *["9223372036854775807", "9223372036854775808", "18446744073709551617", "1" * 400, "0." + "0" * 30 + "1"],
]
_SPLINTERS = [bytes([byte]) for byte in b'{}[]",:.-\\0019eE \t\n\r\x00\x0c\x1f\x7f\x80\xff'] + [
    b"\xef\xbb\xbf"
]


def record(value, key=None, timestamp=NOW // 10**6):
    return ConsumerRecord("ticks", 0, 0, timestamp, 0, key, value, None, -1, -1, ())


def rows(ticks):
    return [
        (int(t), ticks.names[c], float(p)) for t, c, p in zip(ticks.ts, ticks.codes, ticks.price, strict=True)
    ]


def hard_price(rng):
    """Decimal text, often a hair from halfway between two doubles."""
    value = 10 ** rng.uniform(-5, 17)
    kind = rng.randrange(4)
    if kind == 0:
        return f"{value:.{rng.randrange(7)}f}"
    if kind == 1:
        return repr(value)
    halfway = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
    return f"{Decimal(f'{halfway:.{rng.randrange(15, 20)}e}'):f}"


def _object(rng, layout, oddness):
    unit = {"s": 10**9, "ms": 10**6, "ns": 1}[layout.time_unit]
    symbol = rng.choice(_SYMBOLS if rng.random() < oddness else _SYMBOLS[:5])
    values = [str(rng.randrange(NOW, 2 * NOW) // unit), json.dumps(symbol, ensure_ascii=rng.random() < 0.5)]
    values += sorted((hard_price(rng) for _ in range(3)), key=float)
    if layout.bid and rng.random() < 0.9:
        values[-1] = repr(1.001 * float(values[-2]))  # A wide quote would give no price to compare.
    fields = [(name, value) for name, value in zip(layout.paths(), values, strict=True) if name]
    fields += rng.sample(
        [("size", "-12"), ("venue", '"X"'), ("odd", "false"), ("", "null")], rng.randrange(3)
    )
    if rng.random() < oddness:
        fields[rng.randrange(len(fields))] = rng.choice(fields)[0], rng.choice(_ODD_VALUES)
    if rng.random() < oddness:
        fields.append((rng.choice(fields)[0], rng.choice(_ODD_VALUES + values)))
    rng.shuffle(fields)
    space = rng.choice(["", "", " ", "\n\t"])
    return "{" + ",".join(f'{space}"{name}"{space}:{space}{value}{space}' for name, value in fields) + "}"


def random_record(rng, layout):
    oddness = rng.choice([0, 0.3])
    objects = [_object(rng, layout, oddness) for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 2, 5]))]
    text = objects[0] if len(objects) == 1 and rng.random() < 0.8 else f"[{', '.join(objects)}]"
    value = bytearray(text.encode())
    for _ in range(rng.choice([0, 0, 0, 1, 1, 4])):
        at = rng.choice([0, len(value), *(rng.randrange(len(value) + 1) for _ in range(6))])
        value[at : at + rng.choice([0, 0, 1, 1, 500])] = rng.choice([b"", *_SPLINTERS])
    if rng.random() < oddness:
        key = rng.choice([None, b"\xff", *(symbol.encode() for symbol in _SYMBOLS)])
        stamp = rng.choice([-1, 0, 2**63 - 1, NOW // 10**6])
        return record(rng.choice([None, bytes(value).ljust(1024), bytes(value).ljust(1025)]), key, stamp)
    return record(bytes(value), rng.choice([b"SPY", b"A"]))


def compare_paths(seed, messages):
    """Flat messages, both ways."""
    rng = random.Random(seed)
    settings = Settings(kafka={"message": LAYOUTS[seed % len(LAYOUTS)], "max_message_bytes": 1024})
    return decode_both_ways(settings, [random_record(rng, settings.kafka.message) for _ in range(messages)])


def decode_both_ways(settings, records):
    """Require the same with and without the scanner. Returns the numbers of ticks and rejects."""
    scanning, general = Decoder(settings), Decoder(settings, scan=False)
    ticks_seen = rejects_seen = 0
    for start in range(0, len(records), 25):
        batch, stopped, expected_stopped = records[start : start + 25], Counter(), Counter()
        ticks, rejects = scanning.decode(batch, None, stopped)
        expected, expected_rejects = general.decode(batch, None, expected_stopped)
        assert (ticks.names, rejects, stopped) == (expected.names, expected_rejects, expected_stopped), batch
        for column in ("ts", "codes", "price"):
            assert getattr(ticks, column).tobytes() == getattr(expected, column).tobytes(), (column, batch)
        assert ((ticks.ts >= EARLIEST) & (ticks.ts < LATEST)).all(), batch
        assert all(0 < len(name) <= 64 and name.isprintable() for name in ticks.names), batch
        assert all(reject.reason in REASONS and len(reject.detail) < 300 for reject in rejects), batch
        ticks_seen += len(ticks)
        rejects_seen += len(rejects)
    return ticks_seen, rejects_seen


def compare_times(seed, count):
    """Times in every notation, many of them impossible or in a change of the clocks."""
    rng = random.Random(seed)

    def text():
        if rng.random() < 0.3:
            whole = str(rng.randrange(NOW, 2 * NOW) // 10 ** rng.choice([0, 3, 6, 9, 9, 9]))
            number = whole + rng.choice(["", "." + str(rng.random())[2 : rng.randint(3, 13)]])
            return rng.choice([number, f'"{number}"'])
        day = f"{rng.randint(1995, 2101)}-{rng.randint(0, 13):02}-{rng.randint(26, 42) % 33:02}"
        day = rng.choice([day, day, "2024-03-10", "2024-11-03", "2024-10-06", "2000-02-29"])
        clock = f"{rng.choice([0, 1, 2, 3, 23, 24]):02}:{rng.randint(0, 60):02}:{rng.randint(0, 60):02}"
        fraction = rng.choice(["", "", ".", ",5", "." + str(rng.getrandbits(80))[: rng.randint(1, 20)]])
        zone = rng.choice(
            ["", "", "Z", "Z", "z", " Z", "+05:30", "-0400", "+01", "-00:00", "+24:00", "+01:60"]
        )
        return f'"{day}{rng.choice("TTTT t")}{clock}{fraction}{zone}"'

    zone = rng.choice(["America/New_York", "Australia/Lord_Howe"])
    layout = {"time_unit": ["s", "ms", "us", "ns"][seed % 4], "time_zone": zone}
    records = [record(f'{{"ts":{text()},"symbol":"SPY","price":1}}'.encode()) for _ in range(count)]
    return decode_both_ways(Settings(kafka={"message": layout}), records)


def compare_prices(seed, count):
    """Require the doubles that Python's own, correctly rounded, parser gives."""
    rng = random.Random(seed)
    texts = [hard_price(rng) for _ in range(count)]
    records = [record(f'{{"ts":{NOW},"symbol":"SPY","price":{text}}}'.encode()) for text in texts]
    decoder = Decoder(Settings())
    decoder.decode(records[:1])
    assert decoder.decode(records)[0].price.tolist() == [float(text) for text in texts], seed


def _binary_samples(folder):
    """Layouts with a schema file, each with sound values."""
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    fields = [
        AVRO_FIELDS[0],
        {"name": "price", "type": ["null", "double", decimal]},
        {"name": "ts", "type": ["double", {"type": "long", "logicalType": "local-timestamp-micros"}]},
        {"name": "tags", "type": {"type": "map", "values": {"type": "enum", "name": "E", "symbols": ["A"]}}},
    ]
    schema = {"type": "array", "items": {"type": "record", "name": "Tick", "fields": fields}}
    (folder / "ticks.avsc").write_text(json.dumps(schema))
    pairs = [(2.5, float(NOW)), (Decimal("2.50"), ("long", NOW // 1000))]
    ticks = [{"symbol": "SPY", "price": price, "ts": ts, "tags": {"a": "A"}} for price, ts in pairs]
    fastavro.schemaless_writer(stream := io.BytesIO(), schema, ticks)
    avro, header = stream.getvalue(), b"\0\0\0\0\1"
    yield {"schema_file": str(folder / "ticks.avsc"), "time_zone": "Asia/Tokyo"}, [avro, header + avro]
    yield {"schema_file": str(folder / "ticks.avsc"), "framed": True, "time_zone": "UTC"}, [header + avro]
    path, module = compile_proto(folder)
    trade = {"symbol": "SPY", "price": {"value": 2.5}, "ts": {"seconds": NOW // 10**9}}
    batch = module["Batch"](
        trades=[trade, trade], tags={"a": 1}, next={"trades": [trade]}
    ).SerializeToString()
    yield {"schema_file": str(path), "ticks": "trades"}, [header + b"\2\2" + batch]


def _with_odd_value(rng, message):
    if isinstance(message, dict | list) and message and rng.random() < 0.8:
        key = rng.choice(list(message) if isinstance(message, dict) else range(len(message)))
        message = message.copy()
        message[key] = _with_odd_value(rng, message[key])
        return message
    odd = [
        None,
        True,
        -1,
        2**64 - 1,
        1e308,
        "",
        "[",
        "{}",
        "9" * 5000,
        [],
        [[]],
        {},
        [message],
        [message, message],
        {"0": message},
        1e-7,
        "a/b\n",
        7203,
        json.dumps(message),
    ]
    return rng.choice(odd)


def fuzz_formats(seed, each, folder):
    """Decode `each` damaged messages of every preset and format. Returns the numbers of ticks and rejects."""
    rng, ticks_seen, rejects_seen = random.Random(seed), 0, 0
    for layout, samples in [
        *_binary_samples(folder),
        *(({"preset": name}, s) for name, s in SAMPLES.items()),
        *_SHAPES,
    ]:
        records = []
        for _ in range(each * (8 if "schema_file" in layout else 1)):
            value = rng.choice([*samples, samples[-1]])
            if type(value) is not bytes:
                value = json.dumps(_with_odd_value(rng, value) if rng.random() < 0.5 else value).encode()
            value = bytearray(value)
            for _ in range(rng.choice([0, 0, 1, 1, 3])):
                at = rng.randrange(len(value) + 1)
                splinter = rng.choice(
                    [b"", b"\xff" * 9, rng.randbytes(1), rng.randbytes(1), rng.choice(_SPLINTERS)]
                )
                value[at : at + rng.choice([0, 1, 1, 1, 500])] = splinter
            records.append(record(bytes(value)))
        ticks, rejects = decode_both_ways(Settings(kafka={"message": layout}), records)
        ticks_seen += ticks
        rejects_seen += rejects
    return ticks_seen, rejects_seen


def compare_repeats(seed, each):
    """Runs of one message, alone or in arrays, in which a scalar or a byte changes now and then."""
    rng, ticks_seen, rejects_seen = random.Random(seed), 0, 0
    scalar = re.compile(r'"[^"]*"(?!:)(?=[],}])|(?<=[:,[])[-\w.]+(?=[],}])')
    flat = {}, [{"ts": NOW, "a long name that takes several steps": [[], None], "symbol": "A", "price": 2.5}]
    for layout, samples in [flat, *(({"preset": name}, s) for name, s in SAMPLES.items()), *_SHAPES]:
        texts = [json.dumps(sample, separators=(",", ":")) for sample in samples]
        others = [found for text in texts for found in scalar.findall(text)] + _ODD_VALUES[::3]

        def varied(text, others=others):
            found = rng.choice([*scalar.finditer(text), None])
            if not found or rng.random() < 0.6:
                return text
            digits = re.sub(r"\d(?=\D*$)", str(rng.randrange(10)), found[0])
            return text[: found.start()] + rng.choice([digits, rng.choice(others)]) + text[found.end() :]

        records, text, copies = [], texts[-1], 0
        for _ in range(each):
            if rng.random() < 0.1:
                text, copies = rng.choice([*texts, *texts[-1:] * len(texts)]), rng.choice([0, 0, 3])
            inner = text[1:-1] if text.startswith("[{") else text
            several = ",".join(varied(inner) for _ in range(rng.randint(1, 3)))
            value = bytearray((f"[{several}]" if copies else varied(text)).encode())
            if rng.random() < 0.2:
                at = rng.choice([0, len(value) - 1, len(value), rng.randrange(len(value))])
                value[at : at + rng.choice([0, 1, 500])] = rng.choice([b"", *_SPLINTERS])
            records.append(record(bytes(value)))
        ticks, rejects = decode_both_ways(Settings(kafka={"message": layout}), records)
        ticks_seen += ticks
        rejects_seen += rejects
    return ticks_seen, rejects_seen
