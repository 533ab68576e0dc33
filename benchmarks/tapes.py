"""Time and memory of reading tapes: `python -m benchmarks.tapes [ROWS]`.

Each file is read in a fresh process. Time is CPU time after the imports, memory the process's peak.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

START = 1_710_509_400 * 10**9
NAMES = pa.array([f"S{n:03d}" for n in range(500)])
CHUNK = 250_000


def tables(rows, shuffled=False):
    draw = np.random.default_rng(0)
    for start in range(0, rows, CHUNK):
        size = min(CHUNK, rows - start)
        places = draw.integers(rows, size=size) if shuffled else np.arange(start, start + size)
        symbols = NAMES.take(draw.integers(len(NAMES), size=size))
        prices = np.round(100 + draw.normal(size=size), 2)
        yield pa.table({"ts": START + places * 10**6, "symbol": symbols, "price": prices})


def write_csv(path, rows, shuffled=False):
    """A vendor's form: naive ISO times, which go through the zone and the check of the hours."""
    with path.open("wb") as file:
        file.write(b"time,symbol,price\n")
        for table in tables(rows, shuffled):
            local = pa.array(table["ts"].to_numpy() // 10**6 - 4 * 3_600_000, pa.timestamp("ms"))
            options = csv.WriteOptions(include_header=False, quoting_style="none")
            csv.write_csv(table.set_column(0, "time", local), file, options)


def write_parquet(path, rows):
    with parquet.ParquetWriter(path, next(tables(1)).schema, use_dictionary=["symbol"]) as writer:
        for table in tables(rows):
            writer.write_table(table)


def write_folder(path, files, rows):
    path.mkdir()
    text = "time,close\n" + "".join(f"{START // 10**9 + n},100.5\n" for n in range(rows))
    for n in range(files):
        (path / f"SYM{n}X.csv").write_text(text)


def write_line(path, start):
    with path.open("wb") as file:
        file.write(start)
        for _ in range(1024):
            file.write(b"1.5," * (1 << 18))


def measure_here(path, reader):
    from jumpwatch.stream.calendars import Calendar
    from jumpwatch.stream.errors import InputError
    from jumpwatch.stream.settings import Settings
    from jumpwatch.stream.tapes import open_tapes

    if not path.endswith(".parquet"):
        Calendar("XNYS")
    started = time.process_time()
    try:
        if reader == "pyarrow":
            batches = parquet.ParquetFile(path, read_dictionary=["symbol"]).iter_batches(
                CHUNK, use_threads=False
            )
        else:
            batches = open_tapes([path], Settings()).batches()
        ticks = sum(map(len, batches))
    except InputError:
        ticks = None
    seconds = time.process_time() - started
    print(json.dumps([ticks, seconds, peak_megabytes()]))


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's peak too.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(path, reader="jumpwatch"):
    command = [sys.executable, "-m", "benchmarks.tapes", "--measure", str(path), reader]
    return json.loads(subprocess.check_output(command))


def main(rows):
    from .report import Report  # It imports SciPy, which must not count in a reader's memory.

    cases = [
        ("Sorted CSV", "a.csv", lambda path: write_csv(path, rows)),
        ("Sorted CSV, ten times larger", "b.csv", lambda path: write_csv(path, 10 * rows)),
        ("Shuffled CSV", "c.csv", lambda path: write_csv(path, 10 * rows, shuffled=True)),
        ("2,000 CSV files of bars", "files", lambda path: write_folder(path, 2000, rows // 1000)),
        ("Canonical Parquet", "a.parquet", lambda path: write_parquet(path, 10 * rows)),
        ("One line of 1 GB", "line.csv", lambda path: write_line(path, b"")),
        ("One line of 1 GB, JSON", "line.json", lambda path: write_line(path, b"[[")),
    ]
    results = {}
    for label, name, write in cases:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, name))
            results[label] = measure(path)
            if path.suffix == ".parquet":
                results["The same, by pyarrow alone"] = measure(path, "pyarrow")
    report = Report("Reading tapes")
    report.table(
        ["Input", "Ticks", "CPU seconds", "Peak MB"],
        [
            [label, "refused" if ticks is None else f"{ticks:,}", f"{seconds:.2f}", f"{peak:.0f}"]
            for label, (ticks, seconds, peak) in results.items()
        ],
    )
    small, large = results["Sorted CSV"], results["Sorted CSV, ten times larger"]
    report.check("Time for ten times the rows", large[1] / small[1], high=12)
    report.check("Memory for ten times the rows", large[2] / small[2], high=1.1)
    for label in ("One line of 1 GB", "One line of 1 GB, JSON"):
        report.check(f"{label}: seconds to refuse", results[label][1], high=1)
    print(report)
    return report.ok


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure_here(*sys.argv[2:])
    else:
        sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000))
