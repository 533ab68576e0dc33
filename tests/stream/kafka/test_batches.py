"""The compiled reader of record batches, on bytes that are made here."""

import json

import pytest
from aiokafka.errors import CorruptRecordException

from jumpwatch.stream.kafka.batches import Decompressor, FetchedBatches
from jumpwatch.stream.kafka.decode import Decoder
from jumpwatch.stream.settings import Settings

from .batch_fuzzing import CODECS, NOW, batch, compare_readers, read, record


def test_fetches_are_read_as_aiokafka_reads_them_and_damage_is_reported():
    met = compare_readers(seed=1, count=250)
    assert met["records"] > 2000 and min(met["aborted"], met["wrong checksums"], met["damaged batches"]) > 50


def test_a_damaged_batch_is_one_fault_and_the_rest_is_read():
    body = record(0, b"a") + record(1, b"b")[:-1]
    found, after = read(batch(10, 3, 3, body) + batch(13, 1, 1, record(0, b"c")), 10)
    assert [(offset, value) for offset, *_, value in found] == [(10, b"a"), (12, b""), (13, b"c")]
    assert after == 14 and found[1][-1].fault == (
        "malformed",
        "the batch at offsets 10 to 12 is damaged, so its messages from offset 11 on were not read",
    )


def test_a_wrong_checksum_names_its_place():
    data = batch(4, 1, 1, record(0, b"a")) + batch(5, 1, 1, record(0, b"b"))[:-1] + b"\1"
    batches = FetchedBatches(data, 4, (), Decompressor(100), "ticks partition 2")
    assert [each.value for each in batches.take()] == [b"a"]
    with pytest.raises(CorruptRecordException, match="at offset 5 of ticks partition 2 has a wrong checksum"):
        batches.take()


@pytest.mark.parametrize("packing", CODECS)
def test_one_read_unpacks_only_its_share_and_no_batch_beyond_the_bound(packing):
    sizes, decompressor = [5 << 20] * 5 + [7 << 20, 1], Decompressor(6 << 20)
    bodies = {size: batch(0, 1, 1, record(0, bytes(size)), packing=packing)[8:] for size in set(sizes)}
    data = b"".join(offset.to_bytes(8) + bodies[size] for offset, size in enumerate(sizes))
    batches = FetchedBatches(data, 0, (), decompressor)
    assert [len(batches.take()) for _ in range(5)] == [1, 1, 1, 1, 0] and batches.next_fetch_offset == 4
    decompressor.begin_read()
    last, lost, small = (batches.take()[0] for _ in range(3))
    assert (len(last.value), lost.offset, small.value) == (5 << 20, 5, b"\0") and batches.is_done
    assert "does not unpack within 6 MiB" in lost.value.fault.detail


def test_ticks_are_scanned_in_place_whatever_follows_their_values():
    layout = {"symbol_from_key": True, "time_from_record": True}
    decoder = Decoder(Settings(kafka={"message": layout}))
    values = [json.dumps({"price": n + 1}).encode() for n in range(40)]
    values[7], values[9] = b'{"price": 1}\0', None
    # The number of headers follows a value. That of 16 is the byte of a space, and that of 17 a quote.
    body = b"".join(
        record(n, value, b"AB"[: 1 + n % 2], n, [(b"h", b"1")] * n) for n, value in enumerate(values)
    )
    records = FetchedBatches(batch(100, 40, 40, body), 0, (), Decompressor(100)).take()
    for _ in range(2):  # The second time, the symbols are known.
        ticks, rejects = decoder.decode(records)
        good = [n for n in range(40) if n not in (7, 9)]
        assert ticks.price.tolist() == [n + 1 for n in good] and ticks.ts.tolist() == [
            (NOW + n) * 10**6 for n in good
        ]
        assert [ticks.names[code] for code in ticks.codes] == ["AB"[: 1 + n % 2] for n in good]
        assert [(each.record.offset, each.record.value) for each in rejects] == [
            (107, values[7]),
            (109, None),
        ]
