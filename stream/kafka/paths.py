"""Paths into a parsed message, such as `events.0.price` or `$.timestamp`."""

import re
from typing import Any

from .parse import Fault, parse_message

ABSENT: Any = object()
_POSITION = re.compile(r"-?\d{1,9}", re.ASCII)


class FieldPath:
    """Steps into objects by name and into arrays by position, and through JSON held in a string.

    >>> FieldPath("trades.-1.0").find({"trades": '[[1, 2], [3, 4]]'})
    3
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.from_envelope = text.startswith("$.")
        names = text.removeprefix("$.").split(".")
        self.steps = [(name, int(name) if _POSITION.fullmatch(name) else None) for name in names]
        self.is_one_name = "." not in text
        self.is_positional = self.steps[0][1] is not None

    def find(self, tick: Any, envelope: Any = None) -> Any:
        """The value, or `ABSENT`."""
        value = envelope if self.from_envelope else tick
        for name, position in self.steps:
            value = value.get(name, ABSENT) if type(value) is dict else _step(unquoted(value), name, position)
        return value

    def find_all(self, envelope: Any) -> list[Any]:
        """The values, where a name or `*` that meets an array goes on in each of its elements.

        A branch that lacks the field gives `ABSENT`.
        """
        values = [envelope]
        for name, position in self.steps:
            found = []
            for value in map(unquoted, values):
                if type(value) is not list or position is not None:
                    found.append(_step(value, name, position))
                else:
                    found += value if name == "*" else [_step(unquoted(each), name, None) for each in value]
            values = found
        return list(map(unquoted, values))


def unquoted(value: Any) -> Any:
    """The object or array that a string holds as JSON. Anything else is returned as it is."""
    if type(value) is str and value.lstrip().startswith(("{", "[")):
        parsed = parse_message(value.encode(errors="replace"))
        return value if type(parsed) is Fault else parsed
    return value


def _step(value: Any, name: str, position: int | None) -> Any:
    if type(value) is dict:
        return value.get(name, ABSENT)
    if type(value) is list and position is not None and -len(value) <= position < len(value):
        return value[position]
    return ABSENT
