"""The job that tests each region's beta for constancy and simulates its interval."""

import numpy as np

from ....operators.betas.fit import weighted_fit
from ....operators.betas.sample import JumpSample
from ....operators.betas.simulation import (
    Shocks,
    Simulated,
    constant_beta_test,
    estimation_errors,
    half_width,
    of_region,
    sup_test,
)
from ....operators.core.arrays import Floats, Ints, ratio
from ....operators.core.draws import StoredDraws
from ...engine.output import Job, Output, Row, estimate_rows
from ...events.research import Inference
from ..rows import jump_beta_rows
from ..staleness import mark_stale

KIND = "jump_beta"
# Bounds the memory of a job, whatever the numbers of assets and draws.
_CELLS = 500_000


def run(job: Job, out: Output) -> None:
    payload = job.payload
    sample, symbols = JumpSample(**payload["sample"]), payload["symbols"]
    step = max(_CELLS // payload["draws"], 1)
    # Every block of assets gets the same draws, so that a symbol's results ignore its column.
    shocks = Shocks(sample, payload["draws"], StoredDraws(job.seed))
    terms = shocks.for_test(), shocks.for_errors(payload["window"], payload["corrected"])
    rows = []
    for start in range(0, len(symbols), step):
        block = slice(start, start + step)
        rows += _infer(job, sample.of_assets(block), symbols[block], *terms)
    out.emit_rows(
        Inference(source=KIND, rows=mark_stale(rows, payload["stale"]), draws=payload["draws"]), job.ts
    )


def _infer(
    job: Job, sample: JumpSample, symbols: list[str], for_test: Floats, for_errors: Floats
) -> list[Row]:
    window, corrected = job.payload["window"], job.payload["corrected"]
    rows: list[Row] = []
    families: dict[str, list[tuple[Simulated, Ints]]] = {"direction": [], "period": []}
    for region, jumps in job.payload["regions"].items():
        fit = weighted_fit(sample.select(jumps), corrected)
        test = constant_beta_test(fit, of_region(for_test, jumps))
        half = half_width(estimation_errors(fit, of_region(for_errors, jumps), window, corrected), 0.95)
        constant, varying = (fit.betas.value - half, fit.betas.value + half), fit.jackknife().half_width()
        rows += jump_beta_rows(
            symbols, "jump_beta", fit.betas, varying, region, constant, p_value=test.p_value
        )
        count = fit.betas.observations
        if region == "all":
            rows += estimate_rows(
                symbols,
                "jump_correlation",
                region,
                fit.correlation,
                jumps=count,
                p_value=test.p_value,
                statistic=test.statistic,
                critical_value=test.critical_value(0.05),
            )
        elif region in ("up", "down") or region[0].isdigit():
            families["period" if region[0].isdigit() else "direction"].append((test, count))
    for family, members in families.items():
        if members:
            joint = sup_test([test for test, _ in members])
            value = ratio(joint.statistic, joint.critical_value(0.05))
            count = sum(np.where(count >= 2, count, 0) for _, count in members)
            rows += estimate_rows(symbols, "sup_test", family, value, jumps=count, p_value=joint.p_value)
    return rows
