"""What reading a file assumed, doubted and skipped."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from ...operators.core.arrays import Ints
from ..errors import InputError
from ..phrases import listed

MAX_PROBLEMS = 20
_MAX_REMARKS = 40
BAD_ROW = "bad_row"


class NotATape(InputError):
    """A file with no times or no prices. In a folder or an archive it is skipped with a warning."""


class NoRows(NotATape):
    """An empty tape, such as a holiday's. It is skipped if any other file holds ticks."""


@dataclass
class FileFindings:
    """The findings in one file. `unit` is what its rows are counted in."""

    name: str
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    problems: list[tuple[int, str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def skip(self, reason: str, count: int) -> None:
        if count:
            self.skipped[reason] += int(count)

    def reject(self, line: int, why: str) -> None:
        self.skip(BAD_ROW, 1)
        self._report([(line, why)])

    def reject_all(self, rows: Ints, lines: Ints, why: Callable[[int], str], reason: str = BAD_ROW) -> None:
        """Count some rows of a block as rejected. `why` gives the explanation, for the first few only."""
        self.skip(reason, len(rows))
        self._report((int(lines[row]), why(int(row))) for row in rows[:MAX_PROBLEMS])

    def _report(self, problems: Iterable[tuple[int, str]]) -> None:
        self.problems = sorted([*self.problems, *problems])[:MAX_PROBLEMS]

    def described_problems(self) -> list[str]:
        return [f"{self.name}, {self.unit} {line}: {why}" for line, why in self.problems]


def gather(remarks: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Join the files' remarks into one list, in which a remark that many files share stands once."""
    files: dict[str, list[str]] = {}
    for name, texts in remarks:
        for text in texts:
            files.setdefault(text, []).append(name)
    lines = [f"{listed(names, 1)}: {text}" for text, names in files.items()]
    if len(lines) > _MAX_REMARKS:
        lines[_MAX_REMARKS:] = [f"and {len(lines) - _MAX_REMARKS:,} more remarks"]
    return lines


def quote(text: object) -> str:
    """A value from a file, short and harmless enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quote_all(texts: Sequence[object]) -> str:
    return listed(list(map(quote, texts)), 12)
