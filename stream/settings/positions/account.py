"""The account of how a file of positions was read."""

import re
from collections.abc import Sequence

from ...parsing.findings import quote
from ...parsing.vocabulary import TICKER
from ...phrases import listed
from .amounts import is_number

# A title or a footnote that may scale the amounts, give their currency, or make the rows below it short.
_TELLING = re.compile(
    r"(?i:\bin (\S+ )?(thousands|millions|lots|pence)\b)|(?<![\d,.])\b000s\b|['\u2019$]000\b"
    r"|\bin (?!USD)(EUR|GB[PpX]|JPY|CHF|CAD|AUD|HKD|CNY)\b|^(?i:shorts?( positions?| book)?:?)$"
)


class Remarks:
    """Sentences that each hold a list, so that a thousand rows with one fault make one line."""

    def __init__(self) -> None:
        self._items: dict[str, dict[str, None]] = {}

    def add(self, sentence: str, item: object) -> None:
        """Add `item` to the list that takes the place of `{}` in `sentence`."""
        self._items.setdefault(sentence, {})[str(item)] = None

    def sentences(self) -> tuple[str, ...]:
        return tuple(
            # Every column is named, however many there are.
            sentence.replace("{}", listed(items, 200 if "columns" in sentence else 8))
            for sentence, items in self._items.items()
        )


class Account:
    """Gathers notes on what was done, and warnings of what was assumed."""

    def __init__(self) -> None:
        self.notes, self.warnings = Remarks(), Remarks()
        self.note, self.warn = self.notes.add, self.warnings.add
        self.statement_rates: dict[str, str] = {}
        """By currency, the rate that a statement gives outside its table of positions."""

    def pass_over_text(self, line: int, cells: Sequence[str]) -> None:
        text = " ".join(filter(None, cells))
        self.note("skipped the text at line {}", line)
        if TICKER.fullmatch(cells[0]) and any(map(is_number, cells[1:])):
            self.warn("line {} looks like a position, but is outside the table and is skipped", line)
        if len(text) < 200 and _TELLING.search(text):
            self.warn("the text {} is not applied; put it in the amounts, or in a column", quote(text))
