"""What a run says and settles about its settings as it starts."""

import logging

from ....operators.core.state import State
from ...observe.status import Role
from ...settings import Settings
from ...state.store import StateDir

log = logging.getLogger(__name__)

NO_SINK = "no alert sink is set, so nobody is paged; set alerts.slack, alerts.alertmanager or alerts.webhook"


def has_sink(settings: Settings) -> bool:
    return bool(settings.alerts.alertmanager or settings.alerts.slack or settings.alerts.webhook)


def without_sinks(settings: Settings) -> Settings:
    silent = {"alertmanager": (), "slack": (), "webhook": (), "heartbeat": None}
    return settings.model_copy(update={"alerts": settings.alerts.model_copy(update=silent)})


def report_setup(settings: Settings, role: Role, dry_run: bool = False) -> None:
    if dry_run:
        log.warning("this is a dry run: nothing goes to Kafka, the sinks or the state")
    elif role != "ticks" and not has_sink(settings):
        log.warning(NO_SINK)
    kafka = settings.kafka
    for entry in kafka.subscription if role != "panel" else ():
        if (preset := kafka.layout_of(entry)[0].preset) and not kafka.topics.get(entry, kafka.message).preset:
            log.info("the fields of %s are those of %s, so that preset's rules apply", entry, preset)


def load_state(folder: StateDir, settings: Settings) -> tuple[Settings, State | None]:
    """As `folder.load`, but an interval that once gave way to the feed's own bars does so again."""
    resumed, saved = folder.load(settings.model_copy(update={"interval": None}))
    if saved is None:
        return settings, None
    overruled = saved.get("live", {}).get("source", {}).get("overruled_interval")
    if settings.interval not in (None, resumed.interval, overruled):
        return folder.load(settings)
    return resumed, saved
