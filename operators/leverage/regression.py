"""The regression of the leverage effect on the symbols' characteristics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks

_SPARE_SYMBOLS = 3


class Term(NamedTuple):
    """One coefficient of a `CrossSection`."""

    name: str
    coefficient: float
    standard_error: float
    p_value: float


@dataclass(frozen=True)
class CrossSection:
    """A regression across symbols. Where it could not be run it has no terms and `reason` says why."""

    symbols: int
    terms: tuple[Term, ...] = ()
    r_squared: float = np.nan
    reason: str | None = None

    def __str__(self) -> str:
        if self.reason:
            return f"Regression across symbols: not run ({self.reason})"
        lines = [f"Regression across {self.symbols} symbols, R-squared {self.r_squared:.2f}"]
        lines += [
            f"  {name}: {value:.4g} (se {error:.2g}, p {p:.3f})" for name, value, error, p in self.terms
        ]
        return "\n".join(lines)


def leverage_regression(effects: ArrayLike, characteristics: Mapping[str, ArrayLike]) -> CrossSection:
    """Regress each symbol's DLE, or cojump correlation, on a constant and its characteristics.

    Symbols with a missing value are left out. Standard errors are HC3, because a volatile symbol's
    DLE is also the more uncertain.

    Parameters
    ----------
    effects
        A value for each symbol.
    characteristics
        By name, a value for each symbol: its level of variance, its debt to equity, and so on.

    >>> fit = leverage_regression([-1.1, -1.9, -3.1, -3.9, -5.0], {"variance": [1, 2, 3, 4, 5]})
    >>> round(fit.terms[1].coefficient, 2)
    -0.98

    Bibinger, Neely and Winkelmann (2019), section 5.3.
    """
    from scipy.special import stdtr

    if not hasattr(characteristics, "items"):
        raise ValueError('characteristics must map names to values, such as {"debt": [...]}')
    named = {f"characteristics[{name!r}]": values for name, values in characteristics.items()}
    checks.same_order(effects=effects, **named)
    response = checks.floats("effects", effects, drop_infinite=True)
    columns = [checks.floats(name, values, drop_infinite=True) for name, values in named.items()]
    if response.ndim != 1 or any(column.shape != response.shape for column in columns):
        raise ValueError("the effects and each characteristic must hold one value for each symbol")
    design = np.column_stack([np.ones(len(response)), *columns])
    complete = np.isfinite(response) & np.isfinite(design).all(axis=1)
    response, design = response[complete], design[complete]
    count, width = design.shape
    if count < width + _SPARE_SYMBOLS:
        needed = width + _SPARE_SYMBOLS
        return CrossSection(count, reason=f"{needed} symbols with every value are needed; there are {count}")
    if np.ptp(response) == 0:
        return CrossSection(count, reason="every symbol has the same value")

    # Variances are near 1e-4 and market values near 1e11.
    scales = np.maximum(np.abs(design).max(axis=0), np.finfo(np.float64).tiny)
    basis, triangle = np.linalg.qr(design / scales)
    redundant = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-9)
    names = ["constant", *characteristics]
    if len(redundant):
        return CrossSection(
            count, reason=f"{names[redundant[0]]} is constant or follows from the other terms"
        )
    influence = np.linalg.solve(triangle, basis.T) / scales[:, None]
    residuals = response - basis @ (basis.T @ response)
    spare = 1 - (basis**2).sum(axis=1)
    if spare.min() < 1e-9:
        return CrossSection(count, reason="a characteristic sets one symbol apart from all the others")
    coefficients = influence @ response
    errors = np.linalg.norm(influence * (residuals / spare), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = 2 * stdtr(count - width, -np.abs(coefficients / errors))
    terms = map(Term, names, coefficients.tolist(), errors.tolist(), p_values.tolist())
    return CrossSection(count, tuple(terms), float(1 - residuals.var() / response.var()))
