"""The jump factor model, one jump at a time."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Ints
from ..core.ledger import Ledger
from ..core.results import HypothesisTest
from ..core.state import Stateful
from .constancy import constancy_test
from .record import JumpRecord, UnusableJump, record_jump
from .risk import FirmRisk, measure_risk

Seed = int | np.random.Generator


class JumpFactorModel(Stateful):
    """The online test that betas are the same at every jump. It keeps a few numbers per asset and jump.

    Parameters
    ----------
    components
        Diffusive factors in each window (the paper's r). Too many is harmless; too few over-rejects.
    winsorize
        The share of assets, those whose betas changed most, that is capped (q).
    clip
        Window returns are clipped at this many of the asset's bipower standard deviations, or None.
    corrected
        Fit the critical values to a finite panel: to the winsorizing and clipping, to the linear part
        of the loss, to few assets and to unequal volatilities. False gives the test as printed.
    horizon, max_jumps
        Jumps this much older than the latest, or beyond this many, are forgotten.

    >>> rng = np.random.default_rng(0)
    >>> model = JumpFactorModel()
    >>> for day in range(3):
    ...     market = rng.normal(0, 0.0005, 61)
    ...     market[30] = 0.01
    ...     assets = np.outer(market, rng.normal(1, 0.3, 50)) + rng.normal(0, 0.0005, (61, 50))
    ...     model.update(day, market, assets, jump=30)
    >>> model.joint().p_value
    0.001

    Li, Todorov and Tauchen, sections 3 and 4.
    """

    saved = ("_jumps",)

    def __init__(
        self,
        *,
        components: int = 3,
        winsorize: float = 0.05,
        clip: float | None = 3.0,
        corrected: bool = True,
        horizon: int = 2**62,
        max_jumps: int = 50,
    ) -> None:
        self.components = checks.count("components", components)
        self.winsorize = checks.number("winsorize", winsorize, 0, 0.5)
        self.clip = None if clip is None else checks.number("clip", clip)
        self.corrected = checks.flag("corrected", corrected)
        checks.number("horizon", horizon, infinite=True)
        self._jumps = Ledger(horizon, checks.count("max_jumps", max_jumps, 2))

    @property
    def times(self) -> Ints:
        """The times of the jumps kept, oldest first."""
        return self._jumps.times

    def update(
        self,
        time: int,
        market: ArrayLike,
        assets: ArrayLike,
        jump: int,
        scale: int = 1,
        profile: ArrayLike | None = None,
    ) -> str | None:
        """Add a jump, or leave it out and return the reason.

        `market` (bars) and `assets` (bars, assets) hold log returns, NaN where missing. The jump
        takes `scale` rows from row `jump`; all the others are its two windows, so set the market
        to NaN at any other jump. Assets keep their columns, and new ones go at the end.

        `profile` (bars, 1 + assets) holds time-of-day variance factors, the market's first. With
        it the windows are rescaled to the jump's time of day.
        """
        checks.same_order(market=market, assets=assets)
        market, assets, _ = checks.series(checks.floats("market", market), checks.floats("assets", assets))
        returns = np.column_stack([market, assets])
        checks.number("time", time, -(2**63), 2**63 - 1)
        scale, jump = checks.count("scale", scale), checks.count("jump", jump, 0)
        if jump + scale > len(returns):
            raise ValueError(f"a jump in row {jump} at scale {scale} runs past the {len(returns)} rows given")
        if len(self._jumps) and time <= self.times[-1]:
            raise ValueError(f"jumps must come in order of time, but {time} follows {self.times[-1]}")
        during, weights = slice(jump, jump + scale), None
        if profile is not None:
            factors = checks.floats("profile", profile, positive=True)
            if factors.shape != returns.shape:
                raise ValueError(f"profile must have the shape {returns.shape}, not {factors.shape}")
            weights = np.nan_to_num(np.sqrt(factors[during].mean(axis=0) / factors), nan=1.0)
        try:
            record = record_jump(returns, during, weights, self.components, self.clip, self.corrected)
        except UnusableJump as problem:
            return str(problem)
        self._jumps.append(time, width=len(record.betas), **record._asdict())
        return None

    def remove(self, time: int, assets: Bools | None = None) -> None:
        """Forget the jump at `time`, if it is kept, or only the moves of some `assets` in it."""
        if assets is None:
            self._jumps.remove(time)
        elif time in self.times:
            row = self.times.tolist().index(time)
            width = int(self._jumps.scalars("width")[row])
            betas = self._jumps.per_symbol("betas", int(self._jumps.scalars("width").max()))[row, :width]
            self._jumps.amend(time, betas=np.where(assets[:width], np.nan, betas))

    def pairwise(self, draws: int = 999, seed: Seed = 0) -> HypothesisTest:
        """Test the latest jump against the one before (Algorithm 1)."""
        return self._test(self._records(2), draws, seed)

    def joint(self, draws: int = 999, seed: Seed = 0) -> HypothesisTest:
        """Test all the jumps kept (Algorithm 3)."""
        return self._test(self._records(len(self._jumps)), draws, seed)

    def firm_risk(self, level: float = 0.95, draws: int = 999, seed: Seed = 0) -> FirmRisk:
        """Measure firm-specific risk between the latest two jumps (Algorithm 2)."""
        return measure_risk(self._records(2), level, *_simulation(draws, seed))

    def _test(self, records: list[JumpRecord], draws: int, seed: Seed) -> HypothesisTest:
        return constancy_test(records, self.winsorize, self.corrected, *_simulation(draws, seed))

    def _records(self, latest: int) -> list[JumpRecord]:
        ledger = self._jumps
        width = int(ledger.scalars("width").max(initial=0))
        fields = (
            ledger.scalars("scale").astype(int).tolist(),
            ledger.scalars("market_move").tolist(),
            ledger.per_symbol("market_variance", 2),
            ledger.per_symbol("betas", width),
            ledger.per_symbol("variation", width),
            ledger.per_symbol("slopes", width, (2,)),
            ledger.per_symbol("loadings", width, (2, self.components)),
            ledger.per_symbol("idiosyncratic", width, (2,)),
        )
        return [JumpRecord._make(row) for row in zip(*(field[-latest:] for field in fields), strict=True)]


def _simulation(draws: int, seed: Seed) -> tuple[int, np.random.Generator]:
    return checks.count("draws", draws, 19, 10**6), checks.generator(seed)
