"""Whose data is it?"""

import pytest
from msgspec.structs import replace

from logger.packet import Packet
from logger.store import erasure, records, tallies
from stimulus_app.experiments import control, pairing, schedule, views
from tests.support.lab import T0, Lab, design

QUICK = design(cue=0.5, flicker=2, rest=0, repeats=4)


def worn_by(lab, headband, **person):
    made = lab.packets(lab.signal(64, response=10, mains=0, **person), 64, seconds=2, every=2)
    return [replace(each, device=headband, simulated=True) for each in made]


def filed_under(lab, time, session="other"):
    lab.send([Packet(device=lab.headband, received_at=time, session=session)])
    return lab.database.read(records.page)[-1].session_id


def swaps(lab):
    return lab.database.read(views.overview, lab.id, lab.end)["swaps"]


def test_each_participant_has_their_own_order_and_the_first_keeps_the_seeds(store):
    labs = [first := Lab(store, QUICK)] + [Lab(store, QUICK, beside=first) for _ in range(5)]
    assert len({lab.plan for lab in labs}) == 6
    # As the first release drew them for this seed.
    assert [trial.cue for trial in first.plan] == [2, 1, 0, 0, 2, 1, 1, 2, 0, 2, 1, 0]
    assert first.plan == schedule.plan(QUICK)


@pytest.mark.parametrize("stopped", [False, True])
def test_a_swapped_pair_shows_and_is_mended_for_the_trials_so_far(database, stopped):
    ada = Lab(database, QUICK, headband="a")
    bea, cat = (
        Lab(database, QUICK, headband=name[0], name=name, beside=ada) for name in ("bea", "cat")
    )
    for seed, (lab, headband) in enumerate({ada: "b", bea: "a", cat: "c"}.items()):
        lab.send(worn_by(lab, headband, seed=seed))
        lab.record()
    ada.settle()
    if stopped:
        ada.act("stop", ada.end)
        database.write(pairing.release_headbands, ada.end + 99)
    one, other = ada.person.id, bea.person.id
    assert [(s["participant"], s["follows"]) for s in swaps(ada)] == [(one, other), (other, one)]

    database.write(control.exchange, ada.id, one, other)
    ada.settle()
    assert [lab.overview["headband"] for lab in (ada, bea, cat)] == ["b", "a", "c"]
    assert [lab.results["reference"]["correct"] for lab in (ada, bea)] == [12, 12]
    assert swaps(ada) == []


def test_headbands_with_no_response_are_not_taken_for_swapped(store):
    labs = [first := Lab(store, QUICK, headband="0")]
    labs += [Lab(store, QUICK, headband=str(n), beside=first) for n in range(1, 5)]
    for seed, lab in enumerate(labs):
        lab.play(worn_by(lab, lab.headband, gaze=[], seed=seed))
    assert swaps(first) == []


@pytest.mark.parametrize("before", [None, "silent"])
def test_pairing_late_recovers_the_trials_whose_packets_are_there(database, before):
    lab = Lab(database, QUICK, headband=before or "band", paired=before is not None)
    made, moment = [replace(p, session="pilot") for p in worn_by(lab, "band")], lab.onset(8)
    lab.send([each for each in made if each.received_at < moment])
    lab.record(range(7))
    lab.settle()
    assert lab.results["reference"] is None

    lab.pair("band", moment)
    lab.play([each for each in made if each.received_at >= moment])
    assert lab.results["reference"]["correct"] == 12
    # What came before the first cue, and after the last trial's packet, is not known to be theirs.
    (span,) = database.read(erasure.of_participant, lab.person.id, lab.end).spans
    assert (span.packets, span.first_at, span.last_at) == (16, T0 + 4, T0 + 34)
    here = database.read(tallies.everywhere, session_id=lab.id)
    there = [database.read(tallies.latest, each.device_id, None) for each in here]
    assert [
        (each.session, each.tally.packets) for each in (*here, *there) if each.tally.packets
    ] == [(span.session, 16), ("pilot", len(made) - 16)]


def test_pairing_late_takes_nothing_that_someone_else_wore(store):
    ada = Lab(store, QUICK)
    bea = Lab(store, QUICK, beside=ada, paired=False)
    ada.play(worn_by(ada, "band"))
    bea.record()
    bea.pair("band", bea.end)
    bea.settle()
    assert (ada.results["reference"]["correct"], bea.results["reference"]) == (12, None)


def test_after_the_last_trials_packet_one_that_names_another_session_goes_there(database):
    lab = Lab(database, QUICK)
    over = lab.onset(11) + 2
    assert [filed_under(lab, over + t) == lab.id for t in (-1, 1, 1.5)] == [True, True, False]
    assert filed_under(lab, over + 2, session=None) == lab.id
    lab.act("free", over + 3)
    assert filed_under(lab, over + 9) == lab.id


def test_a_week_later_it_goes_there_even_if_no_server_ran_meanwhile(store):
    lab = Lab(store, QUICK)
    assert filed_under(lab, T0 + 7 * 86400) != lab.id


@pytest.mark.parametrize(("action", "minutes"), [("start", 10), ("pause", 60), ("free", 60)])
def test_a_finished_or_idle_experiment_lets_go_until_one_click_pairs_again(store, action, minutes):
    lab = Lab(store, QUICK)
    lab.act(action, T0 + 5)
    due = T0 + 60 * minutes
    for moment, is_kept in ((due - 60, True), (due + 60, False)):
        store.write(pairing.release_headbands, moment)
        assert (filed_under(lab, moment, session=None) == lab.id) == is_kept
    lab.act("accept", due + 70)
    assert lab.overview["headband"] == "band"


def test_a_stopped_experiment_remembers_who_wore_what_and_that_it_was_simulated(store):
    lab = Lab(store, QUICK)
    lab.send(worn_by(lab, "band")[:1])
    lab.act("stop", T0 + 5)
    store.write(pairing.release_headbands, T0 + 99)
    Lab(store, QUICK, name="Bea", at=T0 + 200)
    assert (lab.overview["headband"], lab.overview["simulated"]) == ("band", True)
