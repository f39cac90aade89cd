"""How far free use has got, what its decisions spell, and how fast."""

import msgspec

from decoder import commands
from logger.store.experiments import Run
from logger.store.participants import Participant
from stimulus_app.experiments.decoding.rules import DecodingRules

#: The labels of the keys that do not type themselves.
SPACE, BACKSPACE = "␣", "⌫"
_LONGEST = 200
#: The speed is that of this many selections.
_SPEED_OVER = 8


class FreeUseProgress(msgspec.Struct, kw_only=True):
    """How far one participant's free use has been decoded. It is stored between packets."""

    run: int
    #: Seconds after the run's start at which the next window, or burst, begins.
    cursor: float = 0.0
    #: Where early stopping's last look ended, on the same scale, so that none is taken twice.
    looked: float = 0.0
    #: Early stopping's selections, or the decision of every second so far.
    decisions: list[int] = []
    message: str = ""
    #: The cursor after each of the last few selections.
    times: list[float] = msgspec.field(default_factory=lambda: [0.0])
    #: Letters a minute, over the last few selections and over the first few.
    speed: float | None = None
    first_speed: float | None = None
    #: Why nothing can be decoded, as a sentence.
    problem: str | None = None

    def select(self, rules: DecodingRules, target: int) -> None:
        """Add one of early stopping's selections, once the cursor has moved past its pause."""
        self.decisions = [*self.decisions, target][-2 * _LONGEST :]
        self.times = [*self.times[-_SPEED_OVER:], self.cursor]
        keys = self.decisions[1 - len(self.times) :]
        letters = sum(-1 if rules.labels[key] == BACKSPACE else 1 for key in keys)
        self.speed = round(60 * max(letters, 0) / (self.times[-1] - self.times[0]), 1)
        if len(self.decisions) == _SPEED_OVER:
            self.first_speed = self.speed

    def spell(self, rules: DecodingRules) -> None:
        """Bring `message` up to date. Labels that are words are set apart by spaces."""
        labels = rules.labels
        if words := any(len(label) > 1 for label in labels):
            labels = tuple(f" {label}" for label in labels)
        if rules.commands == "paced":
            message = commands.paced(self.decisions, labels)
        elif rules.commands == "self-paced":
            message = commands.self_paced(self.decisions, labels, mend=True)
        else:
            typed: list[str] = []
            for key in self.decisions:
                if rules.labels[key] == BACKSPACE:
                    del typed[-1:]
                else:
                    typed.append(labels[key].replace(SPACE, " "))
            message = "".join(typed)
        message = message.strip() if words else message
        self.message = f"…{message[-_LONGEST:]}" if len(message) > _LONGEST else message

    def next_burst(self, rules: DecodingRules, run: Run | None) -> float | None:
        """When the screen is to flicker next, on the server's clock, if it flickers in bursts."""
        if run is None or not run.steady or rules.commands != "bursts":
            return None
        return run.start + self.cursor


def progress_of(person: Participant, run: Run | None = None) -> FreeUseProgress:
    """Their progress in `run`; with none, in the last run that they had."""
    stored = msgspec.convert(person.free_use or {"run": 0}, FreeUseProgress)
    return stored if run is None or stored.run == run.id else FreeUseProgress(run=run.id)
