"""From an accumulator to what can be said: of the whole signal, or of the present."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

import numpy as np

from decoder.answer.accumulator import Accumulator
from decoder.answer.cued import CuedTest
from decoder.answer.event_counts import EventCounts
from decoder.answer.narrow_lines import Sighting
from decoder.answer.search import MEMORY, SHOWN, Search
from decoder.checks.findings import FINDINGS
from decoder.checks.stray_lines import StrayLines

Response = Literal["clear", "weak", "unclear", "none", "stopped", "undecided"]
Doubt = Literal["rhythm", "mains", "windows", "hint", "uncued", "misled"]

# Below these, "no response" would say more about the signal's length than about its wearer.
_ENOUGH_SECONDS, _ENOUGH_SECONDS_NOW, _ENOUGH_SECONDS_CUED = 8.0, 20.0, 30.0
# With this much usable signal, a session is not spoiled by whatever followed.
_PLENTY_SECONDS = 120.0
_HINT = math.log(12)
# Above this p-value, the trials have had their chance to follow the cues.
_AT_CHANCE, _ENOUGH_TRIALS = 0.2, 9
# A response makes the cued test's p-value Beta(0.3, 1) or better.
_CUED_SHAPE = 0.3
_MANY_WINDOWS = 0.3
# A finding is worth a word once it touches this share of the windows.
_LEAST_SHARE = {"mains": 0.1, "artefact": 0.02, "flat": 0.02, "clipped": 0.02}
_LEAST_SHARE |= {"other-frequency": 0.25, "warming-up": 0.02}
_LEAST_SHARE_OF_A_CHANNEL = 0.25


class Trouble(NamedTuple):
    """How much of the signal one finding touched."""

    share: float = 1.0
    ended: bool = False
    channels: tuple[str, ...] = ()
    """Those that had it, unless all did."""
    removed: bool = False
    """For hum: whether the signal was decoded all the same."""


class Situation(NamedTuple):
    """All that is known about a signal, before it is put into words."""

    response: Response = "undecided"
    doubt: Doubt | None = None
    doubt_at: float = 0.0
    """Hz; the target that the doubt is about."""
    now: bool = False
    p_value: float = 1.0
    seconds: float = 0.0
    windows: int = 0
    significant: int = 0
    trials: int = 0
    cued_targets: int = 0
    """How many different targets those trials cued."""
    follows_cues: bool = False
    fs: float = 0.0
    targets: tuple[float, ...] = ()
    measured: tuple[tuple[float, float, bool], ...] = ()
    """For each line: its target and where it lies, in Hz, and whether that is off the target."""
    lines: StrayLines = StrayLines()
    troubles: Mapping[str, Trouble] = MappingProxyType({})
    breaks: int = 0
    spoiled_by: tuple[str, ...] = ()
    """The findings that ruin most of the signal."""


def overall(accumulator: Accumulator) -> Situation:
    """Was there a response at any time?"""
    search, cued, tally = surest(accumulator), accumulator.cued, accumulator.windows
    seen = search.best if search else Sighting()
    troubles = {
        code: _trouble(accumulator, code)
        for code in tally.counts
        if code in FINDINGS and _is_worth_a_word(accumulator, code)
    }
    ruined = tally.share("spoiled") >= 0.5 and accumulator.seconds < _PLENTY_SECONDS
    causes = {code: tally.count(f"refused:{code}") for code in troubles} if ruined else {}
    situation = _situation(accumulator, search, seen, troubles, causes)
    evidence = seen.evidence + _cued_evidence(cued)
    p_value = min(math.exp(-max(evidence, 0)), cued.least_p)
    situation = situation._replace(p_value=p_value, seconds=accumulator.seconds or cued.seconds)
    if cued.wrong >= max(cued.right, 3) and 5 * cued.wrong >= cued.gazing and evidence >= SHOWN:
        return situation._replace(response="unclear", doubt="misled")
    if cued.sure:
        clear = cued.clear or bool(search and _is_clear_but_off(search))
        return situation._replace(response="clear" if clear else "weak")
    at_chance = _is_at_chance(cued)
    if evidence >= SHOWN and search:
        if at_chance:
            return situation._replace(response="unclear", doubt="uncued")
        # Until the trials have borne it out, a cued run is not to be believed.
        borne_out = cued.p_value is None or cued.p_value <= 0.05
        return situation._replace(response="clear" if search.clear and borne_out else "weak")
    begun = 0 < cued.trials < _ENOUGH_TRIALS and cued.p_value is None
    if situation.seconds < (_ENOUGH_SECONDS_CUED if begun else _ENOUGH_SECONDS):
        return situation
    return _doubted(situation, search, evidence, at_chance)


def present(accumulator: Accumulator, whole: Situation) -> Situation:
    """Is there a response now? `whole` is what `overall` says."""
    search, tally = accumulator.search, accumulator.windows
    troubles = {
        code: _trouble(accumulator, code)._replace(share=1.0, ended=False)
        for code in tally.recent
        if code in FINDINGS and (tally.just if code == "warming-up" else tally.persists)(code)
    }
    if tally.lately("gap"):
        troubles["gap"] = _trouble(accumulator, "gap")._replace(share=1.0, ended=False)
    spoiled = tally.current("spoiled")
    causes = {code: tally.current(f"refused:{code}") for code in troubles} if spoiled else {}
    seen = search.present if search else Sighting()
    situation = _situation(accumulator, search, seen, troubles, causes)._replace(now=True)
    if search is None:
        return situation
    seconds = min(search.recent.windows, MEMORY) * search.recent.seconds
    situation = situation._replace(seconds=seconds, p_value=math.exp(-max(seen.evidence, 0)))
    if spoiled:
        return situation._replace(response="none" if "mains" in causes else "undecided")
    if whole.doubt in ("misled", "uncued") and search.found:
        return situation._replace(response="unclear", doubt=whole.doubt)
    if search.found:
        clear = search.clear_now and (whole.response == "clear" or not accumulator.cued.trials)
        return situation._replace(response="clear" if clear else "weak")
    shown = whole.response in ("clear", "weak") and whole.targets == situation.targets
    # The session as a whole may show what the last minutes alone are too short to.
    lingers = search.whole.windows <= MEMORY or seen.evidence > 0
    if shown and lingers and not search.stopped:
        return situation._replace(response="weak", p_value=whole.p_value)
    if search.stopped or (shown and seconds >= _ENOUGH_SECONDS_NOW):
        return situation._replace(response="stopped")
    if seconds < _ENOUGH_SECONDS_NOW:
        return situation
    return _doubted(situation, search, seen.evidence, _is_at_chance(accumulator.cued))


def surest(accumulator: Accumulator) -> Search | None:
    """The search of the present set-up, unless only an earlier one's showed a response."""
    search, earlier = accumulator.search, accumulator.earlier
    if search and earlier and search.best.evidence < SHOWN <= earlier.best.evidence:
        return earlier
    return search


def _situation(
    accumulator: Accumulator,
    search: Search | None,
    seen: Sighting,
    troubles: dict[str, Trouble],
    causes: Mapping[str, int],
) -> Situation:
    tally, cued = accumulator.windows, accumulator.cued
    spoiled_by = tuple(code for code, n in causes.items() if n and 2 * n >= max(causes.values()))
    lines = search.lines if search else StrayLines()
    # A line that was unexplained for a while may have found its cause since.
    explained = set(lines.foreign) - set(lines.other)
    other = [at for at in accumulator.other if all(abs(at - each) > 0.2 for each in explained)]
    mistaken = bool(search and lines.refutes(search.fs) and not lines.may_be_flicker)
    lines = lines._replace(other=tuple(other) * ("other-frequency" in troubles and not mistaken))
    hum = troubles.get("mains")
    if lines.swamped:
        troubles = troubles | {"mains": (hum or Trouble())._replace(removed=False)}
        spoiled_by += ("mains",)
    measured: tuple[tuple[float, float, bool], ...] = ()
    if search:
        measured = tuple(
            (search.frequencies[line.target], line.hertz / search.scale, line.off)
            for line in seen.lines
        )
    setup = accumulator.setup
    return Situation(
        windows=tally.count("used"),
        significant=tally.count("significant"),
        trials=cued.trials,
        cued_targets=len(cued.spectra.keys() - {"-1"}),
        follows_cues=cued.sure,
        fs=search.fs if search else 0.0,
        targets=search.frequencies if search else setup.frequencies if setup else cued.frequencies,
        measured=measured,
        lines=lines,
        troubles=troubles,
        breaks=accumulator.breaks,
        spoiled_by=spoiled_by,
    )


def _doubted(
    situation: Situation, search: Search | None, evidence: float, at_chance: bool
) -> Situation:
    """No response is shown. Is there something at a target that only cues could settle?"""
    doubt: tuple[Doubt, float] | None = None
    if search and not at_chance and not situation.lines.other:
        targets, lines = search.frequencies, search.lines
        hummed = [each for each in targets if any(abs(each - at) < 0.25 for at in lines.mains)]
        often = situation.significant >= max(_MANY_WINDOWS * situation.windows, 3)
        rhythm = search.present.rhythm if situation.now else search.rhythm
        if hummed:
            doubt = "mains", hummed[0]
        elif rhythm:
            doubt = "rhythm", targets[rhythm.target]
        elif often and not (lines.imitated or lines.own or situation.now):
            doubt = "windows", 0.0
        elif evidence >= _HINT and situation.measured:
            doubt = "hint", situation.measured[0][0]
    if doubt is None:
        return situation._replace(response="none")
    return situation._replace(response="unclear", doubt=doubt[0], doubt_at=doubt[1])


def _cued_evidence(cued: CuedTest) -> float:
    """As a log likelihood ratio. It rests on the cues' order alone, so it adds to the lines'."""
    if cued.p_value is None:
        return 0.0
    return math.log(_CUED_SHAPE) + (_CUED_SHAPE - 1) * math.log(max(cued.p_value, 1e-300))


def _is_at_chance(cued: CuedTest) -> bool:
    return not cued.sure and cued.trials >= _ENOUGH_TRIALS and (cued.p_value or 0) > _AT_CHANCE


def _is_clear_but_off(search: Search) -> bool:
    """Off their targets, lines that are clear leave the trials' nominal decisions empty."""
    return (
        search.best.evidence >= SHOWN
        and search.clear
        and any(line.off for line in search.best.lines)
    )


def _is_worth_a_word(accumulator: Accumulator, code: str) -> bool:
    tally: EventCounts = accumulator.windows
    if code == "warming-up":
        return tally.just(code) or (tally.count(code) > 1 and tally.share(code) >= 0.02)
    if code == "other-frequency":
        return tally.just(code) or tally.share(code) >= _LEAST_SHARE[code]
    if code in ("flat", "clipped"):
        # An electrode that acts up briefly while the others carry on is noted on those windows.
        worst = np.max(accumulator.on_channels.get(code, 0))
        lost = tally.share(f"refused:{code}")
        return bool(worst >= _LEAST_SHARE_OF_A_CHANNEL * tally.steps or lost >= _LEAST_SHARE[code])
    return tally.share(code) >= _LEAST_SHARE.get(code, 0.0)


def _trouble(accumulator: Accumulator, code: str) -> Trouble:
    tally, names = accumulator.windows, accumulator.names
    counts = np.atleast_1d(accumulator.on_channels.get(code, 0))
    worst = np.flatnonzero(2 * counts >= counts.max()).tolist()
    labels = tuple(names[i] if i < len(names) else f"channel {i + 1}" for i in worst)
    return Trouble(
        share=tally.share(code),
        ended=not tally.lately(code),
        channels=labels if len(labels) < len(counts) else (),
        removed=code == "mains" and 2 * tally.count("refused:mains") < tally.count(code),
    )
