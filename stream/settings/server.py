"""Settings for the HTTP server, metrics and logs."""

from typing import Literal

from pydantic import Field

from .base import Section

MOST_METRIC_SYMBOLS = 1000


class ServerSettings(Section):
    """The `[server]` section."""

    host: str = Field(default="127.0.0.1", min_length=1)
    """The address of the dashboard, the API, /metrics and the health checks. None asks for a login."""

    port: int | None = Field(default=None, ge=0, le=65_535)
    """0 is any free port. Default: 8642, or a free one if that is taken."""

    metric_symbols: tuple[str, ...] = Field(default=(), max_length=MOST_METRIC_SYMBOLS)
    """Symbols whose estimates are in /metrics. Default: the largest positions, then the first seen."""

    max_metric_symbols: int = Field(default=50, ge=0, le=MOST_METRIC_SYMBOLS)
    """How many symbols that default takes."""

    log_format: Literal["text", "json"] = "text"
    """With `json`, each line on standard error is one object."""

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least that a live run logs."""
