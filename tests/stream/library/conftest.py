import matplotlib
import pandas as pd
import pytest

import jumpwatch as jw
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.tapes import write_tape

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def market():
    """Forty sessions of 5-minute bars, across a new year."""
    scenario = Scenario(
        start="2024-12-02", days=40, assets=8, step="5m", jumps=0.6, jump_size=12, volatility_jumps=0.5
    )
    return SimulatedMarket(scenario)


@pytest.fixture(scope="session")
def tape(market, tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "tape.parquet"
    write_tape(path, market.batches())
    return path


@pytest.fixture(scope="session")
def wide(tape):
    prices = pd.read_parquet(tape).pivot(index="ts", columns="symbol", values="price")
    return prices.set_axis(pd.to_datetime(prices.index, utc=True).tz_convert("America/New_York"))


@pytest.fixture(scope="session")
def run(tape):
    return jw.backtest(tape, vix="VIX", draws=199, out=tape.parent / "out")
