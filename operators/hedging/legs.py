"""Choosing the legs of a hedge, and deciding whether new ones are worth a trade."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Bools, Floats, Ints, ratio
from .covariances import Moments

# The ridge, as shares of an instrument's residual variance and of its whole variance.
_RIDGE, _WHOLE_RIDGE = 0.03, 0.002
# An instrument is a twin if the market and one other leave less than this share of its variance.
_TWIN = 0.01
# A further leg must remove this share of the variance that is left, and this share of the whole.
_LEAST_LEG, _LEAST_OF_WHOLE = 0.02, 0.002
# New legs must beat the standing ones by this share of what they gain over the market alone,
_WORTH_OF_GAIN = 0.1
# by this share of the variance that they leave, and by this share of the whole.
_WORTH_OF_LEFT, _WORTH_OF_WHOLE = 0.03, 0.005
# A jump multiplies the cost of market exposure, so less of it is worth a trade. At a move of three
# standard deviations, this share of the risk that is left adds a tenth to that risk's variance.
_WORTH_IN_MARKET = 0.1
# A portfolio that is all market has no risk left, and would trade on every change of a beta. So the exposure
# must also be this share of its own.
_LEAST_OF_EXPOSURE = 0.05


class Factors:
    """The market, and the residuals of some instruments: what a portfolio can be hedged against.

    A portfolio's *exposures* are the money that it has in each, the market first. *Legs* are the money
    traded in the market and in each instrument. Variances are over the market's, times money squared.

    Parameters
    ----------
    moments
        The rows of its `cross` belong to `columns`.
    columns
        The instruments' places among the symbols.
    betas
        Each symbol's beta for hedging, which may be a better one than that of `moments`.
    """

    def __init__(self, moments: Moments, columns: Ints, betas: Floats) -> None:
        self.columns, self._betas, self._moments = columns, betas, moments
        own, whole = _variances(moments, columns)
        self.covariance = np.eye(len(columns) + 1)
        self.covariance[1:, 1:] = _among(moments, columns) + np.diag(_RIDGE * own + _WHOLE_RIDGE * whole)
        self._inverse = np.linalg.inv(self.covariance[1:, 1:])

    def loadings(self, symbols: Ints) -> tuple[Floats, Floats]:
        """These symbols' slopes on the residuals, (instruments, symbols), and the variance that is left."""
        cross, specific = np.nan_to_num(self._moments.cross[:, symbols]), self._moments.specific[symbols]
        slopes = self._inverse @ cross
        explained = (slopes * cross).sum(axis=0)
        # Products from different bars could seem to explain more than there is.
        slopes *= np.sqrt(np.fmin(ratio(specific, explained), 1.0))
        # The ridge is for slopes that are estimated. An instrument's on itself is known.
        itself = self.columns[:, None] == symbols
        is_instrument = itself.any(axis=0)
        left = np.where(is_instrument, 0.0, np.maximum(specific - explained, 0.0))
        return np.where(is_instrument, itself, slopes), left

    def exposures(self, symbols: Ints, notionals: Floats) -> Floats:
        """Those of a portfolio. A symbol without a beta adds nothing to the market's."""
        return np.append(np.nansum(notionals * self._betas[symbols]), self.loadings(symbols)[0] @ notionals)

    def of_legs(self, legs: Floats) -> Floats:
        """The exposures of some legs."""
        return np.append(legs[0] + legs[1:] @ self._betas[self.columns], legs[1:])

    def variance(self, exposures: Floats) -> float:
        return float(exposures @ self.covariance @ exposures)

    def best_legs(self, exposures: Floats, specific: float, most: int, tradable: Bools) -> Floats:
        """At most `most` legs: the market, and then one by one the instrument that removes most variance.

        `specific` is the portfolio's variance that no factor explains. The legs leave no market exposure.
        """
        among = self.covariance[1:, 1:]
        pull, rest = among @ exposures[1:], among.copy()
        whole = self.variance(exposures) + specific
        left, free, chosen = whole - exposures[0] ** 2, tradable.copy(), []
        while len(chosen) < most - 1 and free.any():
            gains = np.where(free, pull**2 / np.where(free, rest.diagonal(), 1.0), 0.0)
            best = int(gains.argmax())
            if not gains[best] > max(_LEAST_LEG * left, _LEAST_OF_WHOLE * whole):
                break
            slopes = rest[best] / rest[best, best]
            pull, rest = pull - slopes * pull[best], rest - np.outer(slopes, rest[best])
            left, free[best] = left - gains[best], False
            chosen.append(best)
        legs = np.zeros(len(among))
        legs[chosen] = -np.linalg.solve(among[np.ix_(chosen, chosen)], (among @ exposures[1:])[chosen])
        return np.append(-exposures[0] - legs @ self._betas[self.columns], legs)

    def left(self, exposures: Floats, specific: float, legs: Floats) -> float:
        """The variance of a portfolio with these legs."""
        return self.variance(exposures + self.of_legs(legs)) + specific

    def is_neutral(self, exposures: Floats, specific: float) -> bool:
        """Whether a portfolio's market exposure is too small to be worth a trade."""
        return exposures[0] ** 2 <= _WORTH_OF_WHOLE * (self.variance(exposures) + specific)

    def is_worth_a_trade(self, exposures: Floats, specific: float, standing: Floats, new: Floats) -> bool:
        """Whether the `new` legs remove enough variance, or market risk, that the `standing` ones leave."""
        whole, left = self.variance(exposures) + specific, self.left(exposures, specific, new)
        gain = whole - exposures[0] ** 2 - left
        least = max(_WORTH_OF_GAIN * gain, _WORTH_OF_LEFT * left, _WORTH_OF_WHOLE * whole)
        unhedged = exposures[0] + self.of_legs(standing)[0]
        is_exposed = unhedged**2 > max(_WORTH_IN_MARKET**2 * left, (_LEAST_OF_EXPOSURE * exposures[0]) ** 2)
        return is_exposed or self.left(exposures, specific, standing) - left > least


def distinct(moments: Moments, columns: Ints, rows: Sequence[int], kept: Sequence[int] = ()) -> list[int]:
    """`kept`, and those of the instruments `rows` that are no twin of the market or of an earlier one."""
    rows, found = [*kept, *(row for row in rows if row not in kept)], list(range(len(kept)))
    own, whole = _variances(moments, columns[rows])
    among = _among(moments._replace(cross=moments.cross[rows]), columns[rows])
    for place in range(len(kept), len(rows)):
        shared = np.nan_to_num(ratio(among[place, found] ** 2, own[found])).max(initial=0.0)
        if own[place] - shared > _TWIN * whole[place]:
            found.append(place)
    return [rows[place] for place in found]


def _variances(moments: Moments, columns: Ints) -> tuple[Floats, Floats]:
    """The instruments' residual variances, and their whole ones."""
    own = moments.specific[columns]
    return own, own + moments.betas[columns] ** 2


def _among(moments: Moments, columns: Ints) -> Floats:
    """The residuals' covariance matrix. Pairs rest on different bars, so it has to be made a valid one."""
    if not len(columns):
        return np.empty((0, 0))
    cross, sd = moments.cross[:, columns], np.sqrt(moments.specific[columns])
    correlations = np.nan_to_num(ratio((cross + cross.T) / 2, np.outer(sd, sd)))
    np.fill_diagonal(correlations, 1.0)
    values, vectors = np.linalg.eigh(correlations)
    return (vectors * np.maximum(values, 0.0)) @ vectors.T * np.outer(sd, sd)
