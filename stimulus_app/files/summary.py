"""A file's diagnosis in words, the same for the terminal and the upload page."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean

from decoder.answer.decisions import DecodedWindow
from decoder.checks.findings import FINDINGS, Finding
from decoder.crosscheck import Answer
from logger.formats import Recording
from logger.formats.recording import first_few
from stimulus_app.files.diagnosis import FileDiagnosis

# The halves must differ by this factor and this share before one is said to have more alpha.
_ALPHA_FACTOR, _ALPHA_SHARE = 1.2, 0.05
# With a few windows in each half, steady EEG differs by up to this factor.
_ALPHA_BY_CHANCE = 1.5
_MOST_NAMES = 16


@dataclass(frozen=True)
class Fact:
    label: str
    text: str


@dataclass(frozen=True)
class TargetCount:
    """In how many windows a target was the best guess, and in how many significantly so."""

    frequency: float
    best: int
    decided: int


@dataclass(frozen=True)
class SessionAnswer:
    name: str
    state: str
    sentence: str
    findings: tuple[str, ...]  # those that the state does not already name


@dataclass(frozen=True)
class WindowDecision:
    """A window as JSON has it: its start in seconds, and targets in Hz."""

    start: float
    best: float | None
    decision: float | None
    p_value: float | None


@dataclass(frozen=True, kw_only=True)
class FileSummary:
    state: str
    sentence: str
    advice: str
    simulated: bool
    findings: list[Finding]
    facts: list[Fact]
    targets: list[TargetCount]
    sessions: list[SessionAnswer]


def summarise(recording: Recording, diagnosis: FileDiagnosis) -> FileSummary:
    """Put a diagnosis into words."""
    answer = diagnosis.answer
    best = Counter(window.best for window in diagnosis.windows if window.best)
    decided = Counter(window.decision for window in diagnosis.windows)
    return FileSummary(
        state=answer.state,
        sentence=answer.sentence,
        advice=answer.advice,
        simulated=recording.simulated,
        findings=[_finding(code, answer) for code in answer.findings],
        facts=[*_about_file(recording, diagnosis), *_about_result(recording, diagnosis)],
        targets=[TargetCount(hz, best[hz], decided[hz]) for hz in diagnosis.frequencies if best],
        sessions=[
            SessionAnswer(name, a.state, a.sentence, tuple(c for c in a.findings if c != a.state))
            for name, a in diagnosis.sessions.items()
        ],
    )


def window_decisions(windows: Iterable[DecodedWindow]) -> list[WindowDecision]:
    """What a program is told of each window."""
    return [WindowDecision(w.start, w.best, w.decision, w.p_value) for w in windows]


def _finding(code: str, answer: Answer) -> Finding:
    """Advice is given once, and a missing response needs none when the answer has its cause."""
    advice = FINDINGS[code].advice
    is_needed = advice not in answer.advice and code not in ("no-response", *answer.harmless)
    return Finding(code, answer.details[code], advice if is_needed else "")


def _about_file(recording: Recording, diagnosis: FileDiagnosis) -> Iterator[Fact]:
    length = _duration(recording.samples / recording.fs)
    yield Fact("File", f"{recording.format}, {length} at {recording.fs:g} Hz")
    if recording.channels:
        yield Fact("Channels", first_few(recording.channels, _MOST_NAMES))
    if left_out := recording.left_out:
        reasons = dict.fromkeys(each.reason for each in left_out)
        groups = (
            f"{_once_each(each.name for each in left_out if each.reason == reason)} ({reason})"
            for reason in reasons
        )
        yield Fact("Left out", "; ".join(groups))
    if not diagnosis.frequencies:
        yield Fact("Targets", "codes, which need calibration: use flickerlab evaluate")
    else:
        assumed = "" if recording.frequencies else " (assumed: set them with --frequencies)"
        hertz = first_few([f"{hz:g}" for hz in diagnosis.frequencies], _MOST_NAMES)
        yield Fact("Targets", f"{hertz} Hz{assumed}")
    if recording.markers and not recording.trials:
        counts = [
            f"{label} ({'once' if count == 1 else f'{count} times'})"
            for label, count in recording.marker_counts().items()
        ]
        advice = "to make trials of them, say what they mean with --markers"
        yield Fact("Markers", f"{first_few(counts, _MOST_NAMES)}; {advice}")


def _about_result(recording: Recording, diagnosis: FileDiagnosis) -> Iterator[Fact]:
    answer, windows = diagnosis.answer, diagnosis.windows
    if windows and diagnosis.frequencies:
        decided = sum(window.decision is not None for window in windows)
        seconds = max(window.seconds for window in windows)
        text = f"{len(windows):,} of {seconds:.3g} s, {decided:,} with a decision"
        refused = sum(window.best is None for window in windows)
        yield Fact("Windows", f"{text}; {refused:,} refused for a bad signal" if refused else text)
    if score := _against_cues(diagnosis):
        yield Fact("Trials", f"{len(recording.trials):,}; {score}")
    if answer.state in ("responding", "weak") and answer.picture and answer.picture.channel:
        yield Fact("Response", f"strongest on {answer.picture.channel}")
    is_one_head = answer.state != "bad-signal" and not diagnosis.sessions
    alpha = [window.alpha for window in windows if window.alpha is not None]
    if (half := len(alpha) // 2) and is_one_head and not recording.trials:
        yield Fact("Alpha", _alpha(fmean(alpha[:half]), fmean(alpha[-half:])))
    if checks := diagnosis.device_checks:
        yield Fact("Verdicts", _counted(checks.verdicts))
        yield Fact("Replay", _counted(checks.replays))


def _against_cues(diagnosis: FileDiagnosis) -> str | None:
    cued = [
        (window, diagnosis.frequencies[cue])
        for window, cue in zip(diagnosis.windows, diagnosis.cues, strict=True)
        if window.best is not None and cue is not None and 0 <= cue < len(diagnosis.frequencies)
    ]
    if not cued:
        return None
    guessed = sum(window.best == hertz for window, hertz in cued)
    right = sum(window.decision == hertz for window, hertz in cued)
    wrong = sum(window.decision not in (hertz, None) for window, hertz in cued)
    are = "decision is" if right == 1 else "decisions are"
    return (
        f"the best guess matches the cue in {guessed:,} of {len(cued):,} windows, "
        f"and {right:,} {are} right and {wrong:,} wrong"
    )


def _alpha(first: float, second: float) -> str:
    shares = f"{first:.0%} of the power in the first half and {second:.0%} in the second"
    if (
        max(first, second) < _ALPHA_FACTOR * min(first, second)
        or abs(first - second) < _ALPHA_SHARE
    ):
        return shares
    more = f"{shares}: more alpha in the {'second' if second > first else 'first'} half"
    is_slight = max(first, second) < _ALPHA_BY_CHANCE * min(first, second)
    return f"{more}, though so little may be chance" if is_slight else more


def _once_each(names: Iterable[str]) -> str:
    return ", ".join(name if n == 1 else f"{n} called {name}" for name, n in Counter(names).items())


def _counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in Counter(counts).most_common())


def _duration(seconds: float) -> str:
    if seconds < 180:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
