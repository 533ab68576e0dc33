import subprocess
import sys
import tomllib
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from jumpwatch.stream.backtest.replay import replay
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.settings import Settings

from .support import bar_file, read, utc, write


def opens_of(tapes):
    found = [batch[batch.opens] for batch in tapes.batches(opens=True) if batch.opens is not None]
    return [(t, b.names[c], p) for b in found for t, c, p in zip(b.ts, b.codes, b.price, strict=True)]


def without(text, *times):
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith(times))


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_an_open_follows_each_night_and_hole(tmp_path, small_blocks, order):
    header, *rows = without(bar_file([14, 15]), "2024-03-15 11:00").splitlines(keepends=True)
    rows = np.random.default_rng(0).permutation(rows) if order == "shuffled" else rows
    found = read(tmp_path, header + "".join(rows))
    starts = [utc("2024-03-14T13:30:00"), utc("13:30:00"), utc("15:05:00")]
    assert opens_of(found.tapes) == [(start + 1, "SPY", 50) for start in starts]
    assert found.tapes.progress == 1
    assert found.prices == [51] * 155


def test_opens_of_end_labels_and_of_a_stacked_header(tmp_path):
    ends = read(tmp_path, bar_file([15], "09:35"), bar_label="end")
    assert opens_of(ends.tapes) == [(utc("13:30:00") + 1, "SPY", 50)]
    rows = "".join(f"2024-03-15 09:{minute},11,21,10,20\n" for minute in range(30, 40))
    wide = read(tmp_path, "Price,Close,Close,Open,Open\nTicker,AAA,SPY,AAA,SPY\n" + rows)
    assert [tick[1:] for tick in opens_of(wide.tapes)] == [("AAA", 10), ("SPY", 20)]


@pytest.mark.parametrize(
    "text",
    [
        bar_file([15], "10:00", 5, 60),  # Off the session's grid.
        bar_file([15], "07:00", 10),  # Out of hours.
        bar_file([15]).replace(",50,", ",0,"),
        bar_file([15]).replace(",50,", ",51,"),  # A copy of the close.
        bar_file([15]).replace(",50,", ",500,"),
    ],
)
def test_an_open_that_could_mislead_is_left_out(tmp_path, text):
    assert opens_of(read(tmp_path, text).tapes) == []


@pytest.mark.parametrize("interval", ["5m", "15m"])
def test_opens_give_the_first_bar_a_return_and_change_no_other(tmp_path, interval):
    random, rows = np.random.default_rng(1), []
    for day in (13, 14, 15):
        for n in sorted({*range(78)} - {20, 40, 41, 42, 43}):
            first, last = 100 + random.normal(0, 0.1, 2)
            rows.append(f"{datetime(2024, 3, day, 9, 30) + timedelta(minutes=5 * n)},{first},{last}\n")
    tapes = read(tmp_path, "time,open,close\n" + "".join(rows)).tapes

    def run(opens):
        engine = Engine(Settings(interval=interval), [])
        bars = [bar for ticks in tapes.batches(opens) for bar in engine.update(ticks).bars]
        return np.array([bar[2] for bar in bars + engine.finish().bars]).reshape(3, -1), engine.ticks.counts

    (plain, plain_counts), (opened, counts) = run(False), run(True)
    np.testing.assert_array_equal(opened[:, 1:], plain[:, 1:])
    assert counts == plain_counts
    first, last = rows[0].split(",")[1], rows[0 if interval == "5m" else 2].split(",")[2]
    assert opened[0, 0] == pytest.approx(np.log(float(last) / float(first)))


def test_a_replay_counts_rows_and_not_opens(tmp_path):
    path = write(tmp_path, bar_file([13, 14, 15]))
    ticks = replay(path, start=date(2024, 3, 15)).summary["ticks"]
    assert (ticks["used"], ticks["out_of_range"]) == (78, 156)


def contracts(column, symbol, *rows):
    lines = [
        f"2024-03-{day} 10:0{n},{symbol},{name},5,6,4,5" for day, own in rows for n, name in enumerate(own)
    ]
    return f"time,symbol,{column},open,high,low,close\n" + "\n".join(lines)


def test_a_roll_lies_between_the_contracts_ticks(tmp_path):
    text = contracts("instrument_id", "ES.c.0", (14, "111222"), (15, "111111"))
    within, overnight = datetime(2024, 3, 14, 14, 3, 0, 1, UTC), datetime(2024, 3, 15, 14, tzinfo=UTC)
    assert read(tmp_path, text).tapes.rolls == {"ES.c.0": (within, overnight)}
    text = contracts("contract", "ES", (14, "HHHHH"), (15, "MMMMM"))
    assert read(tmp_path, text).tapes.rolls == {"ES": (overnight,)}


def test_convert_gives_the_rolls_as_a_setting(tmp_path):
    path = write(tmp_path, contracts("instrument_id", "ES.c.0", (14, "111222")))
    command = [sys.executable, "-m", "jumpwatch.stream.cli", "convert", path, "--out", tmp_path / "out.csv"]
    done = subprocess.run(command, capture_output=True, text=True)
    setting = tomllib.loads(done.stderr.partition("in the config: ")[2].splitlines()[0])
    assert Settings(**setting).rolls == {"ES.c.0": (datetime(2024, 3, 14, 14, 3, 0, 1, UTC),)}


def test_a_stock_numbered_anew_each_day_has_no_roll(tmp_path):
    assert read(tmp_path, contracts("instrument_id", "SPY", (14, "11111"), (15, "22222"))).tapes.rolls == {}


def test_contracts_side_by_side_draw_a_warning(tmp_path):
    found = read(tmp_path, contracts("expiry", "ES", (15, "HMHMHM")))
    assert found.tapes.rolls == {}
    assert found.warns("several contracts at once")
