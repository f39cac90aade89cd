import json

import msgspec
import pytest

from logger.store import experiments, names, pairings, participants
from stimulus_app.experiments import control, pairing
from stimulus_app.experiments.control import ControlError
from stimulus_app.experiments.screen_states import screen_states
from tests.support.lab import T0, Lab, design


def state(lab, now):
    _, message = lab.database.read(screen_states, [lab.person.key], now)[lab.person.key]
    return json.loads(msgspec.json.encode(message))


def test_a_resume_repeats_the_interrupted_trial_and_the_session_then_finishes(database):
    lab = Lab(database, design(cue=1, flicker=4, rest=1))
    first = state(lab, T0)["run"]
    assert [trial["onset"] - T0 for trial in first["trials"]] == [4, 10, 16, 22, 28, 34]

    lab.act("pause", T0 + 18)
    assert (state(lab, T0 + 99)["status"], state(lab, T0 + 99)["run"]) == ("paused", None)

    lab.act("start", T0 + 100)
    lab.act("start", T0 + 101)
    second = state(lab, T0 + 102)["run"]
    assert second["number"] != first["number"]
    assert [(t["index"], t["onset"] - T0) for t in second["trials"]][:2] == [(2, 104), (3, 110)]
    assert second["trials"][0]["cue"] == first["trials"][2]["cue"]
    assert [state(lab, T0 + t)["status"] for t in (125.9, 126.1)] == ["running", "finished"]
    with pytest.raises(ControlError, match="All the trials"):
        lab.act("start", T0 + 130)


def test_a_stopped_session_stays_stopped_and_lets_its_headband_go_after_a_minute(database):
    lab = Lab(database, design())
    lab.act("stop", T0 + 10)
    with pytest.raises(ControlError, match="stopped"):
        lab.act("start", T0 + 11)
    database.write(pairing.release_headbands, T0 + 60)
    assert state(lab, T0 + 60)["headband"] == "band"
    database.write(pairing.release_headbands, T0 + 71)
    assert database.read(pairings.headbands, 9)[0]["paired_session_id"] is None


def test_only_uncontested_claims_to_known_headbands_are_accepted(database):
    lab = Lab(database, design())
    code = database.read(experiments.get, lab.id).code
    for name in ("free", "contested"):
        database.write(names.ensure_device, name)
    for claim in ("free", "contested", "contested", "band", "unheard-of"):
        database.write(control.join, f" {code[:3].lower()}-{code[3:]}", None, claim, T0)

    def headbands():
        return [person.headband for person in database.read(participants.in_session, lab.id)]

    assert headbands() == ["band", None, None, None, None, None]
    lab.act("accept", T0)
    assert headbands() == ["band", "free", None, None, None, None]


def test_a_late_record_goes_with_the_headband_that_was_worn_at_the_time(database):
    lab = Lab(database, design())
    database.write(names.ensure_device, "spare")
    person = database.read(participants.get, lab.person.id)
    database.write(control.pair, person, "spare", lab.onset(2) - 1)
    lab.record()
    assert [trial.device for trial in lab.trials] == ["band"] * 2 + ["spare"] * 4


def test_people_move_on_to_the_next_session_and_their_late_records_stay_with_the_last(database):
    lab = Lab(database, design())
    following = database.write(control.create, design((8, 9)), "next", lab.end, lab.id)
    moved = state(lab, lab.end)
    assert (moved["session"], moved["participant"], moved["headband"]) == ("next", "Ada", "band")
    assert database.read(pairings.headbands, 9)[0]["paired_session_id"] == following.session_id
    assert lab.record() == [None] * 6
    assert [trial.device for trial in lab.trials] == ["band"] * 6


def test_joining_ends_when_closed_or_full(store, monkeypatch):
    lab = Lab(store, design())
    code = store.read(experiments.get, lab.id).code
    lab.act("close", T0)
    with pytest.raises(ControlError, match="no more people"):
        store.write(control.join, code, None, None, T0)
    lab.act("open", T0)
    monkeypatch.setattr(control, "MAX_PARTICIPANTS", 2)
    store.write(control.join, code, None, None, T0)
    with pytest.raises(ControlError, match="full"):
        store.write(control.join, code, None, None, T0)
