"""A replay holds BLAS to one thread, and leaves the caller's setting as it found it."""

from threadpoolctl import ThreadpoolController

from jumpwatch.stream.backtest.replay import replay
from jumpwatch.stream.backtest.threads import one_blas_thread
from jumpwatch.stream.simulation import Scenario, SimulatedMarket

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    return [library["num_threads"] for library in BLAS.info()]


def test_a_replay_runs_on_one_thread():
    seen, tape = [], SimulatedMarket(Scenario(days=1, assets=1, step="1m"))
    with BLAS.limit(limits=2):
        replay(tape, on_bars=lambda bars: seen.append(min(threads())))
        assert (set(seen), set(threads())) == ({1}, {2})


def test_replays_that_overlap_in_time_restore_the_limit_when_the_last_is_done():
    first, second = one_blas_thread(), one_blas_thread()
    with BLAS.limit(limits=2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert min(threads()) == 1
        second.__exit__(None, None, None)
        assert set(threads()) == {2}
