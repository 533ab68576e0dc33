"""A plain hedge in three legs, in numpy and without the project's code, to measure the monitor's against.

It is chosen afresh at every bar, and its market betas come from the same products as its other legs.
"""

import numpy as np
import pandas as pd

HALF_LIVES, CUT, RIDGE, LEGS = (2, 20), 4, 0.1, 3


def local_sd(returns, bars):
    """By the bipower variation of the `bars` before."""
    sizes = returns.dropna().abs()
    variance = (np.pi / 2 * sizes * sizes.shift()).rolling(bars).mean().shift()
    return np.sqrt(variance).reindex(returns.index)


def plain_legs(returns, instruments, positions, bars, ridge=RIDGE):
    """The money in each of `instruments`, the market first, and in the market alone, from earlier bars."""
    products, index = _products(returns, instruments, pd.Series(positions), bars)
    betas = products[:, 0] / products[:, 0, :1]
    residual = products / products[:, :1, :1] - betas[:, :, None] * betas[:, None, :]
    unit, rows = np.eye(len(instruments) - 1), np.arange(len(products))
    among, pull = residual[:, 1:-1, 1:-1] * (1 + ridge * unit), residual[:, 1:-1, -1]
    rest, left, chosen = among, pull, np.zeros(pull.shape, bool)
    for _ in range(LEGS - 1):
        best = (left**2 / np.where(chosen, np.inf, rest.diagonal(0, 1, 2))).argmax(axis=1)
        slopes = rest[rows, best] / rest[rows, best, best][:, None]
        left = left - slopes * left[rows, best][:, None]
        rest = rest - slopes[:, :, None] * rest[rows, best][:, None, :]
        chosen[rows, best] = True
    among = np.where(chosen[:, :, None] & chosen[:, None, :], among, unit)
    others = -np.linalg.solve(among, (pull * chosen)[..., None])[..., 0]
    legs = np.column_stack([-betas[:, -1] - (others * betas[:, 1:-1]).sum(axis=1), others])
    frames = pd.DataFrame(legs, index, instruments), pd.DataFrame(-betas[:, -1], index, instruments[:1])
    return [frame.reindex(returns.index).ffill().shift() for frame in frames]


def _products(returns, instruments, money, bars):
    """Fading means of the products of the instruments' returns and the book's profit, with their times."""
    sd = returns[[*instruments, *money.index]].apply(local_sd, bars=bars)
    sd = sd[(sd[instruments] > 0).all(axis=1)]
    returns, market_sd = returns.loc[sd.index], sd[instruments[0]]
    scale = CUT / (returns[instruments] / sd[instruments]).abs().max(axis=1).clip(lower=CUT) / market_sd
    tools, held = (returns[names].mul(scale, axis=0) for names in (instruments, money.index))

    def faded(values):
        return sum(values.ewm(halflife=sessions * bars).mean() for sessions in HALF_LIVES) / len(HALF_LIVES)

    market, bound = tools[instruments[0]], CUT * sd[money.index].div(market_sd, axis=0)
    betas = faded(held.mul(market, axis=0)).div(faded(market**2), axis=0).shift().fillna(0.0)
    fitted = betas.mul(market, axis=0)
    moves = np.column_stack([tools, (fitted + (held - fitted).clip(-bound, bound).fillna(0.0)) @ money])
    count, width = moves.shape
    products = faded(pd.DataFrame((moves[:, :, None] * moves[:, None, :]).reshape(count, -1)))
    return products.to_numpy().reshape(count, width, width)[bars:], sd.index[bars:]
