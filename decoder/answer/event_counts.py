"""How often, and how lately, things happened to a headband's windows or packets."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_RECENT = 8
_LAST_THREE = 0b111


@dataclass(eq=False)
class EventCounts:
    """Counts named events over a run of steps."""

    steps: int = 0
    counts: dict[str, int] = field(default_factory=dict)
    recent: dict[str, int] = field(default_factory=dict)
    """A bit for each of the last eight steps, the newest lowest."""

    def add(self, events: Iterable[str]) -> None:
        """Close one step with what happened in it."""
        self.steps += 1
        kept = (1 << _RECENT) - 1
        self.recent = {
            name: left for name, bits in self.recent.items() if (left := bits << 1 & kept)
        }
        for name in events:
            self.counts[name] = self.counts.get(name, 0) + 1
            self.recent[name] = self.recent.get(name, 0) | 1

    def count(self, event: str) -> int:
        """In how many steps it happened."""
        return self.counts.get(event, 0)

    def share(self, event: str) -> float:
        """In what share of the steps."""
        return self.count(event) / max(self.steps, 1)

    def lately(self, event: str) -> int:
        """In how many of the last eight."""
        return self.recent.get(event, 0).bit_count()

    def just(self, event: str) -> bool:
        """Whether the last step had it."""
        return bool(self.recent.get(event, 0) & 1)

    def current(self, event: str) -> bool:
        """Whether most of the last three had it."""
        return 2 * (self.recent.get(event, 0) & _LAST_THREE).bit_count() > min(self.steps, 3)

    def persists(self, event: str) -> bool:
        """Whether it is current, or most of the last eight had it."""
        return self.current(event) or self.lately(event) > _RECENT // 2
