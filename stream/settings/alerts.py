"""Settings for alerts."""

import os
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from ..events import Severity, type_names
from ..times import HOUR, MINUTE, SECOND
from .base import Duration, Section
from .hours import read_periods

if TYPE_CHECKING:
    AlertType = str
else:
    AlertType = Literal[type_names(lambda kind: kind.alerting in ("default", "optional"))]
_DEFAULT_TYPES = type_names(lambda kind: kind.alerting == "default")
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def _check_url(secret: SecretStr) -> SecretStr:
    url = secret.get_secret_value().strip()
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    # The value is not repeated: a webhook's URL is its password.
    if not valid or " " in url or not url.isprintable():
        raise ValueError("write a whole URL, which starts with http:// or https://")
    return SecretStr(url)


def _check_external_url(url: str) -> str:
    url = _check_url(SecretStr(url)).get_secret_value()
    if "@" in urlsplit(url).netloc or "#" in url or "?" in url:
        raise ValueError(
            "give the dashboard's address alone, with no login, ? or #: every alert will show it"
        )
    return url


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str | SecretStr) else value


def _split_at_commas(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _with_variables(secret: SecretStr) -> SecretStr:
    """Replace each `${NAME}`. One that is not set stays, since a replay needs no keys."""
    text = _VARIABLE.sub(lambda found: os.environ.get(found[1]) or found[0], secret.get_secret_value())
    return SecretStr(text.strip())


def _check_period(text: str) -> str:
    read_periods([text])
    return text


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"there is no time zone {name!r}; write it like America/New_York or UTC") from None
    return name


RouteSecret = Annotated[SecretStr, AfterValidator(_with_variables)]
Url = Annotated[SecretStr, AfterValidator(_check_url)]
Urls = Annotated[
    tuple[Url, ...],
    BeforeValidator(_one_or_more),
    Field(max_length=16),
]


class RouteSettings(Section):
    """One of `[[alerts.routes]]`: a destination, and the alerts that it gets."""

    to: Literal["pagerduty", "teams", "slack", "webhook", "alertmanager", "apprise"]
    """The kind of destination."""

    url: RouteSecret | None = None
    """Its address; for PagerDuty, one in place of its own. `${NAME}` stands for that variable."""

    key: RouteSecret | None = None
    """PagerDuty's integration key, or a bearer token for a webhook or Alertmanager. May be `${NAME}`."""

    name: str | None = Field(default=None, pattern=r"^[\w.-]{1,64}$")
    """What logs, metrics and checkpoints call the route. Default: `to`, followed by its books."""

    min_severity: Severity | None = None
    """The least severity that it gets. Default: critical for PagerDuty, and otherwise info."""

    books: Annotated[tuple[str, ...], BeforeValidator(_split_at_commas)] = ()
    """It gets the alerts of these books, and those of the market and the total. Default: all books."""

    types: Annotated[tuple[AlertType, ...], BeforeValidator(_split_at_commas)] = ()
    """It gets the alerts that hold an event of one of these types. Default: all types."""

    quiet_hours: Annotated[
        tuple[Annotated[str, AfterValidator(_check_period)], ...], BeforeValidator(_split_at_commas)
    ] = ()
    """Periods of each day, such as 22:00-07:00, during which only pages are sent. The rest wait."""

    tz: Annotated[str, AfterValidator(_check_zone)] | None = None
    """The zone of `quiet_hours`. Default: the calendar's."""

    hold_pages: bool = False
    """Quiet hours hold back pages too, except the watchdog's."""

    @property
    def least_severity(self) -> Severity:
        return self.min_severity or ("critical" if self.to == "pagerduty" else "info")

    @property
    def unset_variable(self) -> str | None:
        """A variable that `url` or `key` names, and that is not set."""
        found = _VARIABLE.search(" ".join(each.get_secret_value() for each in (self.url, self.key) if each))
        return found[1] if found else None

    @model_validator(mode="after")
    def _check(self) -> "RouteSettings":
        if self.to == "pagerduty" and not self.key:
            raise ValueError(
                "a route to pagerduty needs key, the integration key of an Events API v2 service"
            )
        if not self.url and (self.to != "pagerduty" or self.url is not None):
            raise ValueError(f"a route to {self.to} needs url")
        if self.key and self.to in ("teams", "slack", "apprise"):
            raise ValueError(f"a route to {self.to} takes no key: its url holds the secret")
        if (
            sum(stop - start for text in self.quiet_hours for start, stop in read_periods([text]))
            >= 24 * HOUR
        ):
            raise ValueError("quiet_hours must add up to less than a day; for pages only, set min_severity")
        if self.unset_variable:
            return self
        if self.url and self.to != "apprise":
            address = urlsplit(_check_url(self.url).get_secret_value())
            if self.key and self.to != "pagerduty" and "@" in address.netloc:
                raise ValueError("give either key or a login in the url, not both")
        if self.key and not ((key := self.key.get_secret_value()).isascii() and key.isprintable()):
            raise ValueError("key must be printable ASCII, with no line break")
        return self


class AlertSettings(Section):
    """The `[alerts]` section. Each sink is one URL or a list of them."""

    alertmanager: Urls = ()
    """Alertmanager, as in http://127.0.0.1:9093. List every member of a cluster."""

    slack: Urls = ()
    """An incoming webhook of Slack, or of a service that takes the same messages."""

    webhook: Urls = ()
    """Gets one JSON object for each alert."""

    webhook_token: SecretStr | None = None
    """Sent to `webhook` as a bearer token."""

    routes: tuple[RouteSettings, ...] = Field(default=(), max_length=200)
    """Destinations, each with its own choice of alerts."""

    types: Annotated[tuple[AlertType, ...], BeforeValidator(_split_at_commas)] = _DEFAULT_TYPES
    """The events that become alerts. A retraction goes wherever its alert went."""

    page_above: float = Field(default=0.0, ge=0, le=100)
    """A market jump of fewer typical days than this is sent as a warning, and does not page."""

    external_url: Annotated[str, AfterValidator(_check_external_url)] | None = None
    """Where people reach the dashboard, as in https://jumpwatch.example. Each alert then links to it."""

    min_size: float = Field(default=0.0, ge=0, le=1)
    """Leave out smaller moves: 0.005 is 0.5%. For a beta break, the move is the part out of line."""

    min_z: float = Field(default=0.0, ge=0)
    """Leave out moves of fewer standard deviations."""

    symbols: Annotated[tuple[str, ...], BeforeValidator(_split_at_commas)] = ()
    """Symbols whose `asset_jump` alerts, as a holding's does. It also limits beta breaks and cojumps."""

    digest: Duration | None = Field(default=None, le=12 * HOUR)
    """Send each book's exposure, hedge and worst past session this long before each open, such as 30m."""

    follow_ups: bool = False
    """Also send a volatility jump that belongs to a market event already reported, at severity info."""

    burst: Duration = Field(default=5 * MINUTE, le=HOUR)
    """Market jumps this soon after a page do not page unless they outgrow it; cojumps gather this long."""

    old_after: Duration = Field(default=10 * MINUTE, ge=SECOND)
    """An alert sent later than this after its event is marked as old, and has severity info."""

    min_gap: Duration = Field(default=SECOND // 20, le=MINUTE)
    """The least time between two posts to a sink. For Slack it is never under a second."""

    timeout: Duration = Field(default=10 * SECOND, ge=SECOND // 10, le=MINUTE)
    """How long a sink has to answer before the post is tried again."""

    max_waiting: int = Field(default=5000, ge=1, le=20_000)
    """Alerts kept for a sink that is down. Beyond this the oldest of the least severe is dropped."""

    blind_after: Duration = Field(default=30 * SECOND, ge=SECOND, le=HOUR)
    """How long a monitor may be unable to page before it says so. Some causes take half as long again."""

    heartbeat: Annotated[SecretStr, AfterValidator(_check_url)] | None = None
    """An outside URL that gets a POST every `blind_after` while the monitor can page."""

    @property
    def plain_routes(self) -> dict[str, RouteSettings]:
        """`alertmanager`, `slack` and `webhook` as routes, named by place: `slack`, `slack-2`, ..."""
        routes = {}
        for kind in ("alertmanager", "slack", "webhook"):
            key = self.webhook_token if kind == "webhook" else None
            for number, url in enumerate(dict.fromkeys(getattr(self, kind)), 1):
                name = f"{kind}-{number}" if number > 1 else kind
                routes[name] = RouteSettings.model_construct(to=kind, url=url, key=key)
        return routes

    @property
    def digest_lead(self) -> int | None:
        """`digest`, or half an hour if only `types` asks for one."""
        return 30 * MINUTE if self.digest is None and "digest" in self.types else self.digest

    @model_validator(mode="after")
    def _check(self) -> "AlertSettings":
        names = [*self.plain_routes, *(route.name for route in self.routes if route.name)]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two routes have the name {twice}; give each its own")
        if self.webhook_token:
            token = self.webhook_token.get_secret_value()
            if not (token.isascii() and token.isprintable()):
                raise ValueError("webhook_token must be printable ASCII, with no line break")
            if any("@" in urlsplit(url.get_secret_value()).netloc for url in self.webhook):
                raise ValueError("give the webhook either webhook_token or a login in its URL, not both")
        return self
