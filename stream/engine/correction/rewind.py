"""Taking a bad print out, by going back to a state from before it and running the bars again."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ....operators.core.arrays import Floats, Ints
from ....operators.core.state import State, Stateful, copy_plain, restored
from ....operators.detection.prints import Suspect
from ...state.migrations import without_false_prints
from ..grid import Grid, Segment
from ..interfaces import OrdinaryBars, Outputs, Records
from ..output import Output
from .screen import LAST, BarScreen, remove_last_print

# Bars. A snapshot costs about as much as three of them, and few bars prove a print false.
_SNAPSHOT_EVERY = 64
_ORDINARY_PER_BAR = 8  # So many ordinary bars count as one.
# Looking ahead costs about as much as one bar taken singly.
LEAST_RUN = 3
_LONGEST_REST = 16


class Note(NamedTuple):
    """An input between two bars, such as a change of positions. `value` is plain data."""

    kind: str
    value: Any


@dataclass(slots=True)
class RawBar:
    """One bar as it came from the tick stage."""

    end: int
    prints: Floats
    """The rows of `screen.Print`, and a column a symbol."""
    records: dict[str, Records] = field(default_factory=dict)
    """Those of the tick operators, by name."""
    new_symbols: list[str] = field(default_factory=list)
    false: list[int] = field(default_factory=list)
    """The columns from which a false print has been removed."""
    notes: list[Note] = field(default_factory=list)
    """The inputs between this bar and the next."""


@dataclass(slots=True)
class RawRun:
    """Consecutive bars of one segment that bring no new symbol and no record of a tick operator."""

    ends: Ints
    prints: Floats
    """(rows of `screen.Print`, bars, symbols)."""
    notes: list[Note] = field(default_factory=list)
    """The inputs after the last of them."""

    @property
    def end(self) -> int:
        """That of the first bar."""
        return self.ends.item(0)

    def singly(self) -> list[RawBar]:
        bars = [RawBar(end, self.prints[:, row].copy()) for row, end in enumerate(self.ends.tolist())]
        bars[-1].notes = self.notes
        return bars


class Consumer(Protocol):
    """Whatever is computed from the bars. All of it must be in the state, and come from these calls."""

    screen: BarScreen

    def take(self, bar: RawBar, segment: Segment, out: Output) -> None: ...
    def preview(self, run: RawRun, segment: Segment) -> OrdinaryBars | None: ...
    def take_many(self, run: RawRun, bars: OrdinaryBars, out: Outputs) -> None: ...
    def note(self, note: Note) -> None: ...
    def get_state(self) -> State: ...
    def set_state(self, state: State) -> None: ...


class Rerun(NamedTuple):
    """What came of running some bars again."""

    false: list[Suspect]
    """The prints that were taken out. There need be none after a statement of corporate actions."""
    outputs: dict[int, Output]
    """By the end of each of those bars, in order."""


class _Snapshot(NamedTuple):
    before: int
    """The end of the next bar."""
    state: State


C = TypeVar("C", bound=Consumer)


class Rewinder(Stateful, Generic[C]):
    """Feeds bars to a consumer, and rebuilds it whenever one of their prints proves false.

    It keeps a snapshot of the consumer from before each print that is still a suspect, and the bars since.
    So no consumer has to know how to undo anything, and each ends up as if the print had never come.
    Results do not depend on when the snapshots were taken.

    Parameters
    ----------
    make
        Builds a new consumer.
    """

    def __init__(self, make: Callable[[], C], grid: Grid) -> None:
        self._make, self._grid = make, grid
        self.consumer = make()
        """It is replaced by another at each retraction, so keep no reference to it."""
        self._snapshots: list[_Snapshot] = []
        self._bars: list[RawBar | RawRun] = []
        self._has_taken = False  # whether the consumer has had a bar since it was made
        self._misses = self._rest = 0
        self._since_snapshot = 0
        self._inherited: State | None = None  # see `without_false_prints`

    @property
    def kept_from(self) -> int | None:
        """The end of the earliest bar that may yet be run again or corrected."""
        ends = self.consumer.screen.in_doubt_since
        return min([*ends, *(bar.end for bar in self._bars[:1])], default=None)

    def correct(self, bar: RawBar, segment: Segment) -> Rerun | None:
        """Take out the earlier prints that `bar` proves false, if there are any. Call it before `take`."""
        rerun = self._catch_up(len(self._bars), bar, segment)
        return rerun if rerun.false else None

    def run_again(self, end: int) -> Rerun:
        """Run the bars again from the one that ends at `end`, which must be `in_doubt_since`."""
        return self._catch_up(self._restore(end), RawBar(end, np.empty(0)), None)

    def _catch_up(self, position: int, bar: RawBar, segment: Segment | None) -> Rerun:
        """Run the kept bars from `position` on. With a `segment`, `bar` then judges their prints too."""
        rerun = Rerun([], {})
        while True:
            is_new = position == len(self._bars)
            current, place = (bar, segment) if is_new else self._placed(position)
            if isinstance(current, RawRun):
                bars = self.consumer.preview(current, place) if place else None
                if bars and len(bars) == len(current.ends):
                    rerun.outputs.update({current.end: Output()} | self._run_many(current, bars))
                    position += 1
                else:  # An action has been stated since.
                    self._bars[position : position + 1] = current.singly()
            elif place and (false := self.consumer.screen.false_prints(current.end, place, current.prints)):
                rerun.false.extend(false)
                position = self._rewind(false, position)
            elif is_new:
                return Rerun(rerun.false, dict(sorted(rerun.outputs.items())))
            else:
                out = rerun.outputs[current.end] = Output()
                self._run(current, place, out)
                position += 1

    def take(self, bar: RawBar, segment: Segment, out: Output) -> None:
        """Give the consumer a bar that `correct` has seen."""
        self._bars.append(bar)
        self._run(bar, segment, out)
        if len(self._snapshots) > 1 or self._inherited:
            self._drop_needless()

    def is_worth_looking_ahead(self) -> bool:
        """Whether to `preview` before the next bar. After several in vain, some bars go without."""
        self._rest -= 1
        return self._has_taken and self._rest < 0 and not self.consumer.screen.in_doubt_since

    def preview(self, run: RawRun, segment: Segment) -> OrdinaryBars | None:
        """The bars at the start of `run` that the consumer can take at once, if any."""
        bars = self.consumer.preview(run, segment)
        self._misses = 0 if bars else self._misses + 1
        self._rest = min(self._misses // 2, _LONGEST_REST)
        return bars

    def take_many(self, run: RawRun, bars: OrdinaryBars) -> Outputs:
        """Give the consumer the first bars of a `preview`. The bar after them must be taken singly."""
        self._bars.append(run := RawRun(bars.ends, run.prints[:, : len(bars)].copy()))
        self._rest = 1
        return self._run_many(run, bars)

    def note(self, kind: str, value: Any) -> None:
        """Give the consumer an input that is no bar, now and in any rerun."""
        self.consumer.note(note := Note(kind, value))
        if self._bars:
            self._bars[-1].notes.append(note)

    def get_state(self) -> State:
        """With nothing in doubt, nothing needs keeping. Otherwise the oldest snapshot will do."""
        needed = bool(self.consumer.screen.in_doubt_since and self._snapshots)
        bars = (bar for each in self._bars for bar in (each.singly() if isinstance(each, RawRun) else [each]))
        return {
            "consumer": self.consumer.get_state(),
            "snapshot": self._snapshots[0].state if needed else None,
            "bars": copy_plain(list(bars)) if needed else [],
            "inherited": copy_plain(self._inherited),
        }

    def set_state(self, state: State) -> None:
        self._become(state["consumer"])
        self._bars = restored(list[RawBar], state["bars"])
        self._snapshots = [_Snapshot(bar.end, state["snapshot"]) for bar in self._bars[:1]]
        self._since_snapshot, self._inherited = len(self._bars), copy_plain(state["inherited"])

    def _placed(self, position: int) -> tuple[RawBar | RawRun, Segment | None]:
        """A kept bar with its segment; None if a correction of the calendar has since removed it."""
        bar = self._bars[position]
        segment = self._grid.segment_at(bar.end)
        return bar, segment if segment and segment.open < bar.end else None

    def _run(self, bar: RawBar, segment: Segment | None, out: Output) -> None:
        if not self._snapshots or self._since_snapshot >= _SNAPSHOT_EVERY:
            self._snapshots.append(_Snapshot(bar.end, self.consumer.get_state()))
            self._since_snapshot = 0
        self._since_snapshot += 1
        if segment:
            self.consumer.take(bar, segment, out)
            self._has_taken = True
        for note in bar.notes:
            self.consumer.note(note)

    def _run_many(self, run: RawRun, bars: OrdinaryBars) -> Outputs:
        self._since_snapshot += 1 + len(bars) // _ORDINARY_PER_BAR
        self.consumer.take_many(run, bars, out := defaultdict(Output))
        for note in run.notes:
            self.consumer.note(note)
        return out

    def _rewind(self, false: list[Suspect], stop: int) -> int:
        """Remove these prints from the first `stop` bars. Returns the position from which to run again."""
        first = self._bars[0].end if self._bars else None
        if older := [suspect for suspect in false if first is None or suspect["end"] < first]:
            assert self._inherited
            self._snapshots, start = [], 0
            self._become(without_false_prints(self._inherited, older))
        else:
            start = self._restore(min(suspect["end"] for suspect in false))
        for suspect in false:
            column = suspect["column"]
            # It has had no other price since, but a feed that fills forward has repeated this one.
            for bar in self._bars[start:stop]:
                if isinstance(bar, RawBar) and bar.end >= suspect["end"] and bar.prints[LAST, column] > 0:
                    remove_last_print(bar.prints, column)
                    bar.false.append(column)
        return start

    def _restore(self, end: int) -> int:
        """Go back to the last snapshot before the bar that ends at `end`. Returns its next bar's position."""
        self._snapshots = [each for each in self._snapshots if each.before <= end]
        before, state = self._snapshots[-1]
        self._become(state)
        return next(place for place, bar in enumerate(self._bars) if bar.end == before)

    def _become(self, state: State) -> None:
        self.consumer, self._since_snapshot, self._has_taken = self._make(), 0, False
        self.consumer.set_state(state)

    def _drop_needless(self) -> None:
        """Keep the latest snapshot, and the last one before each bar that is in doubt."""
        snapshots, needed = self._snapshots, {len(self._snapshots) - 1}
        is_inherited = False
        for since in self.consumer.screen.in_doubt_since:
            earlier = sum(each.before <= since for each in snapshots)
            needed.add(max(earlier - 1, 0))
            is_inherited |= not earlier
        self._inherited = self._inherited if is_inherited else None
        if len(needed) < len(snapshots):
            self._snapshots = [snapshots[place] for place in sorted(needed)]
            self._bars = [bar for bar in self._bars if bar.end >= self._snapshots[0].before]
