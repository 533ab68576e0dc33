"""Making the source that the settings name."""

from pathlib import Path

from ..problems import Problems
from ..settings import Settings
from .feed import Feed
from .journal import TickJournal
from .journaled import JournaledSource
from .stdin import StandardInput
from .subscription import Books
from .vendor_feed import VendorFeed
from .vendors import VENDORS


def make_feed(settings: Settings, books: Books, problems: Problems) -> Feed:
    if (name := settings.source.name) in (None, "-"):
        return StandardInput(settings, problems)
    return VendorFeed(settings, VENDORS[name](settings.source), books, problems)


def make_source(
    settings: Settings, books: Books, problems: Problems, state_dir: Path | None
) -> JournaledSource:
    """The source of `source.name`, with a journal in `state_dir` if there is one."""
    feed = make_feed(settings, books, problems)
    owner, size = f"{settings.market} from {feed.name}", settings.source.journal_mib << 20
    return JournaledSource(feed, state_dir and TickJournal(state_dir / "journal", owner, size), problems)
