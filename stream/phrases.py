"""Lists and counts as every message writes them."""

from collections.abc import Collection, Mapping
from itertools import islice


def listed(names: Collection[str], most: int = 8) -> str:
    """The first `most` names, and how many more there are.

    >>> listed(["SPY", "QQQ"]), listed(["SPY", "QQQ", "IWM"], most=1)
    ('SPY, QQQ', 'SPY and 2 more')
    """
    more = len(names) - most
    return ", ".join(islice(names, most)) + (f" and {more:,} more" if more > 0 else "")


def tally(counts: Mapping[str, int]) -> str:
    """The counts that are not zero.

    >>> tally({"used": 1200, "late": 3, "future": 0})
    '1,200 used, 3 late'
    """
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
