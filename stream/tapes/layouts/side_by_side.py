"""Tables that stand side by side in one sheet, each with times of its own."""

import re

from ...errors import InputError
from ...parsing.cells import usual_kind
from ...parsing.vocabulary import TIME, key
from ..formats import Table


def side_by_side(first: int, second: int) -> InputError:
    return InputError(
        f"it holds tables side by side, with different times in columns {first + 1} and {second + 1}; "
        "split it into a file for each symbol"
    )


def repeated_times(table: Table) -> tuple[int, int] | None:
    """Two tables' columns of times that share a name, and differ within the first rows."""
    names = _names(table)
    for n, name in enumerate(names):
        if key(name) in TIME and (first := names.index(name)) < n and table.sample[first] != table.sample[n]:
            return (first, n) if _parted(table, first, n) else None
    return None


def own_times(table: Table, times: tuple[int | None, int], prices: list[int], wide: bool) -> dict[int, int]:
    """Each other table's column of times that a price belongs to, with the one of `times` that it is like."""
    names, found = _names(table), {}
    for time in (n for n in times if n is not None):
        if wide and (kind := usual_kind(table.sample[time])) != "number":
            alike = [n for n, cells in enumerate(table.sample) if usual_kind(cells[:40]) == kind]
        else:
            alike = [n for n, name in enumerate(names) if name and name == names[time]]
        nearest = {max((n for n in alike if n < price), default=time) for price in prices}
        found |= {n: time for n in nearest if _parted(table, *sorted((n, time)))}
    return found


def _parted(table: Table, first: int, second: int) -> bool:
    """Whether numbers stand between two columns. Without any, they are one time written in two ways."""
    return any(usual_kind(cells) == "number" for cells in table.sample[first + 1 : second])


def _names(table: Table) -> list[str]:
    """Without the numbers that pandas adds to a repeated name."""
    return [re.sub(r"\.\d+$", "", name) for name in table.names or ()]
