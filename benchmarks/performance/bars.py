"""`jumpwatch replay` on real tapes of bars, beside an earlier revision of jumpwatch."""

import shutil
import sys
import tomllib
from pathlib import Path

import orjson

from tests.support import TAPES

from .measure import NotMeasured, timed

TITLE = "Replay of bars, beside an earlier revision"
REVISION = "a7d9e8d"
# By tape: its flags, and how many times as fast as REVISION it must be replayed.
_KNOWN = {
    "nine_years_5min": (("--market", "MARKET"), 3),
    "crypto_5min": (("--market", "BTC", "--calendar", "24/7"), 3),
    "us100_5min": (("--market", "SPY", "--vix", "VIX"), 2),
}
_ROOT = Path(__file__).parents[2]


def measure(bench, report):
    options = bench.options
    tapes = options.bars or [TAPES / f"{name}.parquet" for name in _KNOWN]
    if absent := [tape for tape in tapes if not tape.exists()]:
        raise NotMeasured(f"there is no {absent[0]}; give the tapes with --bars")
    sides, rows = bench.once(both_revisions), []
    for tape in tapes:
        flags, target = _KNOWN.get(tape.stem, ((), None))
        target = target if options.revision == REVISION else None
        rounds = [[side.replay(tape, flags) for side in sides] for _ in range(options.rounds)]
        (theirs, their_ticks), (ours, ticks) = map(min, zip(*rounds, strict=True))
        if ticks != their_ticks:
            raise NotMeasured(f"of {tape.name}, this checkout read {ticks} ticks and its peer {their_ticks}")
        ratio = report.check(f"{tape.stem}: times as fast", theirs.cpu / ours.cpu, target or 0, form=".2f")
        seconds = (f"{value:.1f}" for value in (theirs.cpu, ours.cpu, ours.wall))
        rows.append([tape.stem, f"{ticks:,}", *seconds, f"{ticks / ours.cpu:,.0f}", ratio, target or ""])
    header = ["Tape", "Prices", f"{options.revision}, CPU s", "Now, CPU s", "Now, wall s"]
    report.table([*header, "Now, prices a CPU s", "Times as fast", "Target"], rows)
    report.note(
        "Each figure is of the whole command with `--out`, from its start, with its simulation workers. "
        f"The two sides take turns, with their kernels compiled. Runs of each: {options.rounds}; "
        "the least CPU time counts."
    )


def both_revisions(bench):
    """The commands of the earlier revision and of this checkout."""
    options = bench.options
    if options.python:
        peer = Replayer(options.python, bench)
    else:
        peer = Replayer(sys.executable, bench, PYTHONPATH=str(_unpack(options.revision, bench.new_folder())))
    return peer, Replayer(sys.executable, bench)


class Replayer:
    """The `jumpwatch` command of one interpreter."""

    def __init__(self, python, bench, **environment):
        self._command = python, "-P", "-m", "jumpwatch.stream.cli"
        # An installed package has its bytecode. Numba is asked to say when it compiles.
        self._environment = environment | bench.bytecode | {"NUMBA_DEBUG_CACHE": "1"}
        self._bench, tape = bench, bench.new_folder() / "warm.parquet"
        self.run("simulate", "--out", tape, "--days", 8, "--assets", 8, "--step", "1m")
        self.run("replay", tape, "--market", "SPY", "--vix", "VIX", "--out", bench.new_folder())

    def replay(self, tape, flags):
        """The cost of a replay that compiled nothing, and the ticks that it read."""
        for _ in range(2):
            out = self._bench.new_folder()
            cost = self.run("replay", tape, *flags, "--out", out)
            summary = orjson.loads((out / "summary.json").read_bytes())
            shutil.rmtree(out)
            if summary["simulations"]["failed"]:
                raise NotMeasured(f"simulations failed on {tape.name}: {summary['simulations']}")
            if not cost.has_compiled:
                return cost, summary["ticks"]["read"]
        raise NotMeasured(f"{self._command[0]} compiles kernels in every run; numba cannot keep its cache")

    def run(self, *arguments):
        return timed(*self._command, *arguments, **self._environment)


def _unpack(revision, folder):
    """Lay a revision's packages out as an installation would. It runs on this checkout's dependencies."""
    archive, source, site = folder / "source.tar", folder / "source", folder / "site"
    timed("git", "-C", _ROOT, "archive", "--output", archive, "--end-of-options", revision)
    source.mkdir()
    timed("tar", "-xf", archive, "-C", source)
    packages = tomllib.loads((source / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    for package, home in sorted(packages.items()):
        shutil.copytree(source / home, site.joinpath(*package.split(".")))
    return site
