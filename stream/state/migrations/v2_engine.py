"""The engine's own changes from format version 1 to 2."""

from collections.abc import Callable
from typing import Any


def _rename_validator(stage: dict[str, Any]) -> None:
    stage["_validator"] = stage.pop("_admission")


CHANGES: list[tuple[str, Callable[[Any], None]]] = [("tick_stage", _rename_validator)]
