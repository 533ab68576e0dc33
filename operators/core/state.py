"""Saving and restoring operators as plain data, so that no checkpoint needs pickle."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Union, get_args, get_origin, get_type_hints

import numpy as np

State = dict[str, Any]
_SCALARS = {NoneType, bool, int, float, str}


def copy_plain(value: Any) -> Any:
    """Copy plain data: None, bool, int, float, str, arrays, and lists and str-keyed dicts of them.

    A named record, which is a `NamedTuple` or a dataclass, becomes a dict of its fields.

    >>> from typing import NamedTuple
    >>> class Point(NamedTuple):
    ...     ts: int
    ...     level: float
    >>> copy_plain([Point(1, 0.5)])
    [{'ts': 1, 'level': 0.5}]
    """
    if type(value) in _SCALARS:
        return value
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list):
        return list(value if _SCALARS.issuperset(map(type, value)) else map(copy_plain, value))
    if type(value) is dict and all(type(key) is str for key in value):
        return {key: copy_plain(item) for key, item in value.items()}
    if _is_record(type(value)):
        return {name: copy_plain(getattr(value, name)) for name in _hints(type(value))}
    raise TypeError(f"a {type(value).__name__} cannot be saved; use arrays, lists, dicts and named records")


def restored(kind: Any, plain: Any) -> Any:
    """A copy of plain data, with the named records that the type `kind` calls for made again."""
    return _restorer(kind)(plain)


class Stateful:
    """An object whose changing attributes are named in `saved`.

    Each holds plain data (see `copy_plain`) or another `Stateful`. One that holds named records needs its
    type declared in the class body, since no class is named in saved state. The names are part of the
    checkpoint format. To restore, build the object with the same arguments and call `set_state`.
    """

    saved: ClassVar[tuple[str, ...]] = ()

    def get_state(self) -> State:
        """Return a copy of the state, which later updates leave alone."""
        values = ((name, getattr(self, name)) for name in self.saved)
        return {
            name: value.get_state() if isinstance(value, Stateful) else copy_plain(value)
            for name, value in values
        }

    def set_state(self, state: State) -> None:
        """Continue from what `get_state` returned."""
        for name in self.saved:
            current = getattr(self, name)
            if isinstance(current, Stateful):
                current.set_state(state[name])
            else:
                setattr(self, name, restored(_hints(type(self)).get(name), state[name]))


_hints = cache(get_type_hints)


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (is_dataclass(kind) or hasattr(kind, "_fields"))


@cache
def _restorer(kind: Any) -> Callable[[Any], Any]:
    if _is_record(kind):
        fields = {name: _restorer(hint) for name, hint in _hints(kind).items()}
        return lambda plain: kind(**{name: make(plain[name]) for name, make in fields.items()})
    origin, inner = get_origin(kind), [each for each in get_args(kind) if each is not NoneType]
    if origin not in (list, dict, Union, UnionType) or (make := _restorer(inner[-1])) is copy_plain:
        return copy_plain
    if origin is list:
        return lambda plain: [make(item) for item in plain]
    if origin is dict:
        return lambda plain: {key: make(item) for key, item in plain.items()}
    return lambda plain: None if plain is None else make(plain)
