"""The reasons to doubt an accuracy, each as one sentence."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from decoder.algebra import centred
from decoder.answer.finding_words import listed
from decoder.answer.offsets import Offset
from decoder.evaluation import labels, scoring
from decoder.evaluation.alignment import misstep
from decoder.evaluation.held_out import REFUSED_AS, HeldOut, Setting
from decoder.evaluation.independence import overlapping, share_noise, were_reshaped
from decoder.evaluation.results import Caution, Score
from decoder.evaluation.trials import Trials
from decoder.registry import method_class

NOT_INDEPENDENT = "not-independent"
SWAPPED = "swapped-labels"
#: Warnings that make a figure worthless, rather than merely uncertain.
SERIOUS = frozenset({NOT_INDEPENDENT, "surrogate"})
SIGNIFICANT = 0.05
# Strict, because a run with many settings makes this test many times.
_SURROGATE_LEVEL = 0.002
_UNBALANCED = 0.1
_OVERLAPPING = 0.1
_FALSE_ALARM = 0.01
_MOST_NAMED = 12


def about_trials(trials: Trials) -> Iterator[Caution]:
    """What is wrong with a session, whichever method is used."""
    if were_reshaped(trials):
        yield _named(
            trials,
            NOT_INDEPENDENT,
            "The trials are not independent: they interleave into one signal, as when a "
            "(trials, samples) array is reshaped instead of transposed, so any accuracy is a "
            "leak; rebuild them with a transpose.",
        )
    elif share_noise(trials):
        yield _named(
            trials,
            NOT_INDEPENDENT,
            "The trials are not independent: most share their noise with another, so a method "
            "that learns can leak; look for copied trials, or a reshape in place of a transpose.",
        )
    elif (shared := overlapping(trials)) > _OVERLAPPING * len(trials.eeg):
        yield _named(
            trials,
            "overlap",
            f"{shared} of {len(trials.eeg)} trials share samples with another, so they are worth "
            "fewer than they number and calibration can leak; cut them without overlap.",
        )
    counts = np.bincount(trials.target[trials.target >= 0], minlength=len(trials.labels))
    if np.count_nonzero(counts) == 1:
        yield _named(
            trials,
            "unbalanced",
            f"Every trial is of {trials.labels[counts.argmax()]}, so a response cannot be told "
            "from a bias and the p-value tests nothing; put all the targets' trials in one file.",
        )
    elif counts.max() > counts.sum() * (1 / len(counts) + _UNBALANCED) + 1:
        yield _named(
            trials,
            "unbalanced",
            f"Always answering {trials.labels[counts.argmax()]} would score "
            f"{counts.max() / counts.sum():.0%}, so go by the p-value rather than by chance.",
        )


def about_refusals(trials: Trials, answers: HeldOut) -> Iterator[Caution]:
    """Which trials the gate refused, under the code of each finding."""
    for code in sorted(set(answers.refused.values())):
        numbers = [f"{trials.numbers[n]}" for n, cause in answers.refused.items() if cause == code]
        which = f"Trials {_joined(numbers)} were" if numbers[1:] else f"Trial {numbers[0]} was"
        yield _named(trials, code, f"{which} refused as {REFUSED_AS[code]}, and not scored.")


def about_lines(trials: Trials, lines: list[Offset], *, retuned: bool) -> Caution:
    """Where the response lies, when that is off the targets."""
    off = [line for line in lines if line.off]
    where = _joined([f"{line.measured:.2f} Hz for {line.target:g}" for line in off])
    share = labels.common_share(lines)
    subject = "The response lies" if share is None else "Every line lies"
    if share is None:
        share = max((line.share for line in off), key=abs)
        subject += " up to" if off[1:] else ""
    outcome = "decoded at the measured" if retuned else "still decoded at the stated"
    return _named(
        trials,
        "off-frequency",
        f"{subject} {abs(share):.1%} {'above' if share > 0 else 'below'} its target ({where}). "
        f"The trials were {outcome} frequencies; check the flicker's true rate, and the samples'.",
    )


def about_labels(sessions: Sequence[Trials], answers: Sequence[HeldOut]) -> list[Caution]:
    """Whether some targets' trials get each other's answers: in a session, or else in all."""

    def said(some: Sequence[HeldOut]) -> str | None:
        if (swap := labels.swapped(scoring.confusion(some))) is None:
            return None
        names = sessions[0].labels
        moves = [f"{names[label]} as {names[answer]}" for label, answer in swap.answers.items()]
        return (
            f"The labels {_joined([names[label] for label in sorted(swap.answers)])} look "
            f"swapped: most trials of {moves[0].replace(' as ', ' are decoded as ')}, and of "
            f"{_joined(moves[1:])}. Labelled so, {swap.accuracy:.0%} would be right; check which "
            "marker, or which place among the frequencies, stands for each target."
        )

    each = [(trials, said([own])) for trials, own in zip(sessions, answers, strict=True)]
    if found := [_named(trials, SWAPPED, sentence) for trials, sentence in each if sentence]:
        return found
    return [Caution(SWAPPED, pooled)] if (pooled := said(answers)) else []


def about_rest(trials: Trials, setting: Setting, answers: HeldOut) -> Iterator[Caution]:
    """Whether rest trials get more decisions than the false-alarm rate allows for."""
    at_rest = answers.decided[answers.target < 0]
    count = round(at_rest.sum())
    if count and special.bdtrc(count - 1, len(at_rest), _FALSE_ALARM) <= SIGNIFICANT:
        how = f"{'adapting ' * setting.adapt}{setting.method} at {setting.window:.4g} s"
        yield _named(
            trials,
            "rest-decided",
            f"{count} of {len(at_rest)} rest trials got a decision from {how}, most often "
            f"{trials.labels[at_rest.sum(axis=0).argmax()]}, where {_FALSE_ALARM:.0%} should; look "
            "for flicker that stays in view at rest, or a rhythm such as alpha at that target.",
        )


def about_calibration(
    trials: Trials, source: Trials, setting: Setting, answers: HeldOut
) -> Iterator[Caution]:
    """Whether a method that needs phase-locked trials got them. `source` calibrated it."""
    if answers.calibration_warning:
        lasting = f"This concerns windows of {setting.window:.4g} s."
        yield _named(source, "not-phase-locked", f"{answers.calibration_warning} {lasting}")
    elif trials.phase_locked is False and method_class(setting.method).needs_phase_lock:
        yield _named(
            trials,
            "not-phase-locked",
            "The trials are not marked as phase-locked, which template methods need: unless they "
            "all start at the same stimulus phase, those methods cannot find the response.",
        )


def about_surrogate(setting: Setting, noise: Score) -> Iterator[Caution]:
    """Whether noise did better than it can by luck."""
    if noise.p_value <= _SURROGATE_LEVEL:
        yield Caution(
            "surrogate",
            f"Surrogate noise with no response in it scores {noise.accuracy:.0%} with "
            f"{setting.method} at {setting.window:g} s, which beats chance: do not report this "
            "accuracy.",
        )


def about_transfer(trials: Trials, earlier: Trials, *, independent: bool) -> Iterator[Caution]:
    """Whether templates from `earlier` are in step with `trials`.

    The signals are compared only if the trials are `independent`: noise that repeats from trial
    to trial would pass for a response.
    """
    ours, theirs = trials.setup.get("phases"), earlier.setup.get("phases")
    if ours is not None and theirs is not None and not _same_phases(ours, theirs):
        yield Caution(
            "not-phase-locked",
            f"{_pair(earlier, trials)} give their targets different phases, so templates from "
            "one do not fit the other; calibrate on a session with the same stimulus.",
        )
    elif independent and (found := misstep(trials, earlier)):
        how, remedy = "is inverted from that", "check the order of the electrodes' leads"
        if not found.inverted:
            when = "later" if found.delay > 0 else "sooner"
            how = f"comes about {1000 * abs(found.delay):.0f} ms {when} than"
            remedy = "check `start` in both, and that the screen and markers were the same"
        yield _named(
            trials,
            "not-phase-locked",
            f"The response {how} in {earlier.name or 'the calibration session'}, so templates "
            f"from one do not fit the other; {remedy}.",
        )


def check_comparable(sessions: Sequence[Trials], earlier: Trials | None) -> None:
    """Refuse sessions that cannot be pooled, or calibrated on `earlier`, or that share trials."""
    everything = [*sessions, *([] if earlier is None else [earlier])]
    owners: dict[int, int] = {}
    for index, each in enumerate(everything):
        if each.stimulus != sessions[0].stimulus:
            raise ValueError(
                f"{_pair(sessions[0], each)} have different targets; evaluate them separately."
            )
        for trial in each.eeg[centred(each.eeg).any(axis=(1, 2))]:
            if (owner := owners.setdefault(hash(trial.tobytes()), index)) != index:
                raise ValueError(
                    f"{_pair(everything[owner], each)} hold the same trial, which would count "
                    "twice; give each recording once."
                )
        if earlier is not None and not _same_montage(each, earlier):
            raise ValueError(
                f"{_pair(earlier, each)} differ in sample rate or channels, so one cannot "
                "calibrate the other; choose the same channels in both."
            )


def _same_phases(one: Sequence[float], other: Sequence[float]) -> bool:
    return np.allclose(np.exp(1j * np.asarray(one)), np.exp(1j * np.asarray(other)), atol=0.05)


def _same_montage(one: Trials, other: Trials) -> bool:
    named_alike = None in (one.channels, other.channels) or one.channels == other.channels
    return named_alike and one.fs == other.fs and one.eeg.shape[1] == other.eeg.shape[1]


def _joined(words: Sequence[str]) -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return listed(words)


def _pair(one: Trials, other: Trials) -> str:
    return f"{one.name} and {other.name}" if one.name and other.name else "Two sessions"


def _named(trials: Trials, code: str, sentence: str) -> Caution:
    return Caution(code, f"{trials.name}: {sentence}" if trials.name else sentence)
