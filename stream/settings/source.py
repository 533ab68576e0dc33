"""Settings for a source of ticks other than Kafka."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from ..times import DAY, HOUR, SECOND
from .base import Duration, Section, split_at_commas

_OWN_DEFAULTS = {
    "coinbase": {"calendar": "24/7", "market": "BTC-USD"},
    "binance": {"calendar": "24/7", "market": "BTCUSDT"},
}


class SourceSettings(Section):
    """The `[source]` section."""

    name: Literal["coinbase", "binance", "alpaca", "-"] | None = None
    """Where ticks come from in place of Kafka. `-` is standard input."""

    symbols: Annotated[tuple[str, ...], BeforeValidator(split_at_commas)] = ()
    """Symbols to subscribe to besides those that the other settings and the books name."""

    history: Duration | None = Field(default=None, le=366 * DAY)
    """How much history a new state is warmed from. Default: 3d, or 14d from Alpaca."""

    stall_after: Duration = Field(default=30 * SECOND, ge=SECOND, le=HOUR)
    """A socket that has been silent for this long is closed and connected again."""

    key: SecretStr | None = None
    """Alpaca's key id. Default: the variable APCA_API_KEY_ID."""

    secret: SecretStr | None = None
    """Alpaca's secret key. Default: the variable APCA_API_SECRET_KEY."""

    feed: Literal["iex", "sip"] = "iex"
    """Alpaca's feed: the free `iex`, or the paid `sip` of all US exchanges."""

    socket_url: str | None = Field(default=None, pattern=r"^wss?://[^\s/@]+(/\S*)?$")
    """The address of the websocket, in place of the vendor's own."""

    history_url: str | None = Field(default=None, pattern=r"^https?://[^\s/@]+(/\S*)?$")
    """The address of the HTTP API, without the path of a request, in place of the vendor's own."""

    journal_mib: int = Field(default=1024, ge=32)
    """How many MiB the journal may hold. It comes near that only while checkpoints fail."""

    @model_validator(mode="after")
    def _check(self) -> "SourceSettings":
        if (self.socket_url is None) != (self.history_url is None):
            raise ValueError("set both socket_url and history_url, or neither: they must be of one exchange")
        return self


def with_source_defaults(given: Any) -> Any:
    """Raw settings with the calendar and the market that their source brings, unless they state their own."""
    source = given.get("source") if isinstance(given, dict) else None
    name = source.get("name") if isinstance(source, dict) else getattr(source, "name", None)
    return _OWN_DEFAULTS.get(name, {}) | given if isinstance(name, str) else given
