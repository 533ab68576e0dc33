"""Checks of the arguments of public functions.

Each returns its argument in the one form that the statistics use, or raises a `ValueError` that
names the argument, the cause and the mend. Pandas objects are read by position.
"""

import math
from collections.abc import Iterator, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Bools, Floats, Ints

FEWEST_BARS = 4
"""In a day. Fewer columns than this are not taken for the bars of a day."""
# No series of returns stays this high for this long with steps this small a share of its level.
_PRICE_LEVEL, _PRICE_RUN, _PRICE_STEP = 0.5, 30, 0.05


def number(
    name: str, value: Any, least: float | None = None, most: float = math.inf, *, infinite: bool = False
) -> float:
    """A positive number, or one from `least` to `most`. It must be finite unless `infinite`."""
    given = _scalar(value)
    low_enough = given <= most and (infinite or given < math.inf)
    if not (low_enough and (given > 0 if least is None else given >= least)):
        wanted = "a positive number" if least is None else f"a number, {_span(least, most)}"
        raise ValueError(f"{name} must be {wanted}, not {value!r:.60}")
    return float(given)


def count(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """A whole number from `least` to `most`."""
    given = _scalar(value)
    if not (least <= given <= most and given % 1 == 0):
        raise ValueError(f"{name} must be a whole number, {_span(least, most)}, not {value!r:.60}")
    return int(given)


def fraction(name: str, value: Any, usual: float = 0.95) -> float:
    """A number strictly between 0 and 1, such as a level or a quantile. The error suggests `usual`."""
    given = _scalar(value)
    if not 0 < given < 1:
        raise ValueError(
            f"{name} must lie between 0 and 1, such as {usual} for {usual:.0%}, not {value!r:.60}"
        )
    return float(given)


def flag(name: str, value: Any) -> bool:
    """True or False. Text is refused, since "False" would count as true."""
    if not (value is None or isinstance(value, bool | np.bool_) or _scalar(value) in (0, 1)):
        raise ValueError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def choice(name: str, value: Any, options: Sequence[str]) -> None:
    """Refuse anything but one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, not {value!r:.60}")


def generator(seed: Any) -> np.random.Generator:
    """The random generator for a `seed`. None gives new draws in each call."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be a whole number, 0 or more, or a Generator: {seed!r:.60}") from None


def floats(name: str, values: Any, *, positive: bool = False, drop_infinite: bool = False) -> Floats:
    """An array of numbers, with NaN for whatever is missing: None, pandas' NA or a masked entry.

    An infinity is refused, or counts as missing with `drop_infinite`.
    """
    array = _as_floats(name, values)
    if positive and (array <= 0).any():
        raise ValueError(f"{name} must be positive, but holds {np.nanmin(array):g}; drop or correct it")
    if np.count_nonzero(np.isinf(array)):
        if not drop_infinite:
            raise ValueError(
                f"{name} holds an infinite value, perhaps from a price of zero; mark it missing with NaN"
            )
        return np.where(np.isinf(array), np.nan, array)
    return array


def returns(name: str, values: Any, *, drop_infinite: bool = False) -> Floats:
    """`floats` for log returns. It also refuses what can only be a mask, prices or gross returns."""
    array = floats(name, values, drop_infinite=drop_infinite)
    if np.asarray(values).dtype == np.bool_:
        raise ValueError(f"{name} must be log returns, not booleans; check the order of the arguments")
    if array.size >= _PRICE_RUN and not (array < _PRICE_LEVEL).any():
        for axis in range(array.ndim):
            steps = np.abs(np.diff(array, axis=axis)) / np.delete(array, 0, axis=axis)
            steps = steps[steps > 0]
            if len(steps) >= _PRICE_RUN and np.median(steps) < _PRICE_STEP:
                raise ValueError(f"{name} must be log returns, but looks like prices; difference their logs")
    return array


def integers(name: str, values: Any) -> Ints:
    """An array of whole numbers, none of them missing."""
    array = _as_array(name, values)
    if array.dtype.kind not in "iu" or _hidden(values).any():
        numbers = _as_floats(name, values)
        whole = (np.abs(numbers) < 2.0**63) & (numbers == np.round(numbers))
        if array.dtype == np.bool_ or not whole.all():
            found = "booleans" if whole.all() else f"{numbers[~whole].flat[0]:g}"
            raise ValueError(f"{name} must be whole numbers, not {found}")
        array = numbers
    return array.astype(np.int64, copy=False)


def times(name: str, values: Any) -> Ints:
    """Integer times as they are, and `datetime64` or pandas times as nanoseconds in UTC."""
    if hasattr(values, "to_datetime64"):
        values = values.to_datetime64()
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        values = np.asarray(values, dtype="datetime64[ns]")
    array = _as_array(name, values)
    if array.size and array.dtype.kind not in "iuM":
        raise ValueError(f"{name} must be integers or datetime64, not {array.dtype}")
    if _hidden(values).any() or (array.dtype.kind == "M" and np.isnat(array).any()):
        raise ValueError(f"{name} has a missing time; drop those rows")
    return (array.astype("datetime64[ns]") if array.dtype.kind == "M" else array).astype(np.int64)


def same_order(**arrays: Any) -> None:
    """Refuse pandas objects that hold the same labels in different orders."""
    labelled = [(name, values.index) for name, values in arrays.items() if hasattr(values, "iloc")]
    for name, labels in labelled[1:]:
        first, wanted = labelled[0]
        if len(labels) == len(wanted) and not labels.equals(wanted) and set(labels) == set(wanted):
            raise ValueError(f"{name} has the index of {first} in another order; sort both by it")


def series(market: Floats, assets: Floats, name: str = "assets") -> tuple[Floats, Floats, tuple[int, ...]]:
    """Returns in the shapes (bars,) and (bars, assets), and the market's shape: (bars,) or (days, bars).

    Days are joined end to end.
    """
    if market.ndim == 2 and market.shape[1] == 1:
        market = market[:, 0]
    shape = market.shape
    if market.ndim != 1 and (market.ndim != 2 or shape[1] < FEWEST_BARS):
        raise ValueError(f"market must have shape (bars,) or (days, bars), not {shape}")
    if assets.shape[: market.ndim] != shape or assets.ndim > market.ndim + 1:
        raise ValueError(
            f"{name} must have the market's shape {shape}, with or without a last axis of assets, "
            f"not {assets.shape}"
        )
    return market.reshape(-1), assets.reshape(market.size, math.prod(assets.shape[len(shape) :])), shape


def jump_mask(name: str, jumps: Any, shape: tuple[int, ...], per_day: int | None = None) -> Bools:
    """The bars that `jumps` marks, as booleans in the returns' `shape`: (bars,) or (days, bars).

    `jumps` is a mask of booleans or of 0s and 1s, row numbers, or (day, bar) pairs. On flat returns,
    pairs need the bars `per_day`. A bar named twice counts once, and a masked entry marks nothing.

    >>> jump_mask("jumps", [0, 1, 0, 1], (4,)), jump_mask("jumps", [0, 1], (4,))
    (array([False,  True, False,  True]), array([ True,  True, False, False]))
    >>> np.flatnonzero(jump_mask("jumps", [(1, 2)], (2, 4)))
    array([6])
    """
    size = math.prod(shape)
    jumps = list(jumps) if isinstance(jumps, Set | Iterator) else jumps
    if isinstance(jumps, tuple) and len(jumps) == 1 and isinstance(jumps[0], np.ndarray):
        jumps = jumps[0]  # As np.nonzero gives rows.
    raw, hidden = _as_array(name, jumps), _hidden(jumps)
    if raw.size and raw.dtype.kind in "USMm":
        raise ValueError(f"{name} must be a mask or positions, not times or text; use index.isin({name})")
    given = np.where(hidden, 0.0, _as_floats(name, jumps))
    if not np.isfinite(given).all():
        raise ValueError(f"{name} must not hold NaN or infinity; fill a mask with False, or drop the entry")
    boolean = raw.size > 0 and isinstance(raw.flat[0], bool | np.bool_)
    # Distinct integers are row numbers, even where the sample is as short as the list.
    distinct = raw.dtype.kind in "iu" and given.size <= 2 and len(np.unique(given)) == given.size
    binary = bool(((given == 0) | (given == 1)).all())
    fits = given.size == size and (
        len(shape) == 1 or np.squeeze(given).shape in ((size,), tuple(n for n in shape if n != 1))
    )
    if fits and binary and not (distinct and given.max(initial=0) < size):
        return given.reshape(shape) == 1
    if hidden.any():
        given = given[~np.reshape(hidden, (len(given), -1)).any(axis=1)]
    paired = given.ndim == 2 and given.shape[1] == 2
    repeats = len(np.unique(given, axis=0) if paired else np.unique(given)) < given.size / (1 + paired)
    mostly_zero = not paired and np.count_nonzero(given == 0) > max(2, given.size / 2)
    if boolean or mostly_zero or (repeats and (binary or fits)):
        cause = "holds other values too" if fits else f"has shape {raw.shape}"
        raise ValueError(f"{name} must be booleans, or 0s and 1s, of shape {shape} as a mask, but {cause}")
    places = integers(name, given)
    if isinstance(jumps, tuple) and len(jumps) == 2 and places.ndim == 2 and isinstance(jumps[0], np.ndarray):
        if paired and places[0, 1] != places[1, 0]:
            raise ValueError(f"{name} could be two pairs, or days and bars; give np.argwhere(mask)")
        places = places.T  # As np.nonzero gives them.
    mask = np.zeros(size, dtype=np.bool_)
    if places.size:
        mask[_rows(name, places, shape, shape[1] if len(shape) == 2 else per_day)] = True
    return mask.reshape(shape)


def _rows(name: str, places: Ints, shape: tuple[int, ...], per_day: int | None) -> Ints:
    """Row numbers, from row numbers or (day, bar) pairs."""
    size = math.prod(shape)
    if places.ndim == 2 and places.shape[1] == 2:
        if per_day is None:
            raise ValueError(f"{name} holds (day, bar) pairs, so give the returns in shape (days, bars)")
        days, bars = places.T
        outside = (places < 0).any(axis=1) | (bars >= per_day) | (days > (size - 1 - bars) // per_day)
        if outside.any():
            raise ValueError(
                f"{name} must be (day, bar) pairs within {size / per_day:g} days of {per_day} bars, "
                f"counted from 0, but holds {tuple(places[outside][0].tolist())}"
            )
        return days * per_day + bars
    if np.squeeze(places).ndim > 1:
        raise ValueError(
            f"{name} must be a mask of shape {shape}, rows or pairs, not of shape {places.shape}"
        )
    rows = places.reshape(-1)
    outside = (rows < 0) | (rows >= size)
    if outside.any():
        raise ValueError(f"{name} must be row numbers from 0 to {size - 1}, but holds {rows[outside][0]}")
    if len(shape) == 2 and shape[0] > 1 and rows.max() < max(shape):
        raise ValueError(f"{name} could be days, bars or rows; give [(day, bar), ...] or booleans of {shape}")
    return rows


def _scalar(value: Any) -> Any:
    """A real number as a Python number; NaN for anything else, which then fails every comparison."""
    if type(value) is int:
        return value
    if isinstance(value, np.ndarray | np.generic) and value.size == 1 and value.dtype.kind in "iuf":
        return value.item()
    return value if isinstance(value, Real) and not isinstance(value, bool | np.generic) else math.nan


def _span(least: float, most: float) -> str:
    return f"{least} or more" if most == math.inf else f"from {least} to {most}"


def _as_array(name: str, values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array with rows of one length; pad them with NaN") from None


def _as_floats(name: str, values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.float64:  # The engine's case, on every bar.
        return values
    array = _as_array(name, values)
    if values is None or array.dtype.kind in "cMmV":
        raise ValueError(f"{name} must be real numbers, not {values if values is None else array.dtype}")
    if array.dtype == object and (isna := getattr(values, "isna", None)):
        array = np.where(np.asarray(isna()), np.nan, array)
    try:
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as problem:
        raise ValueError(f"{name} must be an array of numbers alone ({problem!s:.100})") from None
    return np.where(_hidden(values), np.nan, array) if _hidden(values).any() else array


def _hidden(values: Any) -> Any:
    """The mask of a masked array, else False. `np.ma.getmask` alone would also read a pandas `_mask`."""
    return np.ma.getmask(values) if isinstance(values, np.ma.MaskedArray) else np.False_
