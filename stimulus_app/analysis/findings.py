"""A headband's findings in a session, each worded for how much of the session it touched."""

from typing import Literal, TypeAlias

import msgspec

from decoder.answer.result import Answer
from decoder.checks.findings import FINDINGS, in_order
from logger.store.tallies import Tally

Course: TypeAlias = Literal["lasting", "at times", "ended", "rare"]

#: What single packets can have. Any other finding is about the long run, and the answer's to name.
_IN_PACKETS = {
    "flat": "a flat channel",
    "clipped": "clipping",
    "mains": "mains hum",
    "artefact": "movement or muscle",
    "stale": "repeated samples",
    "gap": "missing samples",
    "late": "arrival after the round",
    "slipping": "lost readings",
    "name-clash": "another headband of the same name",
}
_RARE_SHARE = 0.05
#: A finding has ended once this many packets, and three times its usual spacing, have lacked it.
_ENDED_PACKETS = 10


class WordedFinding(msgspec.Struct, frozen=True):
    """A finding in words, with what to try unless it needs nothing done."""

    code: str
    sentence: str
    advice: str
    course: Course = "lasting"


def plain(code: str) -> WordedFinding:
    """A finding of one packet."""
    return WordedFinding(code, FINDINGS[code].sentence, FINDINGS[code].advice)


def in_session(tally: Tally, answer: Answer) -> list[WordedFinding]:
    """The answer's findings and those that only some packets had, the lasting ones first."""
    codes = dict.fromkeys([*answer.findings, *in_order(tally.findings.keys() & _IN_PACKETS.keys())])
    found = [_worded(code, tally, answer) for code in codes]
    return sorted(found, key=lambda finding: finding.course != "lasting")


def _worded(code: str, tally: Tally, answer: Answer) -> WordedFinding:
    count = tally.findings.get(code, 0)
    course = _course(code, tally) if count and code in _IN_PACKETS else "lasting"
    is_harmless = course in ("rare", "ended") or code in answer.harmless
    advice = "" if is_harmless else FINDINGS[code].advice
    if code in answer.findings:
        # The answer's own sentence says for how much of the time.
        return WordedFinding(
            code, answer.details.get(code, FINDINGS[code].sentence), advice, course
        )
    share = f"{count:,} of {tally.packets:,} packets"
    if course == "lasting":
        return WordedFinding(code, f"{FINDINGS[code].sentence} In {share}.", advice)
    since = tally.packets - tally.last_found.get(code, 0)
    ending = f", but in none of the last {since:,}." if course == "ended" else "."
    sentence = f"{course.capitalize()}: {_IN_PACKETS[code]} in {share}{ending}"
    return WordedFinding(code, sentence, advice, course)


def _course(code: str, tally: Tally) -> Course:
    count, last = tally.findings[code], tally.last_found.get(code, tally.packets)
    if count < _RARE_SHARE * tally.packets:
        return "rare"
    if tally.packets - last >= max(_ENDED_PACKETS, 3 * last / count):
        return "ended"
    return "at times" if 2 * count < tally.packets else "lasting"
