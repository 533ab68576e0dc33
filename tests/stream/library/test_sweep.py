"""`jw.sweep`."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jumpwatch as jw
from jumpwatch.stream.library import sweeps
from jumpwatch.stream.monitor.pool import SimulationPool
from jumpwatch.stream.tapes import Tapes

OPTIONS = {"vix": "VIX", "end": "2024-12-13", "threshold": [5, 12]}


def test_a_row_is_what_the_backtest_gives_and_the_tape_is_read_once(run, tape, monkeypatch):
    readings, batches = [], Tapes.batches

    def counted(*arguments, **options):
        readings.append(1)
        yield from batches(*arguments, **options)

    monkeypatch.setattr(Tapes, "batches", counted)
    table = jw.sweep(tape, vix="VIX", threshold=[5, 12], interval=["5m", pd.Timedelta(minutes=10)])
    assert len(readings) == 1
    assert table[["threshold", "interval"]].to_numpy().tolist() == [
        [5, "5m"],
        [5, "10m"],
        [12, "5m"],
        [12, "10m"],
    ]
    row, hedge = table.iloc[0], run.summary["hedging"]["hedge_beta"]
    assert (row["jumps"], row["alerts"]) == (len(run.jumps), len(run.alerts))
    assert row["pages"] == (run.alerts["severity"] == "critical").sum()
    assert (row["hedge_error"], row["relative_hedge_error"]) == (hedge["rms_error"], hedge["relative_error"])
    assert row["jumps"] > table["jumps"][2] > table["jumps"][3]


def test_alert_settings_share_a_run_of_the_engine_and_equal_separate_backtests(tape, monkeypatch):
    engines, make = [], sweeps.Engine
    monkeypatch.setattr(sweeps, "Engine", lambda *arguments: engines.append(1) or make(*arguments))
    monkeypatch.setattr(SimulationPool, "submit", lambda pool, job: None)  # No alert needs a simulation.
    fixed = {"vix": "VIX", "end": "2024-12-13", "positions": {"S01": 1e6, "S02": -5e5}}
    types = [["market_jump"], ["market_jump", "volatility_jump", "book_move", "digest"], ["volatility_jump"]]
    table = jw.sweep(tape, page_above=[0, 50], threshold=[5, 12], types=types, **fixed)
    assert len(table) == 12 and len(engines) == 4  # Two thresholds, with and without a digest.
    rows = table.iloc[[0, 1, 2, 6, 10]]
    assert len(rows[["alerts", "pages"]].drop_duplicates()) == len(rows)
    for row in rows.to_dict("records"):
        run = jw.backtest(tape, **fixed, **{name: row[name] for name in ("page_above", "threshold", "types")})
        alerts = run.summary["alerts"]
        assert (row["jumps"], row["alerts"]) == (len(run.jumps), len(run.alerts))
        assert (row["pages"], row["pages_per_year"]) == (alerts["critical"], alerts["pages_per_year"])
        assert row["hedged_jumps"] == run.summary["hedging"].get("hedge_beta", {}).get("jumps", 0)


def test_a_list_that_the_setting_takes_is_not_swept(tape):
    table = jw.sweep(tape, end="2024-12-06", types=["market_jump"], market=["SPY", "S01"])
    assert list(table.columns[:2]) == ["market", "jumps"] and table["market"].tolist() == ["SPY", "S01"]
    table = jw.sweep(tape, end="2024-12-06", types=[["market_jump"], ["session_summary"]])
    assert table["alerts"].tolist() == [table["jumps"][0], 5]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threshold": []}, "empty"),
        ({"threshold": [5, 0]}, "threshold"),
        ({"threshold": range(1, 101), "draws": range(100, 300)}, "at most"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_sweeps_are_refused_before_any_reading(options, cause):
    with pytest.raises(jw.InputError, match=cause):
        jw.sweep("absent.parquet", **options)


def test_a_process_pool_gives_the_same_table(tape):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(jw.sweep(tape, executor=pool, **OPTIONS), jw.sweep(tape, **OPTIONS))


def test_a_dask_cluster_gives_the_same_table_and_the_same_errors(tape, tmp_path):
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, local_directory=str(tmp_path), **local) as cluster,
        Client(cluster) as client,
    ):
        executor = client.get_executor()
        pd.testing.assert_frame_equal(jw.sweep(tape, executor=executor, **OPTIONS), jw.sweep(tape, **OPTIONS))
        with pytest.raises(jw.InputError, match="set `market`"):
            jw.sweep(tape, executor=executor, market="QQQ", **OPTIONS)
