"""From a file of positions to the words of an alert."""

import re
import subprocess

import pytest

import jumpwatch as jw
from tests.support import JUMPWATCH, NO_TAPE, TAPES

CASES = TAPES.parent / "cases" / "desk"
pytestmark = [
    pytest.mark.skipif(not CASES.exists(), reason=f"{NO_TAPE}: the desk's cases"),
    pytest.mark.filterwarnings("ignore::jumpwatch.stream.library.tape.TapeWarning"),
]
# The second book's exposure is 1.65m, so its hedge may round either way.
MONEY, UNITS = (r"Book -18\.2k.*sell 1\.6m", r"Book -19\.4k.*sell 1\.[67]m")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ib_flex_currencies", MONEY),
        ("ib_statement_sections", MONEY),
        ("fidelity_positions", MONEY),
        ("ib_position_column", UNITS),
        ("multiplier", r"Book \+1\.6k"),
    ],
)
def test_the_book_and_hedge_at_a_jump(name, words):
    run = jw.backtest(CASES / "base.csv.gz", positions=CASES / f"{name}.csv", draws=99, progress=False)
    (text,) = run.alerts.text[run.alerts.title.str.startswith("SPY -1.19%")]
    assert re.search(words, text, re.DOTALL) and "Left out" not in text


def test_a_replay_says_how_each_file_was_read():
    files = [f"--positions={CASES / name}.csv" for name in ("options_under_stock", "ib_flex_lots")]
    command = [*JUMPWATCH, "replay", CASES / "base.csv.gz", *files, "--loss-limit", "1e4"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "ib_flex_lots.csv: skipped the lots of 'AAA', 'BBB'" in done.stdout
    assert "The book options_under_stock has 2 position(s)" in done.stdout
    assert "Warning: options_under_stock.csv: the option AAA 20240621 120 P has no delta" in done.stderr
