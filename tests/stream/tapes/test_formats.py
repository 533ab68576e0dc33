"""Containers, encodings, separators and bad rows."""

import bz2
import gzip
import io
import json
import lzma
import random
import sys
import zipfile
from datetime import date, datetime, time
from decimal import Decimal
from types import SimpleNamespace

import databento_dbn as dbn
import pyarrow as pa
import pytest
from pyarrow import ipc, parquet

from jumpwatch.stream.errors import InputError

from .support import read, read_paths, refusal, utc, write

TEXT = "time,symbol,price\n2024-03-15 09:30:00,SPY,1510.5\n2024-03-15 09:30:07,SPY,1510.75\n"
TICKS = [(utc("13:30:00"), "SPY", 1510.5), (utc("13:30:07"), "SPY", 1510.75)]
RECORDS = [
    {"time": "2024-03-15T09:30:00", "price": 1510.5},
    {"time": "2024-03-15T09:30:07", "price": 1510.75},
]
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def as_parquet(columns):
    buffer = io.BytesIO()
    parquet.write_table(pa.table(columns), buffer)
    return buffer.getvalue()


def as_arrow(new_writer):
    buffer, table = io.BytesIO(), pa.Table.from_pylist(RECORDS)
    with new_writer(buffer, table.schema) as writer:
        writer.write_table(table)
    return buffer.getvalue()


def as_dbn():
    mapping = SimpleNamespace(
        raw_symbol="SPY",
        intervals=[SimpleNamespace(start_date=date(2024, 3, 15), end_date=date(2024, 3, 16), symbol="7")],
    )
    metadata = dbn.Metadata(
        "XNAS.ITCH", TICKS[0][0], dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.TRADES,
        symbols=["SPY"], mappings=[mapping],
    )  # fmt: skip
    trades = [
        dbn.TradeMsg(1, 7, ts, round(price * 1e9), 5, dbn.Action.TRADE, dbn.Side.ASK, 0, ts + 999)
        for ts, _, price in TICKS
    ]
    return metadata.encode() + b"".join(map(bytes, trades))


PRICES = [1510.5, 1510.75]
NAIVE = [datetime(2024, 3, 15, 9, 30, second) for second in (0, 7)]
SAME = {
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zstd": pa.compress(TEXT.encode(), "zstd", asbytes=True),
    "zip": zipped({"a.csv": TEXT, "__MACOSX/._a.csv": "\0", "readme.txt": "Prices.\n"}),
    "gzip in zip": zipped({"a.csv.gz": gzip.compress(TEXT.encode())}),
    "parquet, naive": as_parquet({"time": NAIVE, "price": pa.array(PRICES, pa.float32())}),
    "parquet, zoned": as_parquet(
        {"time": pa.array([t[0] for t in TICKS], pa.timestamp("ns", "Asia/Tokyo")), "price": PRICES}
    ),
    "parquet, date and time": as_parquet(
        {
            "date": [date(2024, 3, 15)] * 2,
            "time": [time(9, 30), time(9, 30, 7)],
            "ticker": pa.array(["SPY"] * 2).dictionary_encode(),
            "price": list(map(Decimal, PRICES)),
            "conditions": [[1], [2, 3]],
        }
    ),
    "parquet, pandas index": as_parquet({"price": PRICES, "__index_level_0__": NAIVE}),
    "parquet in gzip": gzip.compress(as_parquet({"ts": [1710509400, 1710509407], "price": PRICES})),
    "arrow file": as_arrow(ipc.new_file),
    "arrow stream": as_arrow(ipc.new_stream),
    "dbn": pa.compress(as_dbn(), "zstd", asbytes=True),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json lines, nested": "\n\n".join(json.dumps({"stream": "x", "data": row}) for row in RECORDS),
    "json lines, mixed types": '{"t":1710509400,"p":"1510.5"}\n{"t":"1710509407","p":1510.75}',
    "json array": json.dumps(RECORDS),
    "json indented": json.dumps({"ticker": "SPY", "results": RECORDS}, indent=1),
    "json by symbol": json.dumps({"trades": {"SPY": RECORDS}}),
    "json by time": json.dumps({"series": {row["time"]: {"1. price": row["price"]} for row in RECORDS}}),
    "json columns": json.dumps({"t": [1710509400, 1710509407], "price": PRICES, "status": "ok"}),
    "json from pandas": json.dumps({"price": {"1710509400000": 1510.5, "1710509407000": 1510.75}}),
    "json rows": json.dumps([[1710509400000, 1510.5], [1710509407000, 1510.75]]),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "code page": ("Kurse für März\n" + EUROPEAN.replace("1510", "1\xa0510")).encode("cp1252"),
    "windows line ends": TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": TEXT.replace("\n", "\r"),
    "blank rows": "\n" + TEXT.replace("\n", "\n\n  \n,,\n"),
    "comments": "# made by a script\n" + TEXT + "# end\n",
    "pipes": TEXT.replace(",", "|").upper(),
    "tildes": TEXT.replace(",", "~"),
    "spaces": TEXT.replace(",", "   "),
    "padding": TEXT.replace(",", " , "),
    "quotes after spaces": TEXT.replace(",SPY", ', "SPY"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "trailing separators": TEXT.replace("5\n", "5,\n"),
    "thousands points": EUROPEAN.replace("1510", "1.510"),
    "currency": TEXT.replace("1510.5", '"$1,510.50"'),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_ticks(tmp_path, form):
    found = read(tmp_path, SAME[form], "SPY.dat")
    assert found.ticks == TICKS
    assert found.tapes.skipped == {}


@pytest.mark.parametrize("form", ["gzip", "parquet, naive", "zip", "utf-16"])
def test_standard_input(monkeypatch, form):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAME[form])))
    assert read_paths("-", symbol="SPY").ticks == TICKS


def test_a_json_document_may_state_its_symbol_and_zone(tmp_path):
    document = {"Meta": {"2. Symbol": "KO", "6. Time Zone": "Europe/Paris"}, "Series": RECORDS}
    assert read(tmp_path, json.dumps(document), "a.json").ticks[0] == (utc("08:30:00"), "KO", 1510.5)


@pytest.mark.parametrize("form", ["gzip", "zstd", "zip", "xz", "parquet, naive", "arrow file"])
def test_a_file_cut_short_is_refused(tmp_path, form):
    assert "cut short" in refusal(tmp_path, SAME[form][:-9])


def test_a_dbn_file_cut_short_is_refused(tmp_path):
    assert "cut short" in refusal(tmp_path, as_dbn()[:-9])


def test_dbn_without_its_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    assert "jumpwatch[databento]" in refusal(tmp_path, SAME["dbn"])


def test_a_workbook_is_refused_with_the_mend(tmp_path):
    assert "save the sheet as CSV" in refusal(tmp_path, zipped({"xl/workbook.xml": ""}), "SPY.xlsx")


@pytest.mark.parametrize("above", ["", TEXT])
def test_an_endless_line_is_refused(tmp_path, above):
    line = above.count("\n") + 1
    assert f"line {line} is longer than 1 MB" in refusal(tmp_path, above + "1," * 1_200_000)


def test_a_missing_file_is_named(tmp_path):
    for path, cause in [("a.csv", "there is no file"), ("*.csv", "no file matches"), ("", "holds no tape")]:
        with pytest.raises(InputError, match=cause):
            read_paths(tmp_path / path)


UNCLOSED = '2024-03-15 09:30:00,SPY,5.5,"never closed'
DAMAGE = [
    "soon,SPY,5.5,x",
    "2024-02-30 09:30:00,SPY,5.5,x",
    "2024-03-15 25:30:00,SPY,5.5,x",
    "2024-03-15,SPY,5.5,x",
    "2024-03-15 09:30:00,,5.5,x",
    "2024-03-15 09:30:00,SPY,#VALUE!,x",
    '2024-03-15 09:30:00,SPY,"5,5",x',
    "2024-03-15 09:30:00,SPY,5,5,x",
    "2024-03-15 09:30:00,SPY,5",
    "Total,,99,",
]


@pytest.mark.parametrize("seed", range(6))
def test_bad_rows_are_counted_by_line_and_spare_the_others(tmp_path, small_blocks, seed):
    draw = random.Random(seed)
    lines, prices, bad = ["A title", "time,symbol,price,note"], [], []
    for n in range(600):
        if n > 3 and draw.random() < 0.025:
            lines.append(draw.choice(DAMAGE if seed % 3 else [*DAMAGE, UNCLOSED, UNCLOSED]))
            bad.append(len(lines))
        note = draw.choice(["x"] * 30 + ['"a, b"', "é", '"two\nlines"' if seed % 3 else "x"])
        lines += f"2024-03-15 10:{n // 60:02d}:{n % 60:02d},SPY,{500 + n}.5,{note}".split("\n")
        lines += [""] * (draw.random() < 0.02)
        prices.append(500.5 + n)
    found = read(tmp_path, ["\n", "\r\n"][seed % 2].join(lines))
    assert found.prices == prices
    assert found.tapes.skipped == {"bad_row": len(bad)}
    assert [int(text.split(", line ")[1].split(":")[0]) for text in found.tapes.problems] == bad[:20]


def test_a_bad_json_line_is_counted_by_line(tmp_path):
    found = read(tmp_path, SAME["json lines"] + '\n{"time": \n{"heartbeat": 1}\n', "SPY.jsonl")
    assert found.ticks == TICKS
    assert [text.split(", ")[1][:6] for text in found.tapes.problems] == ["line 3", "line 4"]


def test_a_file_of_mostly_bad_rows_is_refused(tmp_path):
    message = refusal(tmp_path, TEXT + "2024-03-15 09:31:00,SPY,abc\n" * 30)
    assert "30 of 32 rows" in message
    assert "line 4" in message


def test_a_folder_passes_over_what_is_not_a_tape_and_says_so(tmp_path):
    write(tmp_path, TEXT, "2024/a.csv")
    write(tmp_path, "time,price\n", "holiday.csv")
    write(tmp_path, "Prices, as promised.\n", "readme.txt")
    write(tmp_path, json.dumps(RECORDS), "a.truth.json")
    found = read_paths(tmp_path, tmp_path / "2024" / "*.csv")
    assert found.ticks == TICKS
    assert sum("skipped" in warning for warning in found.tapes.warnings) == 2


def test_mangled_files_are_read_or_refused_but_never_crash(tmp_path):
    draw = random.Random(5)
    texts = [content.encode() for content in SAME.values() if isinstance(content, str)]
    outcomes = set()
    for _ in range(300):
        data = bytearray(draw.choice(texts))
        for _ in range(draw.randint(1, 4)):
            at = draw.randrange(len(data))
            data[at : at + draw.randint(0, 6)] = draw.choices(
                b'0123456789,;:."\n -e[]{}\0\xff', k=draw.randint(0, 3)
            )
        try:
            outcomes.add(bool(read(tmp_path, bytes(data), calendar="24/7").ticks))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
