"""A benchmark's findings as Markdown, with each figure checked against its target."""

import math

import numpy as np
from scipy import stats

# A figure misses when it is this many standard errors from its target: by chance, one in 370 does.
ERRORS = 3.0
_TAIL = stats.norm.sf(ERRORS)


class Report:
    """Tables, notes and checks, printed in the order they were added.

    Each check returns its figure as a table cell, which is marked if it missed. `side` is "both", or
    "at most" or "at least" where the target is a bound.

    >>> report = Report("Size")
    >>> [report.rate("a 5% test", size, 0.05, trials=1000) for size in (0.06, 0.09)], report.ok
    (['6.0', '**9.0 (miss)**'], False)
    """

    def __init__(self, title):
        self.blocks = [f"## {title}"]
        self.checks = []

    def note(self, text):
        self.blocks.append(text)

    def table(self, header, rows):
        lines = [header, ["---"] * len(header), *rows]
        self.blocks.append("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))

    def check(self, label, value, low=-math.inf, high=math.inf, form=".4g"):
        """A figure with no Monte Carlo error, which must lie from `low` to `high`. NaN misses."""
        held = bool(low <= value <= high)
        wanted = f"{low:.4g} to {high:.4g}"
        if math.isinf(low) != math.isinf(high):
            wanted = f"at most {high:.4g}" if math.isinf(low) else f"at least {low:.4g}"
        self.checks.append((held, f"{label}: {value:.4g}, wanted {wanted}"))
        return f"{value:{form}}" if held else f"**{value:{form}} (miss)**"

    def near(self, label, value, target, error, side="both", form=".3f"):
        """A figure whose difference from `target` has the standard error `error`."""
        return self.check(label, value, *_sided(target - ERRORS * error, target + ERRORS * error, side), form)

    def mean(self, label, samples, target, side="both", form=".3f"):
        """The mean of independent `samples`, such as one share a tape when a tape's assets move together."""
        error = stats.sem(samples) * stats.t.isf(_TAIL, len(samples) - 1) / ERRORS
        return self.near(label, float(np.mean(samples)), target, error, side, form)

    def rate(self, label, share, target, trials, target_trials=None, side="both", form=".1f"):
        """A share of independent trials, from 0 to 1, shown in percent.

        Give `target_trials` if the target is itself a Monte Carlo figure, such as a paper's.
        """
        if target_trials is None:
            count = stats.binom(trials, target)
        else:
            hits = target * target_trials
            count = stats.betabinom(trials, hits + 0.5, target_trials - hits + 0.5)
        # Half a trial either way, so that rounding cannot push a count at the limit over it.
        low, high = 100 * (count.ppf([_TAIL, 1 - _TAIL]) + np.array([-0.5, 0.5])).clip(0, trials) / trials
        return self.check(label, 100 * share, *_sided(low, high, side), form)

    @property
    def ok(self):
        return all(held for held, _ in self.checks)

    def __str__(self):
        missed = [f"- **Missed:** {text}" for held, text in self.checks if not held]
        tally = f"{len(self.checks) - len(missed)} of {len(self.checks)} checks hold."
        return "\n\n".join([*self.blocks, *([tally] if self.checks else []), "\n".join(missed)]).rstrip()


def poisson_interval(count, exposure):
    """The exact 95% interval of a rate, from `count` events in `exposure`.

    >>> [round(bound, 2) for bound in poisson_interval(3, 10)]
    [0.06, 0.88]
    """
    low = stats.gamma.ppf(0.025, count) if count else 0.0
    return float(low / exposure), float(stats.gamma.ppf(0.975, count + 1) / exposure)


def _sided(low, high, side):
    return {"both": (low, high), "at most": (-math.inf, high), "at least": (low, math.inf)}[side]
