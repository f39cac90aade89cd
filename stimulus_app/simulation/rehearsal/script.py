"""A rehearsal from beginning to end: pair, show the trials, calibrate, and spell.

It goes one step after another, and reads no clock but the server's. Each sample is dated by its
place in the run, and a trial is reported once its packets are stored. So a busy computer makes a
rehearsal slower, but cannot move the signal against the stimulus.
"""

import os
import secrets
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TypeVar

import msgspec

from decoder.commands import DECISIONS_PER_SYMBOL
from logger.packet import Packet
from stimulus_app.bridge.amplifier import Block, BridgeError, from_extra
from stimulus_app.bridge.packets import Options, Outgoing, Packer
from stimulus_app.client import Sender, SendError
from stimulus_app.experiments.results import ListedTrial
from stimulus_app.experiments.screen_states import ScheduledRun
from stimulus_app.experiments.views import ParticipantView
from stimulus_app.simulation.rehearsal.amplifiers import through_playback, through_serial_port
from stimulus_app.simulation.rehearsal.head import Head
from stimulus_app.simulation.rehearsal.screen import SimulatedScreen
from stimulus_app.simulation.rehearsal.setups import PublishedSetup

T = TypeVar("T")

#: Seconds that the server gets for each step.
_PATIENCE = 60.0
#: Seconds of signal in each read, and the pause between two looks at the server.
_TICK = 0.2
#: A trial is reported this many seconds after its end, by when its response is in a packet.
_REPORT_AFTER = 1.5


class Rehearsal:
    """A new experiment with one simulated participant."""

    def __init__(
        self, setup: PublishedSetup, url: str, token: str, say: Callable[[str], None]
    ) -> None:
        """`url` and `token` are the server's; `say` is given a sentence at each step."""
        assert setup.design.stimulus is not None
        from_extra("brainflow" if setup.board else "serial")
        if not setup.board and os.name != "posix":
            raise BridgeError("This set-up needs a pseudo-terminal: run it on Linux or macOS.")
        self._setup, self._stimulus, self._say = setup, setup.design.stimulus, say
        self._labels = setup.design.labels
        self._server = server = Sender(url, patience=0, token=token)
        tag = secrets.token_hex(2)
        name, self._headband = f"{setup.design.name}, simulated {tag}", f"sim-bridge-{tag}"
        made = server.post("/api/v1/experiments", {"design": setup.design, "name": name})
        self._path = f"/api/v1/experiments/{made['id']}"
        say(f"Everything here is simulated. Watch it at {server.address(made['url'])}")
        # Only a headband that has been heard from can be paired.
        server.send([Packet(device=self._headband, session=name, received_at=0, simulated=True)])
        joining = {"code": made["code"], "name": "Simulated", "headband": self._headband}
        self._screen = SimulatedScreen(server, server.post("/api/v1/join", joining)["key"])

    def run(self, message: str) -> tuple[str, str]:
        """What the person looked at, and what the server decoded. Trials ignore `message`."""
        with closing(self):
            self._control("accept")
            self._await(lambda: self._participant()["screen"], "hear from the screen")
            if self._setup.board:
                return self._name_targets()
            if self._setup.design.mode == "cued":
                self._calibrate()
            return f"S{message}", self._spell(message)

    def close(self) -> None:
        with suppress(SendError):
            self._control("stop")
        self._screen.close()

    def _name_targets(self) -> tuple[str, str]:
        trials = self._show_trials()
        named = [trial.judgement.reference_best if trial.judgement else None for trial in trials]
        return (
            " ".join(self._labels[trial.cue or 0] for trial in trials),
            " ".join("?" if target is None else self._labels[target] for target in named),
        )

    def _calibrate(self) -> None:
        self._show_trials()
        report = self._await(lambda: self._participant()["calibration"], "calibrate")
        if not report["helps"]:
            raise BridgeError(report["sentence"])
        self._say(report["sentence"])

    def _spell(self, message: str) -> str:
        """Two looks at the first target start a message; each look lasts five decisions."""
        run, head = self._begin("free"), Head(self._stimulus)
        looks = 2 * self._labels[0] + message
        for place, label in enumerate(looks):
            begin = place * DECISIONS_PER_SYMBOL
            head.look(self._labels.index(label), 0, begin, begin + DECISIONS_PER_SYMBOL)
        self._say(f"Looking at {', '.join(looks)} in turn, for {DECISIONS_PER_SYMBOL} s each.")
        self._play(run, head)
        with suppress(BridgeError):  # a short message is shown as it is
            self._await(lambda: len(self._participant()["message"] or "") > len(message), "spell")
        return self._participant()["message"] or ""

    def _show_trials(self) -> list[ListedTrial]:
        """The trials as the API gives them, once all are judged."""
        run, head = self._begin("start"), Head(self._stimulus)
        for trial in run.trials:
            onset = round(trial.onset - run.start, 4)
            head.look(trial.cue or 0, onset, onset, onset + trial.duration)
        self._say(f"Showing {len(run.trials)} cued trials.")
        self._play(run, head)

        def judged() -> list[ListedTrial] | None:
            listed = self._server.get(f"{self._path}/results")["trials"]
            trials = msgspec.convert(listed, list[ListedTrial])
            return trials if sum(bool(t.judgement) for t in trials) == len(run.trials) else None

        return self._await(judged, "judge the trials")

    def _play(self, run: ScheduledRun, head: Head) -> None:
        """Send the signal, and report the trials, as the server's clock reaches them."""
        board = self._setup.board
        amplifier, rows, start = (
            through_playback(head, board) if board else through_serial_port(head)
        )
        options = Options(name=self._headband, delay=0, simulated=True)
        packer = Packer(amplifier, options, lambda moment: (moment, 0.0), self._say)
        unreported, reached, step = list(run.trials), 0.0, round(_TICK * amplifier.fs)
        for first in range(0, rows.shape[1], step):
            read = rows[:, first : first + step]
            taken = run.start + start + (first + read.shape[1] - 1) / amplifier.fs
            while reached < taken and (reached := self._server.server_time()) < taken:
                self._screen.attend(min(taken - reached, _TICK))
            self._send(packer.push(Block(read, taken)))
            if unreported and taken > unreported[0].onset + unreported[0].duration + _REPORT_AFTER:
                self._screen.report(run.number, unreported.pop(0))
        self._send(packer.interrupt())
        for trial in unreported:
            self._screen.report(run.number, trial)

    def _send(self, due: list[Outgoing]) -> None:
        if due:
            self._server.send([outgoing.packet for outgoing in due])
            self._screen.attend(0)

    def _begin(self, action: str) -> ScheduledRun:
        """Start trials or free use, and return the run that the screen is told to show."""

        def told() -> ScheduledRun | None:
            run = self._screen.schedule
            return run if run and run.steady == (action == "free") else None

        self._control(action)
        return self._await(told, "start")

    def _control(self, action: str) -> None:
        self._server.post(f"{self._path}/control", {"action": action})

    def _participant(self) -> ParticipantView:
        return self._server.get(self._path)["participants"][0]

    def _await(self, condition: Callable[[], T | None], what: str) -> T:
        """The first true value of `condition()`. The screen stays connected meanwhile."""
        deadline = time.monotonic() + _PATIENCE
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise BridgeError(f"The server did not {what} within a minute: see its log.")
            self._screen.attend(_TICK)
        return value
