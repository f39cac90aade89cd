"""One simulated participant: a screen that shows the schedule, and a head that answers to it.

A head is seeded by its place in the session, and its noise is counted from the start of the run.
So the same session gives the same signal whenever it is run.
"""

import math
from collections.abc import Iterator

import numpy as np

from decoder.checks.replay import stock_cca
from decoder.synthetic import Code, Flicker, SyntheticEeg
from decoder.validation import Floats
from logger.packet import Packet
from logger.store.experiments import Experiment, Run
from logger.store.participants import Participant, ScreenStatus
from stimulus_app.experiments import schedule
from stimulus_app.experiments.decoding.messages import progress_of
from stimulus_app.experiments.design import Design, stored_design
from stimulus_app.experiments.trial_records import TrialRecord
from stimulus_app.simulation import players, typist
from stimulus_app.simulation.headbands import closed_eyes
from stimulus_app.stimulus.targets import Stimulus

_REFRESH_RATE, _CLOCK_ERROR = 60.0, 0.002
SCREEN = ScreenStatus(
    consent=True, refresh_rate=_REFRESH_RATE, clock_error=_CLOCK_ERROR, frames=0, dropped=0
)
#: Headbands report at this many different moments in each second.
TURNS = 4
_FS, _BUFFER_SECONDS = 256, 4
#: A speller needs an amplifier, which sends each sample once and does not decode.
_AMPLIFIER_CHANNELS, _AMPLIFIER_SECONDS = 8, 0.5
#: Response amplitudes in µV, from clear to weak, as in any group of people.
_RESPONSES = (5.0, 3.5, 6.0, 2.2)
_TYPIST_RESPONSES = (3.5, 3.7, 3.3, 3.2)
#: In free use the gaze moves this often. It starts on the first target, which begins a message.
_SPELL_SECONDS, _OPENING_SPELLS = 5, 2


class SimulatedPerson:
    def __init__(self, person: Participant, design: Design) -> None:
        self._seed, self._design = person.cue_order, design
        self._types = design.commands == "bursts"
        responses = _TYPIST_RESPONSES if self._types else _RESPONSES
        channels = _AMPLIFIER_CHANNELS if self._types else 1
        response = responses[self._seed % len(responses)]
        self._head = SyntheticEeg(_FS, channels, self._seed, response=response)
        self._alpha = closed_eyes(_FS, self._seed)
        self._last_sent: int | None = None
        #: Changes when the clock is set back, since packets are numbered by the time.
        self.boot = 0
        #: The rounds to answer, in a crowd game.
        self.questions: list[players.Question] | None = None
        #: For each run, the place of the first trial that has no record yet.
        self._recorded: dict[int, int] = {}

    def new_records(
        self, person: Participant, experiment: Experiment, now: float
    ) -> Iterator[TrialRecord]:
        for run in experiment.runs:
            first = self._recorded.get(run.id, run.first_trial)
            self._recorded[run.id] = schedule.completed_in(self._design, run, now)
            for place in range(first, self._recorded[run.id]):
                if (onset := schedule.onset(self._design, run, place)) >= person.joined_at:
                    yield _record(self._design, run, schedule.index_at(run, place), onset)

    def new_packets(
        self, person: Participant, experiment: Experiment, now: float
    ) -> Iterator[Packet]:
        """A headband's last four seconds with its CCA scores each second, or an amplifier's."""
        every, seconds = (_AMPLIFIER_SECONDS,) * 2 if self._types else (1, _BUFFER_SECONDS)
        offset, stimulus = self._seed % TURNS / TURNS, self._design.stimulus
        newest = math.floor((now - offset) / every)
        # A busy server makes them late, and as on a real link a few seconds' worth can wait.
        oldest = newest if self._last_sent is None else max(self._last_sent + 1, newest - 10)
        self._last_sent = newest
        scored = stimulus.frequencies if stimulus and not self._types else ()
        hertz = tuple(sorted({f for f in scored if f < _FS / 2}))
        for seq in range(oldest, newest + 1):
            start = seq * every + offset - seconds
            eeg = self._eeg(person, experiment, round(start * _FS), round(seconds * _FS))
            scores = stock_cca(eeg, hertz, _FS)[0].round(5).tolist() if hertz else []
            yield Packet(
                device=person.headband or "",
                received_at=now,
                boot=f"simulated {'amplifier' if self._types else 'headband'} {self.boot}",
                seq=seq,
                fs=_FS,
                eeg=eeg,
                unit="uV",
                scores=dict(zip(hertz, scores, strict=True)) or None,
                method="cca" if hertz else None,
                sampled_at=start,
                time_error=0.002,
                simulated=True,
            )

    def _eeg(self, person: Participant, experiment: Experiment, first: int, samples: int) -> Floats:
        """Each part is read on the clock of the run that had last begun by then."""
        eeg = self._head.read(first, samples)
        for run in (run for run in experiment.runs if not run.old_clock):
            origin = round(run.start * _FS)
            if (skipped := max(origin - first, 0)) < samples:
                eeg[:, skipped:] = self._during(
                    person, run, first + skipped - origin, samples - skipped
                )
        return eeg.round(3)

    def _during(self, person: Participant, run: Run, first: int, samples: int) -> Floats:
        gaze, closed = self.attention(person, run, (first + np.arange(samples)) / _FS)
        eeg = self._head.read(first, samples, gaze)
        return eeg + closed * self._alpha.read(first, samples) if closed.any() else eeg

    def attention(
        self, person: Participant, run: Run, times: Floats
    ) -> tuple[list[Flicker | Code], np.ndarray]:
        """Their looks during `times` (s from the run's start), and when their eyes are closed."""
        stimulus = self._design.stimulus
        gaze, closed = [], np.zeros(len(times), dtype=bool)
        # The response lags the light, so what was seen just before these samples counts too.
        for target, origin, begin, end in self._looks(person, run, times[0] - 1, times[-1]):
            end = min(end, (run.ended_at or math.inf) - run.start)
            if stimulus is None:
                closed |= (times >= begin) & (times < end)
            else:
                gaze.append(_gaze(stimulus, target, origin, begin, end))
        return gaze, closed

    def _looks(
        self, person: Participant, run: Run, start: float, end: float
    ) -> Iterator[tuple[int, float, float, float]]:
        """(target, its phase's origin, begin, end) for each look, or closing of the eyes.

        All times are in seconds from the run's start.
        """
        design = self._design
        if self.questions is not None:
            for question in self.questions:
                opens, closes = question.round
                if run.start <= opens < (run.ended_at or math.inf):
                    yield question.choice(self._seed), 0, opens - run.start, closes - run.start
            return
        if self._types and run.steady:
            progress = progress_of(person, run)
            key = typist.next_key(design, progress.decisions, progress.message)
            onset = progress.cursor
            yield key, onset, onset, onset + design.flicker
            return
        period = _SPELL_SECONDS if run.steady else design.period
        for number in range(max(math.floor(start / period), 0), math.floor(end / period) + 1):
            if run.steady:
                yield self._free_choice(number), 0, number * period, (number + 1) * period
            elif (place := run.first_trial + number) < design.trials:
                planned = schedule.plan(design, person.cue_order)[schedule.index_at(run, place)]
                onset = number * period + design.cue
                if planned.kind in ("target", "eyes-closed"):
                    yield planned.cue or 0, onset, onset, onset + design.flicker

    def _free_choice(self, spell: int) -> int:
        if spell < _OPENING_SPELLS:
            return 0
        return int(np.random.default_rng([self._seed, spell]).integers(len(self._design.labels)))


def carried_over(
    known: dict[int, SimulatedPerson], present: list[tuple[Participant, Experiment]]
) -> dict[int, SimulatedPerson]:
    """One for each participant's id: the `known` one, or a new one."""
    return {
        p.id: known.get(p.id) or SimulatedPerson(p, stored_design(e.design)) for p, e in present
    }


def _gaze(
    stimulus: Stimulus, index: int, origin: float, begin: float, end: float
) -> Flicker | Code:
    """A look from `begin` at a target that has been flickering since `origin`."""
    target = stimulus.targets[index]
    if target.frequency is not None:
        phase = target.phase + math.tau * target.frequency * (begin - origin)
        return Flicker(target.frequency, phase, begin, end)
    assert stimulus.bit_rate is not None
    passed = round((begin - origin) * stimulus.bit_rate)
    bits = np.roll(target.bits, -passed).tolist()
    return Code(bits, stimulus.bit_rate, origin + passed / stimulus.bit_rate, end)


def _record(design: Design, run: Run, index: int, onset: float) -> TrialRecord:
    return TrialRecord(
        run=run.id,
        index=index,
        onset=onset,
        duration=design.flicker,
        clock_error=_CLOCK_ERROR,
        refresh_rate=_REFRESH_RATE,
        frames=round(design.flicker * _REFRESH_RATE),
    )
