"""The rank jump test: how many factors drive the assets' moves at market jumps."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats, Ints
from ..core.bipower import bipower_per_bar
from ..core.results import HypothesisTest

_CLIP_SD = 3.0
_FEWEST_NEIGHBOURS = 5
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, kw_only=True)
class RankJumpTest(HypothesisTest):
    """The test, the singular values of the moves, and what it used.

    `jumps` are row numbers with days joined, and `assets` are column numbers.
    """

    singular_values: Floats = field(repr=False, compare=False)
    jumps: Ints = field(repr=False, compare=False)
    assets: Ints = field(repr=False, compare=False)


def rank_jump_test(
    assets: ArrayLike,
    jumps: ArrayLike,
    *,
    rank: int = 1,
    scale: int = 1,
    window: int = 30,
    draws: int = 999,
    seed: Any = 0,
) -> RankJumpTest:
    """Li, Todorov, Tauchen and Lin's test that the assets' moves at market jumps have a given rank.

    Rank 1 means that every asset has one jump beta for all the jumps. A jump at which over half of
    the assets are missing is left out, and then any asset that is missing at one of the rest.

    Parameters
    ----------
    assets
        Log returns of shape (days, bars, assets) or (bars, assets). Days are joined end to end.
    jumps
        The market's jumps: a mask, row numbers or (day, bar) pairs.
    scale
        The bars summed into each move, from the jump's own.
    window
        The bars on each side of a jump from which its diffusive error is drawn.

    Li, Todorov, Tauchen and Lin (2019), Rank tests at jump events.
    """
    rank, scale = checks.count("rank", rank), checks.count("scale", scale, 1, 10_000)
    window = checks.count("window", window, _FEWEST_NEIGHBOURS, 10_000)
    draws, rng = checks.count("draws", draws, 19, 1_000_000), checks.generator(seed)
    given = checks.returns("assets", assets)
    if given.ndim not in (2, 3):
        raise ValueError(f"assets must have shape (bars, assets) or (days, bars, assets), not {given.shape}")
    mask = checks.jump_mask("jumps", jumps, given.shape[:-1]).reshape(-1)
    returns = given.reshape(len(mask), given.shape[-1])
    rows, columns, moves, sides = _sample(returns, mask, scale, window)

    words = ("Rank jump test", f"the moves at the jumps have rank {rank}", "their rank is higher")
    used: dict[str, Any] = {"jumps": rows, "assets": columns}
    if min(moves.shape) <= rank:
        reason = f"{len(columns)} assets and {len(rows)} jumps are complete; both must exceed the rank"
        return RankJumpTest(*words, math.nan, math.nan, reason=reason, singular_values=np.empty(0), **used)
    left, values, right = np.linalg.svd(moves, full_matrices=False)
    left, right = left[:, :rank], right[:rank].T
    null = []
    at_once = max(_CELLS_AT_ONCE // moves.size, 1)
    for done in range(0, draws, at_once):
        errors = np.stack([_errors(*pair, scale, min(at_once, draws - done), rng) for pair in sides], axis=2)
        errors -= left @ (left.T @ errors)
        errors -= errors @ right @ right.T
        null.append((errors**2).sum(axis=(1, 2)))
    test = HypothesisTest.from_draws(*words, (values[rank:] ** 2).sum(), np.concatenate(null))
    return RankJumpTest(**vars(test), singular_values=values, **used)


def _sample(
    returns: Floats, mask: Bools, scale: int, window: int
) -> tuple[Ints, Ints, Floats, list[tuple[Floats, Floats]]]:
    """The usable jumps and assets, their moves as (assets, jumps), and each jump's two clipped windows."""
    calm = np.where(mask[:, None], np.nan, returns)
    rows, moves, sides = [], [], []
    for row in np.flatnonzero(mask[: max(len(mask) - scale + 1, 0)]):
        before = _clipped(calm[max(row - window, 0) : row])
        after = _clipped(calm[row + scale : row + scale + window])
        # At an end of the sample, one side stands for both.
        before, after = (before if len(before) else after), (after if len(after) else before)
        known = ~np.isnan(before).all(axis=0) & ~np.isnan(after).all(axis=0)
        move = np.where(known, returns[row : row + scale].sum(axis=0), np.nan)
        if known.any() and 2 * np.count_nonzero(np.isnan(move)) <= len(move):
            rows.append(row)
            moves.append(move)
            sides.append((before, after))
    matrix = np.reshape(moves, (len(rows), returns.shape[1])).T
    columns = np.flatnonzero(~np.isnan(matrix).any(axis=1))
    sides = [(before[:, columns], after[:, columns]) for before, after in sides]
    return np.array(rows, dtype=np.int64), columns, matrix[columns], sides


def _clipped(returns: Floats) -> Floats:
    """A window without its empty bars, held within 3 local standard deviations. Empty if too short."""
    bound = _CLIP_SD * np.sqrt(bipower_per_bar(returns))
    kept = np.clip(returns, -bound, bound)[~np.isnan(returns).all(axis=1)]
    return kept if len(kept) >= _FEWEST_NEIGHBOURS else kept[:0]


def _errors(before: Floats, after: Floats, scale: int, draws: int, rng: np.random.Generator) -> Floats:
    """Draws of one jump's diffusive error, as (draws, assets). The jump falls anywhere in its first bar."""
    share = rng.random((draws, 1))
    return np.sqrt(share) * _pick(before, draws, rng) + np.sqrt(scale - share) * _pick(after, draws, rng)


def _pick(window: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """One bar a draw, the same for all assets. An asset that lacks it takes another of its own."""
    picked = window[rng.integers(len(window), size=draws)]
    for column in np.flatnonzero(np.isnan(picked).any(axis=0)):
        own, missing = window[:, column], np.isnan(picked[:, column])
        picked[missing, column] = rng.choice(own[~np.isnan(own)], np.count_nonzero(missing))
    return picked
