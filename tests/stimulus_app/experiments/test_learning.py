"""Trials, free use and votes are decoded by what was learned of their wearer before them."""

import random

import pytest
from msgspec.structs import replace

from decoder.synthetic import Flicker
from logger.store import wearers
from stimulus_app.crowd import counting
from stimulus_app.experiments.decoding import wearer
from tests.support.hall import Hall
from tests.support.lab import Lab, design

#: Half a second cannot tell these apart by frequency.
SHORT = design((10, 10.4, 10.8, 11.2), cue=0.25, flicker=0.75, rest=0, repeats=12)


def learned(database, person_id, source):
    return database.read(wearers.of_participants, [person_id], [source])[person_id].get(source)


def test_later_trials_gain_from_earlier_ones_unless_the_design_says_no(store):
    def sure_and_right(adapt):
        lab = Lab(store, replace(SHORT, adapt=adapt), headband=str(adapt))
        lab.play(lab.packets(lab.signal(channels=4, response=9), every=5, seconds=5))
        assert (learned(store, lab.person.id, "trials") is not None) == adapt
        assert not any(each.calibrated for each in lab.judgements)
        hits = [t.judgement.reference_decision == t.cue for t in lab.trials]
        return sum(hits[24:]), lab.judgements[0], lab.overview["calibration"]

    (adapted, *same), (frozen, *expected) = sure_and_right(True), sure_and_right(False)
    assert adapted >= frozen + 6
    # Neither the first trial nor the calibration's held-out figures have seen what came later.
    assert same == expected


def test_what_is_learned_depends_on_no_order_batch_or_restart(database):
    def outcome(headband, arrange):
        lab = Lab(database, replace(SHORT, repeats=3), headband=headband)
        packets = lab.packets(lab.signal(channels=2, response=12))
        arrivals = [(lab.send, packets[n::3]) for n in range(3)]
        for deliver, part in arrange([*arrivals, *((lab.record, range(n, 12, 2)) for n in (0, 1))]):
            wearer._adapted.cache_clear()
            deliver(part)
            lab.settle()
        return lab.judgements, learned(database, lab.person.id, "trials").state

    expected = outcome("a", lambda each: [*each[:3], (each[3][0], range(12))])
    assert expected[1]
    assert outcome("b", lambda each: random.Random(2).sample(each, 5)) == expected


@pytest.mark.parametrize("commands", ["early", "paced"])
def test_free_use_learns_the_same_however_the_packets_are_bunched(store, commands):
    def outcome(at_once):
        lab = Lab(store, design(mode="free", commands=commands), headband=str(at_once))
        gaze = [Flicker(7, 0, lab.run.start)]
        packets = lab.packets(lab.signal(gaze=gaze, end=lab.run.start + 12, response=8))
        for first in range(0, len(packets), at_once):
            lab.send(packets[first : first + at_once])
            lab.settle()
        return learned(store, lab.person.id, "free-use")[1:]

    _, state = at_once = outcome(99)
    assert state and outcome(2) == at_once


def test_a_vote_rests_on_the_rounds_before_it_until_the_wearer_starts_afresh(store):
    hall = Hall(store, 1)
    hall.play(hall.packets(0, "up", response=3))
    hall.send(hall.packets(0, "up", response=3))

    def p_value():
        return counting.count(hall.game, hall.round, hall.voters).p_value

    (voter,) = hall.voters
    assert voter.learned.state and voter.learned.until < hall.round.opens
    taught = p_value()
    store.write(wearers.forget, voter.person.device_id)
    assert p_value() != taught
