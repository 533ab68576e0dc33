"""What the formats with a schema have in common."""

import importlib
from collections.abc import Mapping
from typing import Any, Protocol

from ...errors import InputError

HEADER = 5
"""Bytes of Confluent's framing: a zero, and the schema's id."""


class BadSchema(Exception):
    """A schema that cannot be used."""


class Schema(Protocol):
    """Reads values of one schema."""

    def read(self, data: bytes, framed: bool) -> Any:
        """Dicts, lists and scalars, or a `Fault`. If `framed`, `data` is what follows the header."""
        ...


References = Mapping[str, str]
"""The texts of the schemas that one refers to, by name, each after those that it refers to itself."""


def schema_id(value: bytes | None) -> int | None:
    """The id in a value's framing; None if it has none."""
    return int.from_bytes(value[1:HEADER]) if value and len(value) > HEADER and not value[0] else None


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs an extra: pip install 'jumpwatch[{extra}]'") from None
