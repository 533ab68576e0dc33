"""Events of the papers' methods: volatility jumps, betas, cojumps, the factor test and the estimates."""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

from .declaration import Fields, Row, declare


class MeasuredJump(TypedDict):
    """The `market_jump` that some estimates have just taken in, with its size as they measure it."""

    id: str
    ts: str
    size: float


class JumpCluster(TypedDict):
    """A jump of the market on the 5-second grid."""

    ts: str
    size: float


class JointTest(TypedDict):
    """The factor test over all consecutive pairs of the `jumps` kept, the first of them at `since`."""

    p_value: float
    statistic: float
    critical_value: float | None
    reason: NotRequired[str]
    jumps: int
    since: str | None


class FirmRiskFields(TypedDict):
    """The variance of the average asset's change in beta, and that as a share, each with a 95% interval."""

    variance: float
    low: float
    high: float
    share: float
    share_low: float
    share_high: float
    reason: NotRequired[str]


@declare(
    "volatility_jump",
    "Volatility jump",
    alerting="default",
    severity="warning",
    filtered_by="size",
    retractable=True,
    kept=2_000,
    rank=7,
    timed=True,
    needs="volatility",
)
class VolatilityJump(Fields):
    """A 5-minute bar of the volatility index jumped."""

    size: float
    """The index's log change."""
    z: float
    """That in local standard deviations."""
    threshold: float
    """The change that it took."""
    direction: Literal["up", "down"]
    """The sign of `size`."""
    level_before: float
    """The index at `bar_start`."""
    level_after: float
    """The index at `bar_end`."""
    bar_start: str
    """The start of the index's bar."""
    bar_end: str
    """Its end."""
    market_return: float
    """The market's return over that bar."""
    market_jump: str | None
    """The id of a `market_jump` at about the same time."""
    episode: str
    """The id of the first `volatility_jump` of its episode."""
    reason: str | None = None
    """Why `market_return` is null."""


@declare("volatility_jump_checked", "Volatility jump checked", retractable=True, kept=2_000)
class VolatilityJumpChecked(Fields):
    """The market's own variance after an episode of volatility jumps is known."""

    episode: str
    """The id of the episode's first `volatility_jump`."""
    volatility_jumps: list[str]
    """The ids of them all."""
    market_jump: str | None
    """The id of a `market_jump` at about the same time."""
    bar_start: str
    """The episode's start."""
    bar_end: str
    """Its end."""
    index_size: float
    """The sum of its log changes of the index."""
    variance_before: float
    """The market's variance before it, annualised over trading hours."""
    variance_after: float
    """The same after it."""
    size: float
    """The log of after over before."""
    p_value: float
    """Of the two-sided test that the variance did not change."""
    confirmed: bool | None
    """Whether the market's variance bore the index out."""
    reason: str | None = None
    """Why `confirmed` is null."""


@declare("beta_break", "Beta break", alerting="optional", filtered_by="excess", retractable=True, kept=1_000)
class BetaBreak(Fields):
    """An asset's move at a market jump was out of line with its beta."""

    jump_id: str
    """The id of the `market_jump`."""
    jump_ts: str
    """Its time."""
    market_size: float
    """The market's move."""
    size: float
    """The asset's move."""
    expected: float
    """The move that its beta implied."""
    excess: float
    """Their difference."""
    beta: float
    """The jump beta before this jump."""
    realized_beta: float | None
    """`size` over `market_size`."""
    z: float
    """The score of the excess."""
    p_value: float
    """Its two-sided p-value."""
    q_value: float
    """That adjusted across the assets."""
    jumps: int
    """The jumps behind `beta`."""


@declare("cojump", "Cojump", alerting="optional", filtered_by="size", printed=False, kept=0, needs="leverage")
class CojumpFound(Fields):
    """A symbol's price jumped in its ticks, and its variance after the jump is known."""

    asset_jump: str | None
    """The id of the `asset_jump` in ticks that told of the same jump."""
    kind: str
    """`market`, `idiosyncratic` or `unknown`."""
    size: float
    """The spectral estimate of the jump."""
    size_se: float
    """Its standard error."""
    z: float
    """The one over the other."""
    preaveraged_size: float
    """Lee and Mykland's estimate of the jump."""
    preaveraged_z: float
    """That over its standard error."""
    variance_before: float
    """The spot variance before the jump."""
    variance_after: float
    """The same after it."""
    variance_change: float
    """Their difference."""
    variance_change_se: float
    """Its standard error."""
    volatility_z: float
    """The statistic of the test that the variance did not jump."""
    volatility_p_value: float
    """Its p-value."""
    calibrated: bool
    """Whether those three allow for the symbol's usual drift."""
    reason: str | None = None
    """Why a field is null, or the kind unknown."""


@declare("exclusion", "Exclusion", retractable=True)
class LeftOut(Fields):
    """A market jump, or some assets' moves at it, was left out of the betas. It has no `symbol`."""

    jump_ts: str
    """The jump's time."""
    symbols: list[str] | None
    """The assets; null for all."""
    kind: str
    """The rule that left them out."""
    reason: str
    """The same in words."""


@declare("estimates", "Estimates", kept=0)
class Estimates(Fields):
    """Estimates that need no simulation changed. It has no `symbol`."""

    source: str
    """What made them. It must differ between the batches of one time."""
    part: int = 0
    """Counts the events of one batch; `Output.emit_rows` sets it."""
    jump: MeasuredJump | None = None
    """The jump that changed them."""
    clusters: list[JumpCluster] | None = None
    """Pre-averaged betas only: the jumps that were just found on the 5-second grid."""
    units: str | None = None
    """Volatility betas only: the scale on which the variances are compared."""
    rows: Sequence[Row]
    """One for each symbol, estimator and region."""


@declare("inference", "Inference", kept=0)
class Inference(Fields):
    """A simulation finished. At equal times its rows replace those of `estimates`. It has no `symbol`."""

    source: str
    """What made them. It must differ between the batches of one time."""
    part: int = 0
    """Counts the events of one batch; `Output.emit_rows` sets it."""
    draws: int | None = None
    """The size of the simulation."""
    units: str | None = None
    """Volatility betas only: the scale on which the variances are compared."""
    rows: Sequence[Row]
    """One for each symbol, estimator and region."""
    reason: str | None = None
    """Why the simulation failed, and there are no rows."""


@declare("factor_test", "Factor test")
class FactorTest(Fields):
    """The test that one factor explains the assets' moves at market jumps finished. It has no `symbol`."""

    p_value: float
    """Of this jump against the previous usable one."""
    statistic: float
    """The loss over its mean under the null."""
    critical_value: float | None
    """The statistic's 5% critical value."""
    reason: str | None = None
    """Why `p_value` is null."""
    jump_id: str
    """The id of the `market_jump`."""
    jump_ts: str
    """Its time."""
    scale: int
    """The bars over which it was measured."""
    previous_jump_ts: str | None
    """The time of the jump that it is compared with."""
    assets: int
    """How many were present at both."""
    joint: JointTest
    """The test over all the jumps kept."""
    firm_risk: FirmRiskFields
    """How much the betas changed between the two jumps."""
