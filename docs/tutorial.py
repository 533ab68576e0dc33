# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Market jumps in a notebook
#
# This file is a notebook kept as text. It needs `pip install '.[plot]' jupytext` in the checkout. To
# open it in Jupyter, run `jupytext --to ipynb tutorial.py`.
#
# ## Prices
#
# Any wide or long frame will do. This one is half a year of simulated 5-minute bars, so the true betas are
# known.

# %%
import pandas as pd

import jumpwatch as jw
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.tapes import write_tape

scenario = Scenario(
    start="2025-09-29", days=126, assets=12, step="5m", jumps=0.25, jump_size=8, volatility_jumps=0.15
)
market = SimulatedMarket(scenario)
write_tape("tape.parquet", market.batches())
prices = pd.read_parquet("tape.parquet").pivot(index="ts", columns="symbol", values="price")
prices.index = pd.to_datetime(prices.index, utc=True).tz_convert("America/New_York")
prices.head(3)

# %% [markdown]
# ## One call
#
# `backtest` runs the live monitor's engine, so nothing in it looks ahead. What it assumes is a warning.

# %%
run = jw.backtest(prices, market="SPY", vix="VIX")
run

# %%
run.jumps[["ts", "size", "z", "typical_days"]].head()

# %%
ax = run.plot()

# %% [markdown]
# ## Betas
#
# An asset's beta at the market's jumps need not be its beta in ordinary bars.

# %%
truth = pd.DataFrame(market.truth["assets"]).T["jump_beta"].rename("true_jump_beta")
run.betas[["continuous_beta", "jump_beta"]].join(truth).head()

# %%
ax = run.plot_betas()

# %%
ax = run.plot_jumps("S01")

# %% [markdown]
# ## Choosing settings
#
# Lists are swept. A higher threshold pages less, and leaves fewer jumps to learn a hedge from.

# %%
jw.sweep(prices, market="SPY", vix="VIX", threshold=[4, 5, 7])

# %% [markdown]
# ## The papers' tables
#
# These use the whole sample, so they are for research and not for trading in a backtest.

# %%
run.tables.jump_betas("S01", by="year", regions="sign")

# %%
ax = run.tables.plot_quantile_betas("S01")

# %%
ax = run.tables.plot_volatility_cojumps("S01")

# %% [markdown]
# ## The classical tests
#
# `run.days` has the market's realized measures and daily tests. Here they are beside the monitor's count.

# %%
days = run.days
pd.crosstab(days["jumps"], (days["bns_p_value"] < 0.01).rename("BNS rejects at 1%"))

# %% [markdown]
# They also work on plain arrays.

# %%
import numpy as np

from jumpwatch.operators import daily

day = str(run.jumps["ts"][run.jumps["z"].abs().idxmax()].date())
daily.bns_test(np.log(prices.loc[day, "SPY"]).diff())

# %% [markdown]
# The report is one file, for a colleague without Python.

# %%
run.report("report.html")
