"""An engine holds BLAS to one thread, and leaves the caller's setting as it found it."""

import numpy as np
from threadpoolctl import ThreadpoolController

from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.interfaces import Analysis
from jumpwatch.stream.engine.threads import one_blas_thread
from jumpwatch.stream.settings import Settings
from tests.support import bar_ticks

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    return [library["num_threads"] for library in BLAS.info()]


def test_bars_are_processed_on_one_thread():
    seen = []

    class Watcher(Analysis):
        name = "watcher"

        def on_bar(self, bar, out):
            seen.append(min(threads()))

    with BLAS.limit(limits=2):
        Engine(Settings(interval="5m"), [Watcher]).update(bar_ticks(np.full((9, 1), 100.0), ["SPY"], "5m"))
        assert (set(seen), set(threads())) == ({1}, {2})


def test_engines_that_overlap_in_time_restore_the_limit_when_the_last_is_done():
    first, second = one_blas_thread(), one_blas_thread()
    with BLAS.limit(limits=2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert min(threads()) == 1
        second.__exit__(None, None, None)
        assert set(threads()) == {2}
