"""Avro, Protobuf and framed JSON, as Confluent's serializers write them."""

import asyncio
import io
import json
import sys
import time
from datetime import UTC, datetime
from decimal import Decimal

import fastavro
import pytest
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer

from jumpwatch.stream.errors import InputError
from jumpwatch.stream.kafka.decode import Decoder
from jumpwatch.stream.kafka.formats import Registry as Client
from jumpwatch.stream.kafka.formats import registry as client_module
from jumpwatch.stream.kafka.formats.avro import AvroSchema
from jumpwatch.stream.kafka.mapping import TickReader
from jumpwatch.stream.settings import Settings

from .fuzzing import NOW, fuzz_formats, record, rows
from .registry import AVRO, AVRO_FIELDS, CONTEXT, PROTO, Registry, compile_proto

TICK = {"symbol": "SPY", "price": 500.25, "ts": NOW}
ROW = (NOW, "SPY", 500.25)


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(client_module, "_SECOND_LOOK", 0.01)
    with Registry() as server:
        yield server


@pytest.fixture(scope="module")
def proto(tmp_path_factory):
    return compile_proto(tmp_path_factory.mktemp("proto"))


def read(values, registry=None, **layout):
    settings = Settings(kafka={"message": layout, "registry": registry.settings if registry else {}})
    client = Client(settings.kafka.registry) if registry else None
    decoder, records = Decoder(settings, registry=client), [*map(record, values)]

    async def fetch():
        while client and not client.has(decoder.schemas_needed(records, "ticks")):
            await asyncio.sleep(0.01)

    asyncio.run(fetch())
    ticks, rejects = decoder.decode(records)
    return rows(ticks), [reject.detail for reject in rejects]


def bare(schema, value):
    fastavro.schemaless_writer(stream := io.BytesIO(), json.loads(schema), value)
    return stream.getvalue()


def avro_record(*fields, name="Tick"):
    return json.dumps({"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields]})


def test_one_topic_may_mix_formats_and_each_schema_is_fetched_once(registry, proto):
    client, plain = registry.client(), proto[1]["Plain"]
    evolved = avro_record(
        ("ts", {"type": "long", "logicalType": "timestamp-micros"}),
        ("price", ["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3}]),
        ("symbol", {"type": "enum", "name": "Symbol", "symbols": ["SPY"]}),
    )
    typed = {"symbol": "SPY", "price": Decimal("500.25"), "ts": datetime(2025, 1, 13, 15, tzinfo=UTC)}
    values = [
        AvroSerializer(client, AVRO)(TICK, CONTEXT),
        AvroSerializer(client, evolved)(typed, CONTEXT),
        ProtobufSerializer(plain, client)(plain(**TICK), CONTEXT),
        JSONSerializer('{"title": "Tick", "type": "object"}', client)(TICK, CONTEXT),
        json.dumps(TICK).encode(),
    ]
    registry.requests.clear()
    assert read(values * 3, registry) == ([ROW] * 15, [])
    assert len(registry.requests) == 4


@pytest.mark.parametrize("source", ["descriptor", "text", "file"])
def test_protobuf_with_nested_messages_times_and_enums(registry, proto, source):
    batch, client = proto[1]["Batch"], registry.client()
    trade = batch.Trade(symbol="SPY", price={"value": 500.25}, ts={"seconds": NOW // 10**9, "nanos": 7})
    message = batch(trades=[trade, batch.Trade(kind="CANCEL"), trade], tags={"a": 1})
    values = [ProtobufSerializer(type(each), client)(each, CONTEXT) for each in (message, trade)]
    layout = {"filters": [{"field": "kind", "keep": "TRADE"}]}
    for schema in registry.schemas if source == "text" else ():
        schema["schema"] = PROTO
    if source == "file":
        registry, layout["schema_file"] = None, str(proto[0])
    assert read(values[:1], registry, ticks="trades", **layout) == ([(NOW + 7, "SPY", 500.25)] * 2, [])
    assert read(values[1:], registry, **layout) == ([(NOW + 7, "SPY", 500.25)], [])


def test_bare_protobuf_needs_its_type_named(proto):
    values, path = [proto[1]["Plain"](**TICK).SerializeToString()], str(proto[0])
    assert read(values, schema_file=path, message_type="Plain") == ([ROW], [])
    assert "set message_type to one of Plain, Batch" in read(values, schema_file=path)[1][0]
    with pytest.raises(InputError, match="no message Tick, only Plain, Batch"):
        read(values, schema_file=path, message_type="Tick")


def test_references_are_followed(registry):
    registry.add("tick/v", AVRO)
    references = [{"name": "Tick", "subject": "tick/v", "version": 1}]
    avro = registry.add("a", avro_record(("data", "Tick"), name="Outer"), references=references) + bare(
        AVRO, TICK
    )
    registry.add("in", 'syntax = "proto3"; message In { string symbol = 1; int32 price = 2; string ts = 3; }')
    text = 'syntax = "proto3"; import "a/in.proto"; message Out { In data = 1; }'
    references = [{"name": "a/in.proto", "subject": "in", "version": 1}]
    protobuf = registry.add("p", text, schemaType="PROTOBUF", references=references)
    protobuf += b"\0\n\x1c\n\3SPY\x10\5\x1a\x13%d" % NOW
    assert read([avro, protobuf], registry, ticks="data") == ([ROW, (NOW, "SPY", 5)], [])
    references[0]["name"] = "../in.proto"
    assert "no relative path" in read([protobuf], registry)[1][0]


def test_an_avro_file_reads_framed_and_bare_values_even_those_that_begin_with_zeros(tmp_path):
    schema = json.dumps({"type": "record", "name": "T", "fields": [AVRO_FIELDS[n] for n in (1, 0, 2)]})
    (path := tmp_path / "tick.avsc").write_text(schema)
    values = [bare(schema, TICK), b"\0\0\0\0\1" + bare(schema, TICK)]
    assert values[0].startswith(b"\0\0\0\0\0")
    assert read(values, schema_file=str(path)) == ([ROW, ROW], [])
    assert read(values, schema_file=str(path), framed=False) == (
        [ROW],
        ["the value does not fit its Avro schema"],
    )


def test_only_the_registrys_own_word_rejects_a_message(registry):
    value = registry.add("ticks", AVRO) + bare(AVRO, TICK)
    assert "has no schema 9" in read([b"\0\0\0\0\11x"], registry)[1][0]
    outages = []
    client = Client(Settings(kafka={"registry": registry.settings}).kafka.registry, lambda: outages.append(1))

    async def outlast():
        for registry.failure in ((503, {}), (404, "a proxy's page"), (401, {})):
            asked = len(registry.requests)
            while len(registry.requests) < asked + 1:
                assert not client.has([1])
                await asyncio.sleep(0.01)
        registry.failure = None
        while not client.has([1]):
            await asyncio.sleep(0.01)

    asyncio.run(outlast())
    assert outages == [1] and client.schema(1).read(value[5:], True) == TICK


def test_a_refused_login_is_named_without_the_password(registry):
    settings = Settings(kafka={"registry": {"url": registry.url.replace("//", "//desk:wrong-pw@")}})
    with pytest.raises(InputError, match="refused the login") as caught:
        Client(settings.kafka.registry).check()
    assert "wrong-pw" not in str(caught.value)


@pytest.mark.parametrize(
    ("schema", "words"),
    [
        (avro_record(("a", {"type": "array", "items": "null"})), "take no bytes"),
        (avro_record(("next", ["null", "Tick"])), "recursive"),
        ('{"type": "nonsense"}', "not an Avro schema"),
    ],
)
def test_a_schema_that_lets_few_bytes_mean_endless_work_is_refused(tmp_path, schema, words):
    (path := tmp_path / "tick.avsc").write_text(schema)
    with pytest.raises(InputError, match=words):
        read([], schema_file=str(path))


def test_huge_counts_lengths_and_depths_are_refused_quickly(registry, proto):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    schema = avro_record(("a", {"type": "array", "items": "int"}), ("price", decimal))
    header, huge = registry.add("ticks", schema), b"\xfe" + b"\xff" * 7 + b"\x7f"
    nested = b""
    for _ in range(500):
        length = bytes([len(nested) & 127 | 128, len(nested) >> 7])
        nested = b"\x1a" + length + nested
    values = [
        header + huge,
        header + b"\0" + huge,
        header + bare(schema, {"a": [], "price": b"\1" * 1_000_000}),
    ]
    values += [header + b"\0" * (1 << 20), registry.add("p", PROTO, schemaType="PROTOBUF") + b"\2\2" + nested]
    read(values[:1], registry)
    began = time.process_time()
    found, details = read(values, registry)
    assert time.process_time() - began < 1
    assert not found and len(details) == 5 and "max_message_bytes" in details[3] and "Protobuf" in details[4]


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("fastavro", "a.avsc", "avro"), ("grpc_tools", "a.proto", "protobuf")]
)
def test_a_missing_library_names_its_extra(monkeypatch, tmp_path, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text(AVRO)
    with pytest.raises(InputError, match=rf"jumpwatch\[{extra}\]"):
        read([], schema_file=str(tmp_path / name))


def test_damaged_messages_of_every_shape_give_ticks_or_rejects(tmp_path):
    ticks, rejects = fuzz_formats(0, 400, tmp_path)
    assert ticks > 1000 and rejects > 1000


@pytest.mark.parametrize("shift", [0, 1, 9, -1])
def test_avro_values_are_read_together_only_if_each_ends_where_it_should(shift):
    schema, value = AvroSchema(AVRO, {}), bare(AVRO, TICK)
    cut = len(value) + shift
    assert schema.read_all([value, (2 * value)[:cut], (2 * value)[cut:]]) == (None if shift else [TICK] * 3)


@pytest.mark.parametrize(
    ("schema", "values"),
    [
        ({"type": "array", "items": "long"}, [[1, 2], [], [3]]),
        (["null", "string"], ["SPY", None]),
        ("double", [1.5, 2.0]),
        (
            {"type": "record", "name": "a.b", "fields": [{"name": "value", "type": "long"}]},
            [{"value": 1}, {"value": 2}],
        ),
    ],
)
def test_avro_values_of_any_type_are_read_together(schema, values):
    streams = [io.BytesIO() for _ in values]
    for stream, value in zip(streams, values, strict=True):
        fastavro.schemaless_writer(stream, schema, value)
    assert AvroSchema(json.dumps(schema), {}).read_all([each.getvalue() for each in streams]) == values


def test_the_scanner_alone_reads_avro_with_its_own_times(registry, monkeypatch):
    when = {"type": "long", "logicalType": "timestamp-micros"}
    schema = avro_record(
        ("symbol", "string"), ("price", "double"), ("ts", when), ("kind", ["null", "string"])
    )
    framing = registry.add("a", schema)
    values = [framing + bare(schema, TICK | {"ts": NOW // 1000, "kind": kind}) for kind in (None, "cancel")]
    layout = {"time_unit": "s", "filters": [{"field": "kind", "skip": "cancel"}]}
    settings = Settings(kafka={"message": layout, "registry": registry.settings})
    client = Client(settings.kafka.registry)
    assert client.fetch(1)
    decoder, records = Decoder(settings, registry=client), [*map(record, values)]
    for _ in range(2):
        assert rows(decoder.decode(records)[0]) == [ROW]
    monkeypatch.delattr(TickReader, "read")
    monkeypatch.delattr(AvroSchema, "read")
    assert rows(decoder.decode(records)[0]) == [ROW]
