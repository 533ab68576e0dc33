"""The changes to the page's history from format version 1 to 2."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _add_event_lists(monitor: dict[str, Any]) -> None:
    journal = monitor["journal"]
    journal["retracted"] = {}
    for kind in ("market_move", "book_move", "asset_jump", "retraction", "exclusion"):
        journal["events"][kind] = {"times": np.empty(0, np.int64), "lines": np.empty(0, np.uint8)}


CHANGES: list[tuple[str, Callable[[Any], None]]] = [("monitor", _add_event_lists)]
