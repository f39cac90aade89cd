"""The answer in plain words: the one thing that a researcher most needs to hear, and why."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

from decoder.answer.finding_words import describe, duration, hertz, listed, other_lines
from decoder.answer.result import Answer, State
from decoder.answer.situation import Situation
from decoder.checks.findings import FINDINGS, in_order
from decoder.spectrum import REACH

NO_SAMPLES = "The headband sends no samples, so its decisions cannot be checked."
NO_TARGETS = "No target frequencies are set, so only the quality of the signal is checked."
_SEND_SAMPLES = "Set send_raw=True in the headband's configuration, and restart it."
_CUED_TEST = "run a cued test, in which the wearer looks at each target in a random order"
# Findings that can ruin a signal, most telling first.
_CAUSES = {
    "stale": "the headband keeps sending the same samples",
    "clipped": "the signal hits the limit of the amplifier",
    "flat": "the signal is flat, as when a lead is loose",
    "mains": "mains hum drowns the signal, so an electrode is probably off the skin",
    "artefact": "movement or muscle swamps the signal",
    "gap": "too many samples are missing",
}
_DOUBTS = {
    "rhythm": "the peak at {} Hz sits on a broad hump, so it may be the wearer's own rhythm",
    "mains": "there is a line at {} Hz, but this sample rate folds mains hum onto that frequency",
    "windows": "many windows name a target, but no steady line backs them, as happens with alpha",
    "hint": "there is a faint line at {} Hz, which may be chance",
    "uncued": "there are lines at the targets, but they do not follow the cues",
    "misled": "there are lines at the targets, but decisions mostly name another than the cued one",
}
# A finding that touches less of the signal than this is no reason to change anything.
_OFTEN = 0.25
_SHORT_SECONDS = 30.0
# From this many trials on, the sentence counts them alone: the seconds go on growing after a test.
_TELLING_TRIALS = 8


class Obstacles(NamedTuple):
    """What is known from outside the samples, each as a sentence."""

    firmware_fault: str | None = None
    blocked: str | None = None
    """Why the reference cannot run at all."""
    rate_conflict: str | None = None
    """How a file's timestamps contradict its rate."""
    slipping: bool = False
    notes: tuple[tuple[str, str], ...] = ()
    """Further findings, each a code and a sentence."""


def explain(situation: Situation, obstacles: Obstacles | None = None) -> Answer:
    """Put a situation into words."""
    obstacles = obstacles or Obstacles()
    shown = situation.response in ("clear", "weak")
    drowned = "mains" in situation.spoiled_by and not shown
    details = describe(situation) | dict(obstacles.notes)
    if obstacles.rate_conflict:
        details["sample-rate"] = obstacles.rate_conflict
    if obstacles.slipping:
        details["slipping"] = FINDINGS["slipping"].sentence
    if drowned or obstacles.slipping:
        # An electrode in the air picks up the room's lines, and lost readings move a response.
        details.pop("other-frequency", None)
        details.pop("off-frequency", None)
    state, sentence, advice = _headline(situation, obstacles, details)
    if state == "no-response" or (state == "bad-signal" and drowned):
        details["no-response"] = FINDINGS["no-response"].sentence
    findings = in_order(details)
    seen = state in ("responding", "weak", "unclear")
    return Answer(
        state,
        sentence,
        advice,
        findings,
        {code: details[code] for code in findings},
        situation.windows,
        situation.significant,
        situation.p_value,
        situation.seconds,
        situation.trials,
        situation.follows_cues,
        situation.targets,
        tuple(sorted(round(at, 2) for _, at, _ in situation.measured)) if seen else (),
        other_lines(situation) if "other-frequency" in details else (),
        harmless=tuple(code for code in findings if _is_harmless(situation, code)),
    )


def _is_harmless(situation: Situation, code: str) -> bool:
    trouble = situation.troubles.get(code)
    if trouble is None or code in situation.spoiled_by:
        return False
    return trouble.ended or trouble.removed


def with_screen(answer: Answer, shown: Iterable[float]) -> Answer:
    """The answer, given the frequencies (Hz) that a screen in front of the wearer shows."""
    found = [each for each in shown if any(abs(at / each - 1) <= REACH for at in answer.other)]
    if not found:
        return answer
    sentence = (
        f"The screen and the headband disagree: the wearer responds to the screen's "
        f"{hertz(sorted(set(found)))} Hz, which the headband does not decode."
    )
    advice = "Give the headband the screen's frequencies, or the screen the headband's."
    details = answer.details | {"other-frequency": sentence}
    if answer.state in ("no-response", "unclear", "collecting"):
        answer = replace(answer, sentence=sentence, advice=advice)
    return replace(answer, details=details, screen_differs=True)


def _headline(
    situation: Situation, obstacles: Obstacles, details: dict[str, str]
) -> tuple[State, str, str]:
    shown = situation.response in ("clear", "weak")
    cause = next((code for code in _CAUSES if code in situation.spoiled_by), None)
    if obstacles.firmware_fault:
        advice = (
            "Do not use this headband's own decisions; compare the frequencies and sample rate in "
            "its firmware with the session's. The reference's decisions are unaffected."
        )
        return "firmware-fault", obstacles.firmware_fault, advice
    if obstacles.blocked == NO_SAMPLES:
        return "no-samples", NO_SAMPLES, _SEND_SAMPLES
    if obstacles.blocked:
        advice = "Check the targets, the sample rate and the length of the windows."
        return "bad-signal", obstacles.blocked, advice
    conflict = obstacles.rate_conflict and situation.response != "clear"
    if conflict or situation.lines.refutes(situation.fs):
        return "bad-signal", details["sample-rate"], FINDINGS["sample-rate"].advice
    if shown:
        return _responding(situation, details)
    if cause:
        opening = "No response was found" if cause == "mains" else "Nothing can be decoded"
        return "bad-signal", f"{opening}: {_CAUSES[cause]}.", FINDINGS[cause].advice
    if obstacles.slipping:
        return "firmware-fault", details["slipping"], FINDINGS["slipping"].advice
    if situation.fs and not situation.targets:
        advice = (
            "Codes and the eyes check are judged from whole trials: see their results. "
            "If targets flickered at fixed frequencies, give those."
        )
        return "collecting", NO_TARGETS, advice
    if situation.doubt:
        return _unclear(situation)
    if situation.response == "undecided":
        return _collecting(situation, details)
    return _not_shown(situation, details)


def _responding(situation: Situation, details: dict[str, str]) -> tuple[State, str, str]:
    # A headband that loses readings breaks up even a strong response in its own decisions.
    clear = situation.response == "clear" and "slipping" not in details
    sentence = "There is a clear response" if clear else "There is a weak response"
    cued = situation.follows_cues and not situation.now
    on = sorted(target for target, _, off in situation.measured if not off)
    off = [(target, at) for target, at, is_off in situation.measured if is_off]
    if off and "off-frequency" in details:
        target, at = off[0]
        sentence += f" at {at:.1f} Hz" if abs(at - target) >= 0.1 else f" at {at:.2f} Hz"
        sentence += f", {abs(at / target - 1):.1%} off the {target:g} Hz target"
    else:
        # To name only some of the cued targets would say that the others had failed.
        named = max(situation.cued_targets, 1) <= len(on) <= 4 and not cued
        sentence += f" at {hertz(on)} Hz" if named else " to the targets"
    if cued:
        sentence += f", and it follows the cues over {situation.trials:,} trials"
    if "slipping" in details:
        sentence += ", but the headband keeps losing readings"
    advice = [
        "Believe the reference's decisions, and a headband's where the two agree."
        if clear
        else "Pool several windows before believing a decision. For a stronger response, improve "
        "the electrode's contact, or use larger, brighter targets."
    ]
    for code in ("slipping", "off-frequency"):
        if code in details:
            advice = [FINDINGS[code].advice]
    if cause := _frequent(situation, _CAUSES):
        advice.append(FINDINGS[cause].advice)
    for low, high in permutations(situation.targets, 2):
        if any(abs(high / low / order - 1) < 0.005 for order in (2, 3)):
            advice.append(
                f"{high:g} Hz is a multiple of {low:g} Hz, so a decision for {high:g} Hz may come "
                f"from looking at {low:g} Hz; targets that are not multiples leave no such doubt."
            )
            break
    return "responding" if clear else "weak", f"{sentence}.", " ".join(advice)


def _unclear(situation: Situation) -> tuple[State, str, str]:
    assert situation.doubt
    reason = _DOUBTS[situation.doubt].format(f"{situation.doubt_at:g}")
    advice = f"To settle it, {_CUED_TEST}."
    if situation.doubt in ("uncued", "misled"):
        advice = (
            "Check that the cues or labels name the right targets at the right times, and that "
            "the wearer followed them. Until then, do not believe the decisions."
        )
    elif situation.doubt == "mains":
        advice = f"Choose another target or sample rate, or {_CUED_TEST}."
    elif situation.trials:
        advice = "More cued trials will settle it."
    return "unclear", f"It is unclear whether there is a response: {reason}.", advice


def _collecting(situation: Situation, details: dict[str, str]) -> tuple[State, str, str]:
    if "warming-up" in details and not situation.windows:
        return "collecting", details["warming-up"], FINDINGS["warming-up"].advice
    amount = duration(situation.seconds) if situation.seconds else "under 4 seconds"
    sentence = f"It is too early to tell, with {amount} of usable signal."
    return "collecting", sentence, "Keep looking at a flickering target."


def _not_shown(situation: Situation, details: dict[str, str]) -> tuple[State, str, str]:
    advice = FINDINGS["no-response"].advice
    other = situation.troubles.get("other-frequency")
    if "other-frequency" in details and other:
        lines = other_lines(situation)
        verb = ("was", "were") if other.ended else ("is", "are")
        what = f"{verb[0]} a clear line" if len(lines) == 1 else f"{verb[1]} clear lines"
        sentence = f"No response was found at the targets, but there {what} at {hertz(lines)} Hz."
        return "no-response", sentence, FINDINGS["other-frequency"].advice
    if situation.response == "stopped":
        sentence = "No response was found lately, though there was one before."
        return (
            "no-response",
            sentence,
            "If the wearer still looks at a target, check the electrode.",
        )
    amount = duration(situation.seconds) + " of signal"
    if situation.trials > 1 and not situation.now:
        cued = f"{situation.trials:,} cued trials"
        amount = cued if situation.trials >= _TELLING_TRIALS else listed([amount, cued])
    sentence = f"No response was found in {amount}"
    imitated = [situation.targets[index] for index in situation.lines.imitated]
    if imitated:
        sentence += f"; what looks like one to {hertz(imitated)} Hz is folded mains hum"
    elif code := _frequent(situation, ("mains", "artefact", "clipped", "flat")):
        sentence, advice = f"{sentence}; at times {_CAUSES[code]}", FINDINGS[code].advice
    elif situation.seconds < _SHORT_SECONDS:
        sentence += ", which is too little to show a weak one"
    return "no-response", f"{sentence}.", advice


def _frequent(situation: Situation, codes: Iterable[str]) -> str | None:
    """The first of these findings that still costs much of the signal on every channel."""
    for code in codes:
        trouble = situation.troubles.get(code)
        harmless = trouble is None or trouble.ended or trouble.removed or trouble.channels
        if trouble and not harmless and trouble.share >= _OFTEN:
            return code
    return None
