"""The guided test, going back for missed trials, and own data: on a real store, at set times."""

from types import SimpleNamespace

import msgspec
import pytest

from logger.packet import Packet
from logger.store import experiments, log, names, participants
from stimulus_app.analysis.live_signal import live_signal
from stimulus_app.analysis.offline import catch_up
from stimulus_app.experiments import catching_up, control, own_data, pairing
from stimulus_app.experiments.control import ControlError
from stimulus_app.experiments.design import stored_design
from stimulus_app.experiments.guided import designs, running
from stimulus_app.simulation.following import Following
from tests.support.lab import T0, Lab, design
from tests.support.stores import sqlite_store


@pytest.fixture
def store(tmp_path):
    database = sqlite_store(tmp_path / "store.db")
    yield database
    database.close()


class Guided(Lab):
    """A test of a headband that scores these frequencies, on a screen that has said it is ready."""

    def __init__(self, database, frequencies=(7, 10, 12), ready=True):
        self.database, self.headband, self.at, self.feedback = database, "band", T0, []
        self.send(
            [Packet(device="band", received_at=T0 - 1, scores=dict.fromkeys(frequencies, 0.1))]
        )
        self.device_id = database.read(names.device_id, "band")
        self.person = database.write(running.begin, self.device_id, T0)
        self.follow(T0, ready)

    def follow(self, now, ready=True):
        self.person = self.database.read(participants.with_keys, [self.person.key])[-1]
        self.id, self.at = self.person.session_id, now
        assert not ready or say_ready(self, now)
        self.design = stored_design(self.database.read(experiments.get, self.id).design)


@pytest.fixture(autouse=True)
def _one_order_of_cues(monkeypatch):
    monkeypatch.setattr(designs, "secrets", SimpleNamespace(randbits=lambda bits: 1))


def say_ready(lab, now):
    began = lab.database.write(catching_up.screen_is_ready, lab.person.key, now)
    lab.run = next(reversed(lab.database.read(experiments.get, lab.id).runs), None)
    return began


@pytest.mark.parametrize(
    ("sent", "shown"),
    [
        ((12, 7, 15.80000019), (7, 12, 15.8)),
        ((), (7, 10, 12)),
        ((30, 20), (20,)),
        ((13, 17), (13, 17)),
        (range(8, 18), (8, 11, 14, 17)),
    ],
)
def test_it_shows_the_headbands_frequencies_and_takes_under_a_minute(store, sent, shown):
    made = Guided(store, sent, ready=False).design
    assert made.stimulus.frequencies == shown
    assert made.trials == 12
    assert made.trials * made.period < 60


def test_it_stops_once_the_cued_test_is_sure_and_not_before(database):
    lab = Guided(database)
    packets = lab.stock_packets(every=4, response=8)
    for index in range(12):
        now = lab.onset(index) + 8.5
        lab.send([packet for packet in packets if packet.received_at <= now])
        packets = [packet for packet in packets if packet.received_at > now]
        lab.record([index])
        catch_up(database)
        if database.write(running.finish, lab.person.key, now):
            break
    # Three targets cued fewer than eight times have too few orders to rule out luck.
    assert 7 <= index < 11
    lab.settle()
    result = lab.own(now).test.result
    assert (result.state, result.step) == ("responding", None)
    assert "follows the cues" in result.sentence
    assert not database.write(running.go_on, lab.person.key, "again", now)


def test_no_response_leads_to_the_alpha_check_but_only_for_a_while(store):
    lab = Guided(store)
    lab.play(lab.stock_packets(every=4, response=0, alpha=1))
    result, key, now = lab.own(lab.end).test.result, lab.person.key, lab.end
    assert (result.state, result.step) == ("no-response", "alpha")
    assert not store.write(running.go_on, key, "alpha", now + 3600)
    assert not store.write(running.go_on, key, "again", now)
    assert store.write(running.go_on, key, "alpha", now)
    lab.follow(now)
    assert (lab.design.mode, lab.person.headband) == ("eyes", "band")


def test_a_demos_wearer_closes_their_eyes_and_looks_when_the_schedule_says(store):
    store.write(
        log.append,
        [Packet(device=name, received_at=T0, simulated=True) for name in ("eyes", "cued")],
    )
    eyes = Lab(store, designs.alpha_check("eyes"), headband="eyes")
    cued = Lab(store, design(), headband="cued")
    attention = Following(store).attention
    closed = [attention("eyes", eyes.onset(index) + 1).eyes_closed for index in range(4)]
    assert closed == [False, True, False, True]
    for index, planned in enumerate(cued.plan):
        [look] = attention("cued", cued.onset(index) + 1).gaze
        assert (look.frequency, look.onset) == pytest.approx(((7, 10, 12)[planned.cue], -1))
    assert attention("unpaired", T0) is attention("cued", cued.end + 60) is None


def test_a_headband_that_falls_silent_still_gets_an_ending(store):
    lab = Guided(store)
    lab.record()
    last = lab.onset(11) + 4
    assert lab.own(last + 1).test.stage == "judging"
    assert "battery and Wi-Fi" in lab.own(last + 13).test.result.advice


def test_a_screen_that_drops_its_frames_is_named_in_place_of_the_electrode(store):
    lab = Guided(store)
    lab.record(dropped=100)
    assert "could not keep time in 12 of 12" in lab.own(lab.end).test.result.advice


def test_it_takes_no_headband_from_an_experiment_but_ends_an_earlier_test(store):
    first = Guided(store)
    store.write(running.begin, first.device_id, T0 + 5)
    assert first.own(T0 + 6).test.stage == "lapsed"
    Lab(store, design(), headband="busy")
    with pytest.raises(ControlError, match="Ada is wearing busy"):
        store.write(running.begin, store.read(names.device_id, "busy"), T0 + 5)


def test_a_test_that_is_left_before_it_begins_lets_its_headband_go(store):
    lab = Guided(store, ready=False)
    store.write(participants.save_screens, {lab.person.id: {"seen_at": T0 + 200}})
    assert not store.read(pairing.overdue, T0 + 260)
    assert store.read(pairing.overdue, T0 + 300)


def test_someone_alone_gets_the_trials_that_their_screen_missed(store):
    lab = Lab(store, design())
    assert not say_ready(lab, T0 + 2)
    assert say_ready(lab, T0 + 20)
    assert (lab.run.first_trial, lab.run.start) == (0, T0 + 23)
    lab.record([0, 1])
    lab.record([2], interrupted="hidden", duration=1)
    assert say_ready(lab, T0 + 300)
    assert lab.run.first_trial == 2
    lab.record(range(2, 6))
    assert not say_ready(lab, T0 + 400)


def test_a_screen_undoes_no_pause_and_holds_up_no_class(store):
    paused = Lab(store, design(), headband="one")
    paused.act("pause", T0 + 10)
    assert not say_ready(paused, T0 + 20)
    one = Lab(store, design(), headband="two")
    Lab(store, design(), headband="three", name="Ben", beside=one)
    assert not say_ready(one, T0 + 20)
    session_id = store.write(control.create, design(), None, T0).session_id
    waiting = store.write(control.enrol, session_id, None, T0)
    assert not store.write(catching_up.screen_is_ready, waiting.key, T0 + 20)


def test_a_participant_learns_whether_a_headband_is_paired_and_sending(store):
    lab = Lab(store, design(repeats=20), paired=False)
    assert lab.own(T0).headband == "unpaired"
    lab.pair("band", T0)
    assert [lab.own(T0 + later).headband for later in (2, 15)] == ["awaited", "silent"]
    lab.send(lab.packets(lab.signal(end=T0 + 20), seconds=4, every=4))
    assert [lab.own(T0 + later).headband for later in (22, 60)] == ["sending", "silent"]
    bare = Packet(device="band", received_at=0, scores={7: 0.1, 10: 0.2, 12: 0.1})
    store.write(
        log.append, [msgspec.structs.replace(bare, received_at=T0 + t) for t in range(70, 80)]
    )
    assert lab.own(T0 + 80).headband == "no-samples"


def test_a_score_says_how_many_trials_it_leaves_out(store):
    lab = Lab(store, design())
    lab.record([0, 1], duration=1)
    lab.record(range(2, 6))
    lab.send(lab.packets(lab.signal(response=20)))
    lab.settle()
    score = lab.own(lab.end).score
    assert "4 of 4 trials" in score and score.endswith("Another 2 could not be used.")


def test_each_gets_their_own_score_and_nothing_of_an_earlier_wearers_signal(store):
    ada = Lab(store, design())
    ben = Lab(store, design(), headband="other", name="Ben", beside=ada)
    ada.play(ada.packets(ada.signal(response=20)))
    assert ada.own(ada.onset(3)).score is None
    assert "was right in 6 of 6 trials. Luck would give about 2." in ada.own(ada.end).score
    assert ben.own(ada.end).score is None

    ben.pair("band", ada.end)
    found = store.read(own_data.of_keys, [ben.person.key], ada.end)[ben.person.key]
    assert store.read(live_signal, ada.id, found.device_id) is not None
    assert store.read(live_signal, ada.id, found.device_id, found.paired_at) is None
