import orjson
import pyarrow as pa
import pytest
from pyarrow import parquet

from .support import read, read_paths, utc


def json_lines(rows):
    return b"\n".join(map(orjson.dumps, rows))


def test_polygons_special_and_corrected_trades_are_skipped(tmp_path):
    rows = [("", 0), ('"53,41"', 0), ('"14,41"', 0), ("37", 8)]
    text = "ticker,conditions,correction,price,sip_timestamp\n" + "".join(
        f"SPY,{conditions},{corrected},{n + 1},{utc('14:00:00') + n}\n"
        for n, (conditions, corrected) in enumerate(rows)
    )
    found = read(tmp_path, text)
    assert (found.prices, found.tapes.skipped) == ([1, 3], {"special_condition": 1, "corrected": 1})


def test_a_list_of_conditions_is_read_in_parquet(tmp_path):
    columns = {
        "sip_timestamp": [utc("14:00:00")] * 3,
        "price": [1, 2, 3],
        "conditions": [None, [12, 52], [14]],
    }
    parquet.write_table(pa.table(columns), tmp_path / "SPY.parquet")
    assert read_paths(tmp_path / "SPY.parquet").prices == [1, 3]


@pytest.mark.parametrize("more", [[], [{"T": "success", "msg": "connected"}]])
def test_alpacas_cancels_and_special_trades_are_skipped(tmp_path, more):
    trade = {"T": "t", "S": "SPY", "s": 100, "z": "B", "t": "2024-03-15T14:00:00.5Z"}
    rows = [
        {"p": 1.5, "c": [" "]},
        {"p": 2.5, "T": "x"},
        {"p": 3.5, "c": ["@", "Z"]},
        {"p": 4.5, "c": ["F", "I"]},
    ]
    found = read(tmp_path, json_lines(more + [trade | row for row in rows]), "a.jsonl")
    assert found.prices == [1.5, 4.5]
    assert found.tapes.skipped == {"corrected": 1, "special_condition": 1} | (
        {"not_a_trade": 1} if more else {}
    )


def test_the_users_filters_apply_to_columns(tmp_path):
    text = "time,price,Venue\n" + "".join(f"2024-03-15 10:00:0{n},{n + 1},{v}\n" for n, v in enumerate("NDN"))
    found = read(tmp_path, text, filters=[{"field": "venue", "skip": "D"}, {"field": "kind", "keep": "T"}])
    assert (found.prices, found.tapes.skipped) == ([1, 3], {"filtered": 1})
    assert found.warns("the filter on 'kind' is not used")
