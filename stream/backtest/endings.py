"""The engine as a tape or a saved state leaves it, for stress tests of today's books."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from datetime import date

from ...operators.core.state import State
from ..engine.engine import Engine
from ..settings import Settings
from ..tapes import Tapes
from .pace import Pace, in_steps
from .replay import check_symbols
from .selection import read_ahead, read_tape, with_interval
from .threads import one_blas_thread


@one_blas_thread()
def engine_after(
    tapes: Tapes,
    settings: Settings,
    start: date | None,
    end: date | None,
    on_progress: Callable[[float], None],
) -> Engine:
    """Run a tape without simulations or alerts. The books' quantities and deltas are as of its end."""
    skipped: Counter[str] = Counter()
    pace = Pace(tapes, skipped, end)
    settings, batches = read_tape(tapes, settings, start, end, skipped)
    settings, batches = with_interval(pace.counted(batches), settings, tapes.interval)
    engine = Engine(settings)
    with closing(read_ahead(batches)) as ahead:
        for ticks in in_steps(ahead, engine.grid.interval):
            engine.update(ticks)
            pace.note(ticks)
            on_progress(pace.share())
    engine.ticks.change_sources()
    check_symbols(engine, tapes.skipped)
    engine.finish()
    engine.book.read_afresh()
    return engine


def engine_from(state: State, settings: Settings) -> Engine:
    """Restore an engine, with the books of `settings` as of its last bar, or else with its own."""
    engine = Engine(settings)
    engine.set_state(state)
    engine.book.keep_saved()
    engine.finish()  # A replay saves its state with the tape's last bar still open.
    if settings.all_books:
        engine.book.read_afresh()
    return engine
