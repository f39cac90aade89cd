"""A crowd game on a real store with no server, so that a test sets the time and the order."""

from msgspec import to_builtins
from msgspec.structs import replace

from decoder.filters import stock_chain
from decoder.synthetic import Flicker, SyntheticEeg, adc_counts
from logger.packet import Packet
from logger.store import games, log, names, participants, records
from stimulus_app.analysis.offline import catch_up
from stimulus_app.crowd import counting, views
from stimulus_app.crowd import game as rules
from stimulus_app.experiments import control

HERTZ = {"up": 7, "right": 10, "down": 12, "left": 15}
#: When the first round opens. Rounds last 6 s, and begin every 8 s.
START = 1_700_000_003


class Hall:
    """A started game. Person n wears "band-n"."""

    def __init__(self, database, people, size=(3, 2), start=START):
        self.database, self.start, made = database, start, start - control.LEAD_TIME

        def fill(connection):
            session_id = rules.create(connection, size, 1, 6.0, made).session_id
            for person in range(people):
                names.ensure_device(connection, f"band-{person}")
                joined = control.enrol(connection, session_id, None, made)
                control.pair(connection, joined, f"band-{person}", made)
            return session_id

        self.id = database.write(fill)
        self.act("start", made)

    def act(self, action, now):
        self.database.write(control.act, self.id, action, now)

    @property
    def game(self):
        return self.database.read(games.get, self.id)

    @property
    def round(self):
        return rules.next_round(self.game)

    @property
    def view(self):
        return self.database.read(views.overview, self.id, self.start)

    @property
    def way_on(self):
        state = rules.state_of(self.game)
        return state.maze.way_on(state.position)

    def packets(self, person, direction, every=1.0, delay=0.02, response=8):
        """A look at `direction` through the next round, as 4 s windows with synchronised time."""
        opens, closes = self.round
        # The noise is that of a game at `START`, whenever this one is.
        since = self.start - START
        head, gaze = SyntheticEeg(128, seed=person, response=response), self._gaze(direction, since)
        ends = [opens + every * n for n in range(1, round((closes - opens) / every) + 1)]
        return [
            Packet(
                device=f"band-{person}",
                received_at=end + delay,
                fs=128,
                eeg=head.read(round((end - since - 4) * 128), 512, gaze),
                sampled_at=end - 4,
                simulated=True,
            )
            for end in ends
        ]

    def stock_packets(self, person, direction, every=1):
        """The same from stock firmware, which has been on for a while: ticks, and no time."""
        first = round(self.round.opens) - 14
        head = SyntheticEeg(256, seed=person, response=8)
        eeg = stock_chain(adc_counts(head.read(first * 256, 20 * 256, self._gaze(direction))))
        return [
            Packet(
                device=f"band-{person}",
                dialect="stock",
                received_at=first + end + 0.3,
                fs=64,
                eeg=eeg[:, (end - 4) * 64 : end * 64],
                scores={7.0: 0.3, 10.0: 0.2, 12.0: 0.1},
                ticks=(first + end) * 10**6 % 2**30,
                simulated=True,
            )
            for end in range(4 + person % every, 21, every)
        ]

    def send(self, *groups):
        self.database.write(log.append, [packet for group in groups for packet in group])
        catch_up(self.database)

    def play(self, *groups):
        """Send packets, then count the next round and make its move."""
        self.send(*groups)
        game, round_, found = self.game, self.round, self.voters
        result = self.database.write(
            rules.play, self.id, round_, counting.count(game, round_, found)
        )
        self.database.write(counting.remember, counting.learn(game, round_, found))
        return to_builtins(result)

    @property
    def voters(self):
        people = self.database.read(participants.in_session, self.id)
        return self.database.read(counting.voters, people, self.round)

    def lateness(self, person):
        """Whether each stored packet of a person's has the finding `late`."""
        stored = self.database.read(records.page)
        own = [record for record in stored if record.packet.device == f"band-{person}"]
        return ["late" in record.verdict.findings for record in own]

    def _gaze(self, direction, since=0):
        opens, closes = self.round
        return [Flicker(HERTZ[direction], 0, opens - since, closes - since)] if direction else []


def held_until(packets, moment):
    return [replace(packet, received_at=max(moment, packet.received_at)) for packet in packets]
