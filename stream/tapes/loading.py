"""Reading every file into the spool, so that whatever is wrong shows before a replay starts."""

from collections.abc import Sequence
from functools import cache

from ..calendars import Calendar
from ..errors import InputError
from ..parsing.dates import UnknownDateOrder
from ..parsing.findings import FileFindings, NoRows, NotATape
from ..parsing.quotes import QuotePrices
from ..parsing.stamps import order_in
from ..settings import Settings
from .filenames import symbol_in
from .formats import Table, open_table
from .layouts import Plan, make_plan
from .parts import Part
from .reader import RowReader
from .rolls import Contracts
from .sources import Scratch, TapeFile, blaming
from .spool import Spool
from .symbols import Symbols
from .timing.bars import pooled
from .timing.labels import Label
from .timing.sessions import SessionTimes


class Loader:
    """Reads a set of files into sorted runs of ticks.

    `parts` are the files that gave ticks; `findings` cover every file.
    """

    def __init__(self, sources: Sequence[TapeFile], settings: Settings, scratch: Scratch) -> None:
        self._sources, self._settings, self._scratch = sources, settings, scratch
        self._calendar = cache(lambda: Calendar.of(settings))
        self._date_orders: dict[tuple[str, ...], str | None] = {}
        self.spool = Spool()
        self.symbols = Symbols()
        self.parts: list[Part] = []
        self.findings: list[FileFindings] = []

    def load(self) -> None:
        refusals = [refusal for source in self._sources if (refusal := self._load(source))]
        refusals += self._price_quotes()
        if not self.parts:
            raise refusals[0] if refusals else InputError("the archive holds no tape")
        elsewhere = pooled(steps for part in self.parts for steps in part.steps.values()).length()
        sessions = self._sessions()
        shown: dict[tuple[str, ...], set[Label]] = {}
        for part in self.parts:
            if label := part.survey(self.spool, sessions if self._has_hours(part) else None):
                shown.setdefault(tuple(part.plan.names), set()).add(label)
        for part in self.parts:
            with blaming(part.findings.name):
                # A thin stock's file may show nothing, but must not end up a bar away from the others.
                alike = shown.get(tuple(part.plan.names), set())
                part.choose_label(self.spool, next(iter(alike)) if len(alike) == 1 else None)
                part.find_bar_lengths(elsewhere)
                part.seal(self.spool, sessions, self._has_hours(part) and not part.plan.canonical)

    def _load(self, source: TapeFile) -> InputError | None:
        """Read one file into the spool. Returns why it gave no ticks, if that need not stop the others."""
        findings = FileFindings(source.name)
        try:
            with blaming(source.name):
                part = self._read(source)
                findings = part.findings
                if not part.runs:
                    raise NoRows(_why_empty(findings))
            self.parts.append(part)
        except NotATape as refusal:
            if source.named and not isinstance(refusal, NoRows):
                raise
            findings.warn("skipped, because " + str(refusal).removeprefix(f"{source.name}: "))
            return refusal
        finally:
            self.findings.append(findings)
        return None

    def _price_quotes(self) -> list[InputError]:
        """Price the quotes, the oldest file first. Returns why any of those files gave no ticks."""
        quotes, refusals = QuotePrices(), []
        for part in sorted((part for part in self.parts if part.ask_runs), key=lambda part: part.first):
            part.price_quotes(self.spool, quotes)
            if not part.runs:
                part.findings.warn(f"skipped, because {_why_empty(part.findings)}")
                refusals.append(NoRows(f"{part.findings.name}: {_why_empty(part.findings)}"))
        self.parts = [part for part in self.parts if part.runs]
        return refusals

    def _open(self, source: TapeFile) -> tuple[Table, Plan, FileFindings]:
        table = open_table(source, self._settings.tapes, self._scratch)
        findings = FileFindings(source.name, table.unit)
        return (
            table,
            make_plan(table, source.path.name if source.path else "", self._settings, findings),
            findings,
        )

    def _read(self, source: TapeFile, date_order: str | None = None) -> Part:
        given = self._settings.tapes
        table, plan, findings = self._open(source)
        order = given.date_order or date_order
        reader = RowReader(source, table, plan, self._settings, findings, self.symbols, self._calendar, order)
        part = Part(plan, given, findings, in_memory=source.in_memory)
        try:
            part.fill(
                (reader.read(b) for b in table.blocks(plan.columns, findings) if len(b.lines)), self.spool
            )
        except UnknownDateOrder:
            if order := self._date_order(source, plan):
                return self._read(source, order)
            raise
        part.zone, part.flat, part.used_symbol_option = reader.zone, reader.flat, reader.used_symbol_option
        part.splitting = [n for n, by_value in reader.by_value.items() if by_value.are_apart()]
        if not reader.opens_differ:
            part.open_runs = []  # Copies of the closes would give every first bar a return of zero.
        part.contracts, part.actions = reader.contracts, reader.actions
        if part.contracts.too_many:
            part.contracts = Contracts()
            findings.warn("it names too many contracts for rolls to be looked for; list any under `rolls`")
        if reader.used_symbol_option and source.path and len(self._sources) > 1:
            named, plain = symbol_in(source.path, ())
            if plain and named.upper() != str(given.symbol).upper():
                findings.warn(
                    f"it is read as {given.symbol}, as --symbol says, although its name has another symbol"
                )
        return part

    def _date_order(self, source: TapeFile, plan: Plan) -> str | None:
        """The order of day and month that the rest of a file proves, or else files with the same columns."""
        names = tuple(plan.names)
        if own := self._order_proved(source, names):
            return own
        if names not in self._date_orders:
            orders = {self._order_proved(other, names) for other in self._sources if other is not source} - {
                None
            }
            self._date_orders[names] = orders.pop() if len(orders) == 1 else None
        return self._date_orders[names]

    def _order_proved(self, source: TapeFile, names: tuple[str, ...]) -> str | None:
        try:
            table, plan, findings = self._open(source)
        except InputError:
            return None  # It is reported in its turn.
        column = plan.time if plan.date is None else plan.date
        blocks = table.blocks([column], findings) if tuple(plan.names) == names else ()
        return next(filter(None, (order_in(block.columns[column]) for block in blocks)), None)

    def _has_hours(self, part: Part) -> bool:
        return (part.in_memory or not part.plan.canonical) and not self._calendar().always_open

    def _sessions(self) -> SessionTimes | None:
        parts = [part for part in self.parts if part.daily or self._has_hours(part)]
        if not parts:
            return None
        return SessionTimes(
            self._calendar(), min(part.first for part in parts), max(part.last for part in parts)
        )


def _why_empty(findings: FileFindings) -> str:
    counts = ", ".join(f"{n:,} {why}" for why, n in findings.skipped.items())
    return f"no row gives a price ({counts})" if counts else "it has a header but no rows"
