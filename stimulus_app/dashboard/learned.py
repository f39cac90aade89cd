"""What the decoder has learned of a headband's wearer, in a line."""

import msgspec

from decoder.wearer_summary import WearerSummary
from logger.store.tallies import Tally

#: Flicker that is nearer than this to its stated frequency is not worth a word.
_NOTABLE_CLOCK = 0.002


def learned_line(tally: Tally, adapts: bool) -> str:
    """One sentence. `adapts` is false where the session's design switches learning off."""
    if not adapts:
        return "Nothing: this session's design switches learning off."
    learned = msgspec.json.decode(tally.learned, type=WearerSummary | None) or WearerSummary()
    if not learned.windows:
        return "Nothing yet."
    parts = []
    if abs(off := learned.clock - 1) >= _NOTABLE_CLOCK:
        parts.append(f"flicker runs {abs(off):.1%} {'fast' if off > 0 else 'slow'}")
    if learned.lost_readings:
        parts.append(f"the headband loses {learned.lost_readings} readings each second")
    if learned.filters:
        parts.append("which channels hold the response")
    if learned.templates:
        parts.append("the phase of the response")
    if lines := ", ".join(f"{hertz:.3g}" for hertz in learned.standing_lines):
        parts.append(f"the signal at {lines} Hz is there whatever they look at")
    line = "; ".join(parts or ["their background EEG"])
    return f"{line[0].upper()}{line[1:]}."
