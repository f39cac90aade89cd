"""An experiment on a real store with no server, so that a test sets the time and the order."""

import dataclasses

import msgspec
import numpy as np

from decoder.checks.replay import stock_cca
from decoder.filters import stock_chain
from decoder.synthetic import Code, Flicker, SyntheticEeg, adc_counts
from logger.packet import Packet
from logger.store import experiments, log, names, participants, trial_queue, trials
from stimulus_app.analysis.offline import catch_up
from stimulus_app.experiments import (
    calibration_jobs,
    control,
    own_data,
    schedule,
    trial_jobs,
    trial_records,
    views,
)
from stimulus_app.experiments.design import parse_design
from stimulus_app.experiments.results import results

#: When a lab's session is made. Its first cue comes three seconds later.
T0 = 1_700_000_000.0


def design(frequencies=(7, 10, 12), **fields):
    stimulus = {"targets": [{"frequency": frequency} for frequency in frequencies]}
    return parse_design({"stimulus": stimulus, "repeats": 2, **fields})


class Lab:
    """One participant with a paired headband, in a session that has been started.

    With `beside`, they join another lab's session.
    """

    def __init__(
        self,
        database,
        design,
        *,
        headband="band",
        name="Ada",
        at=T0,
        action="start",
        beside=None,
        paired=True,
    ):
        self.database, self.design, self.headband, self.at = database, design, headband, at
        self.id = (
            beside.id if beside else database.write(control.create, design, None, at).session_id
        )
        self.person = database.write(control.enrol, self.id, name, at)
        if paired:
            self.pair(headband, at)
        self.feedback = []
        self.act(action, at)

    def pair(self, headband, now):
        self.database.write(names.ensure_device, headband)
        person = self.database.read(participants.get, self.person.id)
        self.database.write(control.pair, person, headband, now)

    def act(self, action, now):
        self.database.write(control.act, self.id, action, now)
        self.run = self.database.read(experiments.get, self.id).runs[-1]

    @property
    def plan(self):
        return schedule.plan(self.design, self.person.cue_order)

    def onset(self, index):
        return schedule.onset(self.design, self.run, index)

    @property
    def end(self):
        return self.onset(len(self.plan)) + 5

    def gaze(self):
        """What someone who follows the cues looks at."""
        looks = []
        for index, planned in enumerate(self.plan):
            if planned.cue is not None:
                target, onset = self.design.stimulus.targets[planned.cue], self.onset(index)
                end = onset + self.design.flicker
                if target.code:
                    bits = [int(bit) for bit in target.code]
                    looks.append(Code(bits, self.design.stimulus.bit_rate, onset, end))
                else:
                    looks.append(Flicker(target.frequency, target.phase, onset, end))
        return looks

    def signal(self, fs=128, gaze=None, end=None, noise_from=None, **person):
        """Simulated EEG from the making of the session to its end.

        The noise depends on the time, so a session on the real clock takes it from `noise_from`.
        """
        samples = int((end or self.end) - self.at) * fs
        looks = self.gaze() if gaze is None else gaze
        shift = 0 if noise_from is None else noise_from - self.at
        looks = [dataclasses.replace(g, onset=g.onset + shift, end=g.end + shift) for g in looks]
        return SyntheticEeg(fs, **person).read(round((self.at + shift) * fs), samples, looks)

    def packets(self, eeg, fs=128, *, seconds=1, every=1, time_error=0.001):
        """Native packets of the last `seconds`, sent `every` so often, with their CCA scores."""
        hertz = sorted(set(self.design.stimulus.frequencies)) if self.design.stimulus else []
        made = []
        for end in range(seconds, eeg.shape[1] // fs + 1, every):
            part = eeg[:, (end - seconds) * fs : end * fs]
            scored = hertz and len(part) == 1 and np.isfinite(part).all()
            scores = stock_cca(part, tuple(hertz), fs)[0].tolist() if scored else None
            made.append(
                Packet(
                    device=self.headband,
                    received_at=self.at + end + 0.02,
                    boot=f"{self.id} {self.at}",
                    seq=end,
                    fs=fs,
                    eeg=part,
                    scores=scores and dict(zip(hertz, scores, strict=True)),
                    sampled_at=self.at + end - seconds,
                    time_error=time_error,
                )
            )
        return made

    def stock_packets(self, every=1, **person):
        """What stock firmware sends: filtered each second, with ticks and no time."""
        filtered = stock_chain(adc_counts(self.signal(256, **person)))
        return [
            msgspec.structs.replace(
                packet,
                dialect="stock",
                boot=None,
                seq=None,
                sampled_at=None,
                time_error=None,
                received_at=packet.received_at + 0.4,
                ticks=packet.seq * 10**6 % 2**30,
            )
            for packet in self.packets(filtered, 64, seconds=4, every=every)
        ]

    def send(self, packets):
        self.database.write(log.append, packets)
        catch_up(self.database)

    def record(self, indices=None, **changes):
        """Report trials as a faultless screen would, but for `changes`."""
        shown = {"duration": self.design.flicker, "clock_error": 0.001, "frames": 240} | changes
        records = [
            trial_records.TrialRecord(
                **{"run": self.run.id, "index": n, "onset": self.onset(n)} | shown
            )
            for n in (range(len(self.plan)) if indices is None else indices)
        ]
        received = [(self.person.key, record) for record in records]
        return self.database.write(trial_records.save_records, received, self.end)

    def settle(self, now=0.0):
        """Judge and calibrate, as a server's loops do, until nothing is left."""
        database = self.database
        for _ in range(10):
            if waiting := database.read(trial_queue.waiting):
                self.feedback += database.write(
                    trial_jobs.store, trial_jobs.work_out(database, waiting, now)
                )
            elif ready := database.read(calibration_jobs.ready, self.end):
                for each in ready:
                    database.write(
                        calibration_jobs.store, *calibration_jobs.work_out(database, each)
                    )
            else:
                return
        raise AssertionError("judging never settles")

    def play(self, packets):
        self.send(packets)
        self.record()
        self.settle()
        return self

    @property
    def trials(self):
        return self.database.read(
            trials.in_session, self.id, participant_id=self.person.id, frame_logs=True
        )

    @property
    def judgements(self):
        return [trial.judgement for trial in self.trials]

    @property
    def results(self):
        return self.database.read(results, self.id, self.person.id, self.end)

    @property
    def overview(self):
        people = self.database.read(views.overview, self.id, self.end)["participants"]
        return next(person for person in people if person["id"] == self.person.id)

    def own(self, now):
        """What the participant's screen is told of their own data."""
        catch_up(self.database)
        return self.database.read(own_data.of_keys, [self.person.key], now)[self.person.key].own

    def report_screen(self):
        report = {self.person.id: {"clock_error": 0.001, "refresh_rate": 120}}
        self.database.write(participants.save_screens, report)
