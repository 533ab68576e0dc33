"""The changes to the leverage from format version 1 to 2."""

from collections.abc import Callable
from typing import Any

CHANGES: list[tuple[str, Callable[[Any], None]]] = []
