"""The two places where saved state holds bar records, for the steps that change their layout."""

from collections.abc import Callable
from typing import Any

import numpy as np

Conversion = Callable[[np.ndarray], np.ndarray]


def convert_waiting_bars(waiting: dict[str, list[np.ndarray]], convert: Conversion) -> None:
    """Convert the bars that wait in a stage's outbox or inbox."""
    if "bars" in waiting:
        waiting["bars"] = [convert(part) for part in waiting["bars"]]


def convert_sent_bars(message: list[Any], convert: Conversion) -> None:
    """Convert the bars in a message of the bars topic."""
    if "bars" in (records := message[1][2]):
        records["bars"] = convert(records["bars"])
