"""What became of a topic's messages, to say why it gives no ticks."""

from collections import Counter
from collections.abc import Sequence

from ...kafka.decode import Reject

_MOST_CAUSES = 100
TRY_CHECK = "`jumpwatch check` tries the settings, and proposes others"


class Tally:
    """Counts messages, ticks and the causes of rejections."""

    def __init__(self) -> None:
        self.messages = self.ticks = self.rejected = 0
        self._causes: Counter[str] = Counter()

    def add(self, messages: int, ticks: int, rejects: Sequence[Reject]) -> None:
        self.messages += messages
        self.ticks += ticks
        self.rejected += len(rejects)
        for reject in rejects:
            if reject.detail in self._causes or len(self._causes) < _MOST_CAUSES:
                self._causes[reject.detail] += 1

    def explain(self) -> str:
        """A phrase on the messages that gave no tick; empty if there is nothing to say."""
        if self.rejected:
            share = "all" if self.rejected == self.messages else f"{self.rejected:,} of"
            return f"{share} {self.messages:,} messages were rejected: {self._causes.most_common(1)[0][0]}"
        if self.messages and not self.ticks:
            return f"all {self.messages:,} messages were passed over; check kafka.message.preset and filters"
        return ""
