"""`python -m benchmarks.performance [CASE...] [--scale 0.1] [--tape FILE] [--bars FILE...]`"""

import argparse
import os
import sys
import time
from importlib import import_module
from pathlib import Path

CASES = ("replay", "live", "quix", "feeds", "wide", "workers", "simulations", "latency", "startup", "sweep")
CASES += ("scaling", "memory", "checkpoint", "pages", "bars", "release")


def main():
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.performance", description="Measure jumpwatch beside its peers."
    )
    parser.add_argument("cases", nargs="*", default=CASES, help=f"default: {' '.join(CASES)}")
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full workload, for a trial")
    parser.add_argument("--tape", type=Path, help="us100_5min.parquet, if the tests would not find it")
    rounds = "runs of each side in `live`, `feeds`, `bars` and `release`; the cheapest counts"
    parser.add_argument("--rounds", type=int, default=1, choices=range(1, 10), metavar="N", help=rounds)
    parser.add_argument("--years", type=int, default=3, choices=(1, 2, 3), help="simulated by `memory`")
    bars = parser.add_argument_group("the cases `bars` and `release`")
    bars.add_argument("--bars", type=Path, nargs="+", metavar="FILE", help="default: the three with targets")
    bars.add_argument("--revision", default="a7d9e8d", help="the git revision to compare with (%(default)s)")
    bars.add_argument("--python", type=Path, help="an interpreter that has that revision installed")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}; choose from {' '.join(CASES)}")
    if not 0.01 <= arguments.scale <= 10:
        parser.error("--scale must be from 0.01 to 10")

    # Before numpy loads, here and in every process that is measured.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    from ..report import Report
    from .bench import Bench
    from .measure import NotMeasured, hardware

    print(hardware(), end="\n\n", flush=True)
    held = []
    with Bench(arguments) as bench:
        for case in arguments.cases:
            module, began = import_module(f".{case}", __package__), time.monotonic()
            report, load = Report(module.TITLE), os.getloadavg()[0]
            try:
                module.measure(bench, report)
            except NotMeasured as error:
                report.note(f"Not measured: {error}")
                report.check("measured", 0, low=1)
            report.note(f"`{case}` took {time.monotonic() - began:.0f} s; the load before it was {load:.1f}.")
            print(report, end="\n\n", flush=True)
            held.append(report.ok)
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
