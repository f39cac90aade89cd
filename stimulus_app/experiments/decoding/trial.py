"""What the headband and the reference made of one trial. No input or output happens here."""

from collections.abc import Sequence

from msgspec.structs import replace

from logger.store.records import Record
from logger.store.trial_counts import NO_SIGNAL
from logger.store.trials import NO_TARGET, Judgement, Trial
from stimulus_app.experiments.decoding import eyes, windows
from stimulus_app.experiments.decoding.rules import DecodingRules
from stimulus_app.experiments.decoding.wearer import WearerDecoder
from stimulus_app.experiments.decoding.windows import Window
from stimulus_app.stimulus.targets import Stimulus

#: A decision made further than this, in seconds, from a window's end is not about that window.
_DECISION_REACH = 2.5
_SAME_HZ = 0.05
NO_SAMPLES = "The headband sent no samples; stock firmware needs send_raw=True."
_GAP = "Less than a second of unbroken EEG fell within the trial; send packets more often."


def judge(trial: Trial, found: Sequence[Record], wearer: WearerDecoder) -> Judgement:
    """Judge a trial from the analysed packets that `windows.packets_of` gave, and learn from it."""
    rules = wearer.rules
    said, signal = _device_decision(rules, trial, found), windows.signal_of(found)
    window = windows.window_of(rules, trial, signal)
    if window is None:
        start = trial.onset + windows.LATENCY
        if cause := signal.cause_of_gap(start, start + rules.seconds):
            return _refused(Judgement(), cause)
        sent_samples = any(record.packet.eeg is not None for record in found)
        refused = NO_SIGNAL if said.device_target is None else None
        return replace(said, refused=refused, reason=_GAP if sent_samples else NO_SAMPLES)
    timed = replace(
        said,
        seconds=window.seconds,
        uncertainty=window.uncertainty,
        phase_locked=window.phase_locked,
    )
    try:
        return _decoded(timed, window, wearer) if rules.stimulus else _measured(timed, window)
    except ValueError as error:
        return replace(timed, reason=str(error))


def _measured(timed: Judgement, window: Window) -> Judgement:
    gated = window.through_gate(())
    if cause := gated.refusals()[0]:
        return _refused(timed, cause)
    alpha, spectrum = eyes.measure(gated, window.fs)
    return replace(timed, alpha=alpha, spectrum=spectrum)


def _decoded(timed: Judgement, window: Window, wearer: WearerDecoder) -> Judgement:
    decoded = wearer.decode(window)
    if isinstance(decoded, str):
        return _refused(timed, decoded)
    wearer.learn(window, decoded.gated)
    return replace(
        timed,
        reference_best=decoded.reading.best,
        reference_decision=decoded.reading.decision,
        p_value=decoded.reading.p_value,
        method=decoded.method,
        calibrated=decoded.calibrated,
    )


def _refused(timed: Judgement, cause: str) -> Judgement:
    """The headband decided on the same samples, so its decision is not scored either."""
    return replace(timed, device_target=None, refused=cause, reason=windows.what_to_fix(cause))


def _device_decision(rules: DecodingRules, trial: Trial, found: Sequence[Record]) -> Judgement:
    """The decision that the headband reported nearest to the end of the window."""
    end = trial.onset + windows.LATENCY + rules.seconds
    reports = [
        (abs(record.packet.ends_at - end), record.verdict)
        for record in found
        if record.verdict is not None
        and (record.verdict.device_decision is not None or record.packet.abstained)
        and not record.is_stale
    ]
    if not reports or rules.stimulus is None:
        return Judgement()
    distance, verdict = min(reports, key=lambda report: report[0])
    if distance > _DECISION_REACH:
        return Judgement()
    named = verdict.device_decision
    return Judgement(device_frequency=named, device_target=_target_at(rules.stimulus, named))


def _target_at(stimulus: Stimulus, frequency: float | None) -> int:
    """The one target at a frequency. A frequency that several share names none of them."""
    if frequency is None:
        return NO_TARGET
    near = [k for k, own in enumerate(stimulus.frequencies) if abs(own - frequency) < _SAME_HZ]
    return near[0] if len(near) == 1 else NO_TARGET
