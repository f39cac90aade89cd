"""Deleting for good."""

import time

import msgspec
import numpy as np
import pytest

from logger.packet import Message, Packet
from logger.store import erasure, log, names, pairings, participants, records, tallies, trials
from logger.store.packing import pack_samples
from stimulus_app.analysis.offline import catch_up
from tests.support.dashboard import headband_path, send, session_path, submit
from tests.support.gazing import gazing_packets


def scored(device, session, received_at):
    return Packet(device=device, session=session, received_at=received_at, scores={7: 0.1, 10: 0.4})


def left(database):
    return [(r.packet.device, r.session, r.packet.received_at) for r in database.read(records.page)]


def test_a_session_goes_whole_with_the_headbands_that_were_seen_nowhere_else(database):
    many = [scored("only-here", "doomed", second) for second in range(1200)]
    database.write(log.append, [*many, scored("both", "doomed", 1), scored("both", "kept", 2)])
    catch_up(database)

    planned = database.read(erasure.of_session, database.read(names.session_id, "doomed"))
    assert planned.packets == 1201
    planned.carry_out(database)

    assert left(database) == [("both", "kept", 2)]
    assert database.read(names.device_id, "only-here") is None
    assert database.read(tallies.summary)["packets"] == 1


def test_a_headband_goes_from_every_session(database):
    sent = [scored("doomed", "a", 1), scored("doomed", "b", 2), scored("kept", "a", 3)]
    database.write(log.append, [*sent, Message(device="doomed", received_at=4, text="hello")])
    catch_up(database)

    planned = database.read(erasure.of_headband, database.read(names.device_id, "doomed"))
    assert planned.sessions == ["a", "b"]
    planned.carry_out(database)

    assert left(database) == [("kept", "a", 3)]


def test_a_participant_goes_and_the_next_wearer_of_their_headband_stays(database):
    session = database.write(names.ensure_session, "class")
    device = database.write(names.ensure_device, "shared")
    people = [database.write(participants.add, session, key, key, 0) for key in ("first", "second")]
    for person, since in zip(people, (100, 200), strict=True):
        database.write(pairings.pair, person, device, since)
        shown = {"key": person.name, "index": 0, "onset": since + 1, "duration": 4}
        trial = trials.Trial(
            session_id=session, device_id=device, participant_id=person.id, **shown
        )
        database.write(trials.add, [trial])
    late = msgspec.structs.replace(scored("shared", None, 230), sampled_at=190)
    database.write(log.append, [*(scored("shared", None, at) for at in (110, 120, 210)), late])
    catch_up(database)

    planned = database.read(erasure.of_participant, people[0].id, time.time())
    assert (planned.packets, planned.trials) == (3, 1)
    planned.carry_out(database)
    catch_up(database)

    assert left(database) == [("shared", "class", 210)]
    assert [trial.participant for trial in database.read(trials.in_session, session)] == ["second"]
    assert [each.tally.packets for each in database.read(tallies.everywhere)] == [1]


@pytest.mark.parametrize("path_of", [session_path, headband_path])
def test_nothing_goes_unconfirmed_and_then_nothing_is_left_in_the_files(shared_server, path_of):
    server, name = shared_server, f"private-{path_of.__name__}"
    owner = {"session": name} if path_of is session_path else {}
    packets = gazing_packets(name, 3, **owner)
    send(server, packets)
    traces = [name.encode(), pack_samples(np.array(packets[0]["eeg"]))[:40]]

    def found():
        held = b"".join(file.read_bytes() for file in server.data.glob("flickerlab.db*"))
        return [trace in held for trace in traces]

    path = f"{path_of(server, name)}/delete"
    assert server.get(path).status == 200
    assert submit(server, path, confirm="yes").status == 400
    assert found() == [True, True]

    assert submit(server, path, confirm="delete").status == 303
    assert found() == [False, False]
    assert server.get(path).status == 404
