"""How a type of event is declared, and the table of the declared types."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, TypeVar, dataclass_transform

from ..times import parse_time

Event = dict[str, Any]
"""An event as users get it, and as its JSON reads."""

Row = dict[str, Any]
"""One row of an `estimates` or `inference` event."""

Alerting = Literal["default", "optional", "follow_up", "never"]
"""`default` and `optional` types can be listed in `alerts.types`. A `follow_up` says how an alert ended."""

Severity = Literal["info", "warning", "critical"]

_LAST = 100


class Fields:
    """The fields of one event, beside `id`, `schema`, `type`, `ts`, `symbol`, `known_at` and `market`.

    A field whose default is None is left out of the event while it is None. NaN becomes null, so any
    `float` may be null in the event, which then has a `reason`. Times are RFC 3339 text, and sizes are
    log returns.
    """

    declared: ClassVar["EventType"]

    def present(self) -> dict[str, Any]:
        """The fields that the event will have, in the order of their declaration."""
        optional = self.declared.optional
        return {name: value for name, value in vars(self).items() if not (value is None and name in optional)}


@dataclass(frozen=True)
class EventType:
    """What the monitor knows of one type of event. `declare` explains each attribute."""

    name: str
    label: str
    fields: type[Fields]
    optional: frozenset[str]
    alerting: Alerting
    severity: Severity
    filtered_by: str | None
    printed: bool
    retractable: bool
    kept: int
    rank: int
    timed: bool
    needs: str | None


TYPES: dict[str, EventType] = {}
"""Every type, by name."""

_F = TypeVar("_F", bound=Fields)


@dataclass_transform(kw_only_default=True)
def declare(
    name: str,
    label: str,
    *,
    alerting: Alerting = "never",
    severity: Severity = "info",
    filtered_by: str | None = None,
    printed: bool = True,
    retractable: bool = False,
    kept: int = 500,
    rank: int = _LAST,
    timed: bool = False,
    needs: str | None = None,
) -> Callable[[type[_F]], type[_F]]:
    """Make a subclass of `Fields` a dataclass, and enter it in `TYPES`.

    Args:
        name: The event's `type`.
        label: What the dashboard calls one such event.
        alerting: Whether it becomes an alert.
        severity: That of its alert, unless the policy has a rule for the type.
        filtered_by: The field that `alerts.min_size` limits. Without one, neither it nor `min_z` applies.
        printed: Whether the console shows it, if it is a type that can alert.
        retractable: Whether a `retraction` may take it back.
        kept: How many of the latest the journal keeps for the dashboard. With 0 it lists none.
        rank: Its place among the events of one moment: after those that it refers to.
        timed: Whether the metrics measure its delay.
        needs: The package or module under `analyses/` that emits it, which a sweep runs only on request.
    """

    def register(cls: type[_F]) -> type[_F]:
        if name in TYPES:
            raise ValueError(f"the event type {name} is declared twice")
        made: Any = dataclass(kw_only=True)(cls)
        optional = frozenset(field.name for field in fields(made) if field.default is None)
        TYPES[name] = cls.declared = EventType(
            name,
            label,
            cls,
            optional,
            alerting,
            severity,
            filtered_by,
            printed,
            retractable,
            kept,
            rank,
            timed,
            needs,
        )
        return cls

    return register


def type_names(chosen: Callable[[EventType], object]) -> tuple[str, ...]:
    """The names of the types for which `chosen` is true, in the order of their declaration."""
    return tuple(name for name, declared in TYPES.items() if chosen(declared))


def rank(name: str) -> int:
    """The place of a type among the events of one moment. One that is not declared comes last."""
    return TYPES[name].rank if name in TYPES else _LAST


def known_at(event: Event) -> int:
    """When an event became known, in event time."""
    return parse_time(event.get("known_at") or event["ts"])


def can_alert(event: Event) -> bool:
    """Whether an event is of a type that some settings would put in an alert."""
    return event["type"] in TYPES and TYPES[event["type"]].alerting != "never"
