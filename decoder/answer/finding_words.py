"""A sentence for each finding about one signal: what, where, how often, and whether it goes on."""

from collections.abc import Sequence

from decoder.answer.situation import Situation, Trouble
from decoder.checks.findings import FINDINGS

_ON_CHANNELS = {
    "flat": "No signal of its own on {}: constant, or a copy of another channel",
    "clipped": "The signal hits the limit of the amplifier on {}",
    "gap": "Samples are missing on {}",
}
_AT_TIMES = {
    "flat": "The signal was flat{}",
    "clipped": "The signal hit the limit of the amplifier{}",
    "mains": "Mains hum drowned the signal{}",
    "artefact": "Movement or muscle disturbed the signal{}",
    "warming-up": "The headband was starting up again{}",
    "stale": "The headband sent the same samples again{}",
    "gap": "Samples went missing{}",
}
_NEARLY_ALWAYS, _RARE = 0.9, 0.1


def describe(situation: Situation) -> dict[str, str]:
    """For each finding's code, its sentence."""
    shown = situation.response in ("clear", "weak")
    details = {
        code: _trouble(code, trouble, shown)
        for code, trouble in situation.troubles.items()
        if code in _AT_TIMES
    }
    if situation.breaks:
        places = "one place" if situation.breaks == 1 else f"{situation.breaks:,} places"
        details.setdefault("gap", f"Some samples are missing, in {places}.")
    lines, fs = situation.lines, situation.fs
    if lines.imitated and not ("mains" in details or lines.swamped or lines.refutes(fs)):
        targets = hertz([situation.targets[index] for index in lines.imitated])
        details["mains"] = (
            f"At this sample rate, mains hum folds onto {targets} Hz or a multiple of it, where "
            "it imitates a response; decisions for that target are withheld."
        )
    if other := other_lines(situation):
        one, ended = len(other) == 1, situation.troubles["other-frequency"].ended
        verb = ("was" if one else "were") if ended else ("is" if one else "are")
        details["other-frequency"] = (
            f"There {verb} {'a clear line' if one else 'clear lines'} at {hertz(other)} Hz, "
            f"{'which is not a target' if one else 'which are not targets'}: "
            f"a response to other flicker, or interference{'; that has ended' if ended else ''}."
        )
    off = [
        f"{at:.2f} Hz, {abs(at / target - 1):.1%} {'above' if at > target else 'below'} "
        f"the {target:g} Hz target"
        for target, at, is_off in sorted(situation.measured)
        if is_off and shown
    ]
    if off:
        details["off-frequency"] = f"The response lies at {'; and at '.join(off)}."
    if lines.likely_fs:
        ending = "; decoding allows for that" if lines.corrected(fs) != fs else ""
        if lines.may_be_flicker:
            ending = f"; if {fs:g} Hz is right, that line is flicker at the wrong frequency"
        details["sample-rate"] = (
            f"Mains hum appears at {lines.mains_at:g} Hz, so the sample rate is probably "
            f"{lines.likely_fs:g} Hz and not the declared {fs:g} Hz{ending}."
        )
    return details


def other_lines(situation: Situation) -> tuple[float, ...]:
    """Hz, at the true rate; the lines that are no target's."""
    lines = situation.lines
    scale = lines.corrected(situation.fs) / situation.fs if lines.other else 1.0
    return tuple(round(at * scale, 1) for at in lines.other)


def listed(words: Sequence[str]) -> str:
    """As in a sentence: a, b and c."""
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def hertz(frequencies: Sequence[float]) -> str:
    """Frequencies as in a sentence, without their unit."""
    return listed([f"{frequency:.4g}" for frequency in frequencies])


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    if seconds < 120:
        return f"{round(seconds)} second{'' if round(seconds) == 1 else 's'}"
    return f"{round(seconds / 60)} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def _trouble(code: str, trouble: Trouble, shown: bool) -> str:
    share = "under 1%" if trouble.share < 0.01 else f"{trouble.share:.0%}"
    extent = f"{'only ' if trouble.share < _RARE else ''}{share} of the time"
    ending = "; that has ended." if trouble.ended else "."
    steady = trouble.share >= _NEARLY_ALWAYS and not trouble.ended
    if code == "mains" and (trouble.removed or (shown and steady)):
        if steady:
            return "Mains hum is loud, but it is removed before decoding."
        return f"Mains hum was loud {extent}, but was removed before decoding{ending}"
    channels = listed(trouble.channels) if trouble.channels else None
    if steady:
        return f"{_ON_CHANNELS[code].format(channels)}." if channels else FINDINGS[code].sentence
    return f"{_AT_TIMES[code].format(f' on {channels}' if channels else '')} {extent}{ending}"
