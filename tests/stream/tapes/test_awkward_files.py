import io
import json
import sys
from datetime import date, datetime

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from .support import bar_file, read, refusal, utc


def workbook(**sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


ROWS = [["Prices"], [], ["time", "price", "note"], [datetime(2024, 3, 15, 9, 30, 0, 250_000), 510.125]]


def test_a_workbooks_sheets_are_tapes(tmp_path):
    assert read(tmp_path, workbook(Sheet1=ROWS), "SPY.xlsx").ticks == [(utc("13:30:00.25"), "SPY", 510.125)]
    found = read(tmp_path, workbook(Notes=[["Closes"]], AAPL=ROWS, Sheet3=ROWS), "SPY.xlsx")
    assert found.symbols == ["AAPL", "SPY"]
    assert found.warns("Notes: skipped")
    days = workbook(S=[["date", "close"], [date(2024, 3, 14), 5], [date(2024, 3, 15), 6]])
    assert read(tmp_path, days, "SPY.xlsx").times[1] == utc("20:00:00")


def test_a_workbook_without_its_library_names_the_extra(tmp_path, monkeypatch):
    content = workbook(S=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "jumpwatch[excel]" in refusal(tmp_path, content, "SPY.xlsx")


def two_values(first, second, gap):
    rows = [
        f"{1710509400 + n},{name},{500 + n % 3 / 10 + gap * i}\n"
        for n in range(20)
        for i, name in enumerate((first, second))
    ]
    return "time,thing,price\n" + "".join(rows)


def test_a_symbol_column_is_found_under_any_name(tmp_path):
    assert read(tmp_path, two_values("SPY", "QQQ", 5)).symbols[:2] == ["SPY", "QQQ"]
    assert "--symbol-column (one of 'thing')" in refusal(tmp_path, two_values("AAA", "BBB", 5))
    assert set(read(tmp_path, two_values("ARCA", "BATS", 0.01)).symbols) == {"SPY"}


def test_a_header_in_a_code_page_is_read_or_named(tmp_path):
    text = bar_file([15], count=3)
    chinese = text.replace("time,open,high,low,close", "时间,开盘,最高,最低,收盘").encode("gbk")
    assert read(tmp_path, chinese).ticks[0] == (utc("13:35:00"), "SPY", 51)
    russian = text.replace("time,open,high,low,close", "Время,Открытие,Макс,Мин,Закрытие")
    assert "give --encoding" in refusal(tmp_path, russian.encode("cp1251"))


def test_a_stacked_header_over_ts_keeps_its_times(tmp_path):
    rows = "".join(f"2024-03-15 10:0{n},5,7\n" for n in range(8))
    assert read(tmp_path, ",price,price\nsymbol,AAPL,SPY\nts,,\n" + rows).times[0] == utc("14:00:00")


@pytest.mark.parametrize("encode", [json.dumps, dict])
def test_a_payloads_time_beats_its_envelopes(tmp_path, encode):
    envelope = {"topic": "t", "partition": 0, "offset": 7, "ts": 1710599400000}
    lines = [
        json.dumps(envelope | {"payload": encode({"ts": 1710509400000 + n, "price": 5.5})}) for n in range(3)
    ]
    assert read(tmp_path, "\n".join(lines), "SPY.jsonl").times[0] == utc("13:30:00")
    bare = [json.dumps(envelope | {"payload": encode({"price": 5.5})})] * 3
    assert read(tmp_path, "\n".join(bare), "SPY.jsonl").times[0] == 1710599400 * 10**9


def test_tables_side_by_side_must_share_their_times(tmp_path, small_blocks):
    rows = "".join(
        f"2024-03-15 10:{n // 60:02}:{n % 60:02},5,".replace(",5,", f",{p}{end}")
        for n in range(400)
        for p, end in ((5, ","), (7, "\n"))
    )
    assert len(read(tmp_path, "time,SPY,time,QQQ\n" + rows, time_column="1").ticks) == 800
    late = "2024-03-15 11:00:00,5,2024-03-15 11:00:01,7\n"
    assert "side by side" in refusal(tmp_path, "time,SPY,time,QQQ\n" + rows + late, time_column="1")
    assert "side by side" in refusal(tmp_path, "Dates,Last,Dates,Last\n" + late)
    zones = "time (UTC),time (ET),price\n2024-03-15 14:00:00,2024-03-15 10:00:00,5.5\n"
    assert read(tmp_path, zones, time_column="1").times == [utc("14:00:00")]


def test_signed_prices_are_warned_of(tmp_path):
    assert read(tmp_path, "time,price\n2024-03-15 10:00:01,+74\n2024-03-15 10:00:02,-73\n").warns("signs")


def test_binary_prices_and_split_times_are_refused_with_the_cause(tmp_path):
    file = io.BytesIO()
    parquet.write_table(
        pa.table({"ts": [utc("14:00:00")], "price": [(500 * 10**9).to_bytes(8, "little")]}), file
    )
    assert "'price' is binary" in refusal(tmp_path, file.getvalue(), "SPY.parquet")
    text = "TradingDay,LastPrice,UpdateTime,UpdateMillisec\n20240513,3650,21:00:00,500\n"
    assert "milliseconds" in refusal(tmp_path, text)
