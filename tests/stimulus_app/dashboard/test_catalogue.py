"""The dashboard's queries, on SQLite and PostgreSQL."""

from logger.packet import Packet
from logger.store import analyses, catalogue, headbands, log, names, participants
from stimulus_app.analysis.offline import catch_up


def store(database, *sent):
    packets = [
        Packet(device=device, session=session, received_at=time, simulated=device == "robot")
        for device, session, time in sent
    ]
    database.write(log.append, packets)
    catch_up(database)


def test_sessions_are_found_by_every_word_and_wildcards_are_plain_text(database):
    store(database, ("robot", "Pilot 100%", 1), ("band", "Pilot 100%", 9), ("band", "pilot_b", 2))
    empty = database.write(names.ensure_session, "empty")
    database.write(catalogue.annotate, empty, "Dim room")
    database.write(participants.add, empty, "key", "P-17", 0)

    def found(words):
        return {each.name for each in database.read(catalogue.search, words, skip=0, limit=9)}

    assert found("") == {"Pilot 100%", "pilot_b", "empty"}
    assert found("PILOT robot") == found("%") == {"Pilot 100%"}
    assert found("_") == {"pilot_b"}
    assert found("dim") == found("p-17") == {"empty"}
    pilot = database.read(catalogue.get, database.read(names.session_id, "Pilot 100%"))
    assert (pilot.headbands, pilot.packets, pilot.began, pilot.ended) == (2, 2, 1, 9)
    assert pilot.simulated
    assert not database.read(catalogue.get, empty).simulated


def test_neighbours_go_by_time_then_arrival_within_one_headband_and_session(database):
    own = [("band", "s", time) for time in (5, 5, 5, 9, 1)]
    store(database, *own, ("other", "s", 5), ("band", "t", 5))

    def around(*args):
        return [point.id for point in database.read(headbands.points_around, *args)]

    assert around(2, 9, 9) == [5, 1, 2, 3, 4]
    assert around(2, 1, 1) == [1, 2, 3]
    assert around(99, 1, 1) == []
    owners = database.read(names.session_id, "s"), database.read(names.device_id, "band")
    assert database.read(lambda c: [r.id for r in headbands.every_nth(c, *owners, 2)]) == [5, 2, 4]
    pages = headbands.pages_by_time(database, *owners, 2)
    assert [[record.id for record in page] for page in pages] == [[5, 1], [2, 3], [4]]


def test_each_headband_is_listed_in_the_session_that_it_last_sent_to(database):
    store(database, ("band", "new", 9), ("band", "old", 1), ("robot", "old", 2))
    database.write(names.ensure_device, "unheard")

    seen = {
        headband.name: (session, brief.packets and brief.last_at)
        for headband, _, session, brief in database.read(headbands.in_brief)
    }
    assert seen == {"band": ("new", 9), "robot": ("old", 2), "unheard": (None, 0)}


def test_an_analysis_keeps_its_results_and_stops_once_it_is_removed(database):
    store(database, ("band", "s", 1))
    session, device = database.read(names.session_id, "s"), database.read(names.device_id, "band")
    analysis = database.write(analyses.begin, session, analyses.Recipe("cca", 2, [7.5]), 0)
    window = analyses.Decision(1, -0.5, 7.5, True, "agree")

    assert database.write(analyses.advance, analysis, [window, window._replace(packet_id=9)], 1, 0)
    figures = analyses.Figures(analyses.WindowCounts(3, 1), analyses.WindowCounts(), "weak")
    database.write(analyses.add_comparison, analysis, device, figures)
    assert database.read(analyses.decisions_of, analysis, [1, 9]) == [window]
    assert database.read(analyses.compared, analysis) == {"band": figures}

    database.write(analyses.remove, session, analysis)
    assert not database.write(analyses.advance, analysis, [window], 1, 0)
    assert database.read(analyses.in_session, session) == []
