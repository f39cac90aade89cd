"""A session's answer, whatever the order and the batches in which its packets and trials come."""

import time

import msgspec
import numpy as np
import pytest

import decoder
from decoder.answer.situation import Situation
from decoder.answer.words import Obstacles, explain
from decoder.synthetic import Flicker, SyntheticEeg
from logger.packet import Packet
from logger.store import log, packet_queue, records, schema, screens, tallies
from stimulus_app.analysis import answer_jobs, answers, batch
from stimulus_app.analysis.histories import Histories
from stimulus_app.analysis.offline import catch_up
from stimulus_app.dashboard.headband import headband_view, start_afresh
from tests.support.lab import Lab, design
from tests.support.stores import sqlite_store

CUED = design(flicker=2, repeats=5, blank_trials=2)


@pytest.fixture
def new_store(tmp_path):
    made = []

    def make():
        made.append(sqlite_store(tmp_path / f"{len(made)}.db"))
        return made[-1]

    yield make
    for each in made:
        each.close()


def said(store):
    return store.read(answers.with_picture, 1, 1)


def steady(seconds, hertz=12, start=0, **fields):
    """Packets of 2 s, one each second, from someone who looks at one target throughout."""
    eeg = SyntheticEeg(128, 2, seed=2, response=8).read(0, 128 * seconds, [Flicker(hertz)])
    return [
        Packet(
            device="band",
            received_at=start + second + 2,
            sampled_at=start + second,
            fs=128,
            eeg=eeg[:, 128 * second : 128 * (second + 2)],
            **fields,
        )
        for second in range(seconds - 1)
    ]


def test_trials_and_packets_may_come_in_any_order(new_store, monkeypatch):
    first = Lab(new_store(), CUED)
    packets = first.packets(first.signal(response=8))
    first.record()
    first.send(packets)

    # From here on, each trial takes a turn of its own.
    monkeypatch.setattr(answer_jobs, "_TURN_SECONDS", 0)
    mixed = Lab(new_store(), CUED)
    mixed.send(packets[:30])
    mixed.record(range(3, 12))
    mixed.send(packets[30:])
    mixed.record([16, 15, 14, 13, 12, 2, 1, 0])
    catch_up(mixed.database)

    answer, picture = said(first.database)
    assert (answer.overall.state, answer.overall.trials > 14) == ("responding", True)
    assert answer.overall.follows_cues
    assert "Cue 7 Hz" in picture
    assert said(mixed.database) == (answer, picture)


def test_a_packet_that_comes_late_mends_the_trial_that_lacked_it(store):
    lab = Lab(store, CUED)
    packets = lab.packets(lab.signal(response=8))
    cued = next(n for n, planned in enumerate(lab.plan) if planned.cue is not None)
    late = [p for p in packets if lab.onset(cued) < p.ends_at < lab.onset(cued) + 3]
    lab.record()
    lab.send([p for p in packets if not any(p is each for each in late)])
    before = said(store)[0].overall.trials
    lab.send(late)
    assert said(store)[0].overall.trials == before + 1


def test_a_session_says_what_diagnose_does_and_keeps_it_when_the_wearer_rests(store):
    lab = Lab(store, CUED)
    eeg = lab.signal(response=8, end=lab.end + 150)
    cues = [
        (lab.onset(n) - lab.at, 2, -1 if planned.cue is None else planned.cue)
        for n, planned in enumerate(lab.plan)
    ]
    lab.record()
    lab.send(lab.packets(eeg, seconds=4, every=4))

    answer, _ = said(store)
    assert answer.overall.state == decoder.diagnose(eeg, 128, [7, 10, 12], cues).state
    assert (answer.overall.state, answer.now) == ("responding", "silent")
    assert answer.present.state not in ("responding", "weak")


def test_batches_and_restarts_change_no_verdict_and_no_answer(new_store, database):
    def analysed(store, sizes, restarts):
        store.write(log.append, steady(60, 12.15))
        held = Histories()
        for turn, size in enumerate(sizes):
            held = Histories() if turn in restarts else held
            claim = store.read(packet_queue.claim, size)
            store.write(packet_queue.finish, batch.analyse(store, claim, held))
        return [record.verdict for record in store.read(records.page)], said(store)

    (whole, answer), (pieces, again) = (
        analysed(new_store(), [59], ()),
        analysed(database, [1, 2, 3, 5, 1, 17, 4, 6, 20], (3, 4, 7)),
    )
    assert [v.verdict for v in pieces] == [v.verdict for v in whole]
    np.testing.assert_allclose([v.target_p for v in pieces], [v.target_p for v in whole], rtol=1e-6)
    assert again[0].overall.sentence == answer[0].overall.sentence
    assert again[1] == answer[1]


def test_a_hall_is_seldom_stored_whole_and_outlives_a_restart(new_store, database):
    gazes = {"on": 12, "off": 12.15, "elsewhere": 16}
    streams = [
        [msgspec.structs.replace(each, device=name) for each in steady(28, hertz)]
        for name, hertz in gazes.items()
    ]
    held, stored_whole = Histories(), []
    for second, packets in enumerate(zip(*streams, strict=True)):
        held = Histories() if second == 25 else held
        database.write(log.append, list(packets))
        analysed = batch.analyse(database, database.read(packet_queue.claim, 9), held)
        database.write(packet_queue.finish, analysed)
        stored_whole.append(sum(each.history is not None for each in analysed.changes))
    assert sum(stored_whole[9:25]) == len(gazes)

    for stream in streams:
        alone = new_store()
        alone.write(log.append, stream)
        catch_up(alone)
        name = stream[0].device
        (own,) = (t for t in database.read(tallies.everywhere) if t.device == name)
        answer, picture = database.read(answers.with_picture, own.session_id, own.device_id)
        assert (answer.overall.sentence, picture) == (
            said(alone)[0].overall.sentence,
            said(alone)[1],
        )


def test_an_answer_whose_history_is_lost_is_built_again_while_packets_go_on(new_store, monkeypatch):
    packets, kept, lost = steady(100), new_store(), new_store()
    kept.write(log.append, packets)
    catch_up(kept)
    lost.write(log.append, packets[:90])
    catch_up(lost)
    lost.write(lambda c: c.execute(schema.histories.update().values(state=b"\x01old")))

    monkeypatch.setattr(answer_jobs, "_TURN_SECONDS", 0)
    held = Histories()
    for packet in packets[90:]:
        lost.write(log.append, [packet])
        lost.write(packet_queue.finish, batch.analyse(lost, lost.read(packet_queue.claim, 1), held))
        if turn := answer_jobs.take_turn(lost, held):
            lost.write(answer_jobs.store, turn)
    catch_up(lost)

    assert said(lost)[0].overall.sentence == said(kept)[0].overall.sentence
    assert said(lost)[0].overall.seconds == said(kept)[0].overall.seconds > 90


def test_work_that_began_from_an_older_tally_is_refused(store):
    store.write(log.append, steady(4))
    analysed = batch.analyse(store, store.read(packet_queue.claim, 1), Histories())
    store.write(tallies.save, [tallies.change((1, 1), tallies.Stored(tallies.Tally()))])
    with pytest.raises(tallies.SupersededError):
        store.write(packet_queue.finish, analysed)


def test_a_screen_that_shows_the_frequency_found_is_named_with_the_remedy(store):
    store.write(log.append, steady(60, 15, time.time() - 60, frequencies=(7.0, 10.0, 12.0)))
    catch_up(store)

    def with_screen(**report):
        store.write(screens.save_screens, [{"key": "a", "seen_at": time.time(), "report": report}])
        return said(store)[0]

    assert "other-frequency" in with_screen(flickering=True, frequencies=[9]).overall.findings
    assert not with_screen(flickering=True, frequencies=[9]).remedies
    assert not with_screen(flickering=False, frequencies=[15]).remedies
    answer = with_screen(flickering=True, frequencies=[9, 15])
    assert "disagree" in answer.overall.sentence
    assert answer.remedies[0].url == "/stimulus?frequencies=7,10,12"


def test_the_page_says_what_was_learned_until_told_to_start_afresh(store):
    store.write(log.append, steady(120, 12 * 1.016))
    catch_up(store)
    before = store.read(headband_view, 1, 1)
    assert before["learned"]["line"].startswith(tuple(f"Flicker runs 1.{n}% fast" for n in "567"))

    store.write(start_afresh, 1, 1)
    catch_up(store)
    after = store.read(headband_view, 1, 1)
    assert (after["learned"]["line"], after["answer"]) == ("Nothing yet.", before["answer"])


def test_a_design_can_switch_learning_off(new_store):
    def last_and_lone(adapt):
        """The scores of one packet, after many others and by itself."""
        scores = []
        for first in (0, -1):
            lab = Lab(new_store(), msgspec.structs.replace(CUED, adapt=adapt))
            lab.send(steady(60, 12.15, lab.at)[first:])
            scores.append(lab.database.read(records.page)[-1].verdict.reference_scores)
        return scores

    assert np.allclose(*last_and_lone(False))
    assert not np.allclose(*last_and_lone(True))


def test_typing_in_bursts_is_not_said_to_show_no_response(new_store):
    def answer_to(commands):
        lab = Lab(new_store(), design(mode="free", commands=commands))
        lab.send(lab.packets(lab.signal(gaze=[], end=lab.at + 40, alpha=0)))
        return said(lab.database)[0]

    steadily, typing = answer_to("early"), answer_to("bursts")
    assert steadily.overall.state == "no-response"
    assert (typing.overall.state, typing.present.state) == ("collecting", "collecting")
    assert "letters" in typing.overall.sentence and not typing.overall.findings


def test_a_response_that_comes_and_goes_with_lost_readings_is_no_new_fault():
    weak = explain(Situation("clear"), Obstacles(slipping=True))

    def has_changed(**obstacles):
        present = explain(Situation("stopped", now=True), Obstacles(slipping=True, **obstacles))
        assert present.state == "firmware-fault"
        return answers.Answers(weak, present, 0).fault_changed

    assert not has_changed()
    assert has_changed(firmware_fault="Its scores are under the wrong keys.")
