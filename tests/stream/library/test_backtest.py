"""`jw.backtest`: what goes in, and what comes out."""

import pickle
import re
import sys
import warnings
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import orjson
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot

import jumpwatch as jw
from jumpwatch.operators import daily
from jumpwatch.stream import Settings, replay
from jumpwatch.stream.library.keywords import build_settings, by_setting

pytestmark = pytest.mark.filterwarnings("ignore::jumpwatch.stream.library.tape.TapeWarning")
END = "2024-12-10"
FORMS = {
    "series": lambda prices: prices["SPY"].rename("ES"),
    "naive and start-labelled": lambda prices: prices.tz_localize(None).shift(-5, freq="min"),
    "long": lambda prices: prices.stack().rename("price").reset_index(),
    "polars": lambda prices: pl.from_pandas(prices.reset_index()),
}


def test_the_jumps_and_betas_are_the_planted_ones(run, market):
    planted = pd.to_datetime([jump["ts"] for jump in market.truth["market_jumps"]]).ceil("5min")
    assert run.jumps["ts"].isin(planted).all() and len(run.jumps) >= 0.8 * len(planted)
    truth = pd.DataFrame(market.truth["assets"]).T["jump_beta"].astype(float)
    np.testing.assert_allclose(run.betas["jump_beta"], truth[run.betas.index], atol=0.2)
    for frame in (run.jumps, run.alerts, run.events, run.days):
        assert str(frame["ts"].dt.tz) == "America/New_York"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_files_jumps(form, wide, run):
    found = jw.backtest(FORMS[form](wide.loc[:END, ["SPY"]])).jumps
    wanted = run.jumps[run.jumps["ts"].dt.date <= date.fromisoformat(END)]
    assert len(wanted) and found["ts"].tolist() == wanted["ts"].tolist()


def test_assumptions_and_losses_are_warnings_at_the_callers_line(wide, tape):
    prices = wide.loc[:END, ["SPY"]]
    with pytest.warns(jw.TapeWarning) as caught:
        jw.backtest(
            prices.tz_localize(None).shift(-5, freq="min"),
            vix="VIX",
            hours=["10:00-16:00"],
            bar_label="start",
        )
    text = " ".join(str(each.message) for each in caught)
    assert all(
        words in text for words in ("America/New_York", "`tz`", "their start", "'VIX'", "out_of_hours")
    )
    assert {each.filename for each in caught} == {__file__}
    with warnings.catch_warnings():
        warnings.simplefilter("error", jw.TapeWarning)
        jw.backtest(tape, end="2024-12-02")
        jw.backtest(prices, end="2024-12-02", bar_label="end")


def test_a_replay_takes_a_frame_keeps_its_events_and_prints_briefly(wide):
    result = replay(wide.loc[:END, ["SPY"]])
    jumps = [event for event in result.events if event["type"] == "market_jump"]
    assert len(jumps) == result.summary["events"]["market_jump"] > 0 and len(repr(result)) < 300


def test_a_retracted_jump_is_an_event_but_not_a_jump(wide):
    prices = wide.loc[:END, "SPY"].copy()
    prices[false := pd.Timestamp("2024-12-09 11:00", tz="America/New_York")] *= 1.03
    run = jw.backtest(prices)
    assert false in run.events_of("market_jump")["ts"].tolist() and false not in run.jumps["ts"].tolist()
    assert jw.sweep(prices)["jumps"].tolist() == [len(run.jumps)] == [run.days["jumps"].sum()]
    assert run.tables._bars.jumps.sum() == len(run.jumps) and np.nanmax(abs(run.tables._bars.market)) < 0.025


def test_the_times_of_retractions_and_releases_are_zone_aware_too(wide):
    prices = wide.loc[:END, "SPY"].copy()
    prices[false := pd.Timestamp("2024-12-09 11:00", tz="America/New_York")] *= 1.03
    assert false in jw.backtest(prices).events_of("retraction")["event_ts"].tolist()
    # A release in its bar supports the print.
    run = jw.backtest(prices, announcements=["2024-12-09 10:58"])
    assert run.events_of("market_jump")["release_ts"].dropna().tolist() == [false - timedelta(minutes=2)]


def test_days_hold_the_classical_figures(run, wide):
    returns = np.log(wide.loc["2024-12-10", "SPY"]).diff()
    day = run.days.loc["2024-12-10"]
    assert day["variance"] == pytest.approx((returns**2).sum()) == day["realized_volatility"] ** 2
    assert day["med_rq"] == pytest.approx(daily.realized_measures(returns).med_rq[0])
    assert day["bns_p_value"] == pytest.approx(daily.bns_test(returns).p_value)
    assert run.days["jumps"].sum() == len(run.jumps)


def test_a_run_prints_briefly_pickles_and_reports(run, tape, tmp_path):
    assert (
        len(repr(run)) < 500
        and f"jumps:     {len(run.jumps)}," in repr(run)
        and "<table>" in run._repr_html_()
    )
    assert (
        run.report(tmp_path / "new" / "a.html").read_bytes() == (tape.parent / "out/report.html").read_bytes()
    )
    copy = pickle.loads(pickle.dumps(run))
    pd.testing.assert_frame_equal(copy.betas, run.betas)
    with pytest.raises(jw.InputError, match="pickled"):
        copy.tables.jump_betas()


def test_a_run_with_nothing_in_it_has_its_columns(wide):
    run = jw.backtest(wide[["SPY"]].iloc[:20].rename(columns={"SPY": "<B>$X$"}), market="<B>$X$")
    assert (
        run.jumps["ts"].dt.tz and run.jumps["size"].empty and run.betas["jump_beta"].empty and run.days.empty
    )
    assert "<B>$X" not in run._repr_html_() and "0 sessions" in repr(run)
    run.plot().figure.canvas.draw()


def test_plots_show_the_runs_numbers(run, wide):
    pages = next(marks for marks in run.plot().collections if marks.get_label().startswith("page"))
    paged = run.alerts.loc[run.alerts["severity"] == "critical", "ts"]
    np.testing.assert_allclose(pages.get_offsets()[:, 1], wide["SPY"].asof(pd.DatetimeIndex(paged)))
    moves = 100 * np.log(wide[["SPY", "S01"]]).diff().loc[run.jumps["ts"]]
    np.testing.assert_allclose(run.plot_jumps("S01").collections[0].get_offsets(), moves, atol=1e-9)
    np.testing.assert_allclose(
        run.plot_betas().collections[1].get_offsets()[:, 0], np.sort(run.betas["jump_beta"])
    )
    with pytest.raises(jw.InputError, match="'S99' is not an asset"):
        run.plot_jumps("S99")
    pyplot.close("all")


def test_a_plot_without_matplotlib_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"jumpwatch\[plot\]"):
        run.plot()


def test_keywords_take_the_types_of_pandas_and_numpy(tmp_path):
    given = {
        "interval": pd.Timedelta("5min"),
        "horizon": timedelta(30),
        "lateness": np.timedelta64(3, "s"),
        "threshold": np.float32(6),
        "closed_days": pd.to_datetime(["2025-01-09"]),
        "positions": pd.Series({"A": 1e6}),
        "characteristics": pd.DataFrame({"debt": [1.0, None]}, index=["A", "B"]),
        "betas": {"window": 40},
        "volatility_window": 20,
    }
    wanted = Settings(
        market="ES", interval="5m", horizon="30d", lateness="3s", detection={"threshold": 6},
        closed_days=["2025-01-09"],
        betas={"window": 40, "positions": {"A": 1e6}, "movers": 2}, volatility={"window": 20},
        leverage={"characteristics": {"A": {"debt": 1}, "B": {}}},
    )  # fmt: skip
    (file := tmp_path / "a.toml").write_text('market = "ES"\n[betas]\nwindow = 11\nmovers = 2')
    for config in (file, Settings(market="ES", betas={"window": 11, "movers": 2})):
        assert build_settings(config, dict(by_setting(given).values())) == wanted


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"treshold": 5}, "did you mean threshold"),
        ({"window": 5}, "betas_window or"),
        ({"threshold": 5, "detection": {"threshold": 6}}, "one setting"),
        ({"interval": 300}, "write it like"),
        ({"start": 20241202}, "must be a date"),
        ({"market": "QQQ", "end": "2024-12-02"}, "set `market` to one of"),
    ],
)
def test_bad_keywords_name_the_mend(tape, options, cause):
    with pytest.raises(jw.InputError, match=cause):
        jw.backtest(tape, **options)


def test_the_manuals_polars_example_reads_events_whose_fields_clash(run, tape, tmp_path, monkeypatch):
    clash = {"type": "beta_break", "ts": "2025-02-03T15:00:00Z", "symbol": "S01", "size": 0.01, "jumps": 3}
    (tmp_path / "out").mkdir()
    for name, more in (("events.jsonl", orjson.dumps(clash) + b"\n"), ("estimates.csv", b"")):
        (tmp_path / "out" / name).write_bytes((tape.parent / "out" / name).read_bytes() + more)
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[3] / "docs/backtests.md").read_text()
    exec(re.search(r"```python\n(import polars.*?)```", page, re.DOTALL)[1], names := {})
    assert len(names["events"]) == len(run.events) + 1
    assert names["jumps"]["ts"].to_list() == run.events_of("market_jump")["ts"].tolist()
