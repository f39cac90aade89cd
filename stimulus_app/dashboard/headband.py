"""One headband in one session: its answer and what lies behind it."""

import msgspec

from logger.store import answer_queue, headbands, names, packet_queue, tallies, wearers
from logger.store.database import Connection
from logger.store.tallies import Tally
from stimulus_app.analysis import answers
from stimulus_app.analysis.summary import Said, summary
from stimulus_app.dashboard.learned import learned_line
from stimulus_app.web.live_views import View

TIMELINE_PACKETS = 80
_MESSAGES = 20


def headband_view(connection: Connection, device_id: int, session_id: int | None) -> View:
    """The sections of a headband's page, or none if it is gone.

    Without `session_id`, they are about the session that it last sent to.
    """
    headband = headbands.get(connection, device_id)
    if headband is None:
        return {}
    tallied = tallies.latest(connection, device_id, session_id)
    tally, session, points, adapts = Tally(last_at=headband.created_at), None, [], True
    if tallied:
        tally, session_id = tallied.tally, tallied.session_id
        session = {"id": session_id, "name": tallied.session}
        points = headbands.points_around(connection, tally.latest.id, before=TIMELINE_PACKETS - 1)
        adapts = packet_queue.setup_of(connection, session_id).adapt
    said = answers.of_tally(connection, session_id, tally)
    return msgspec.structs.asdict(summary(tally, said)) | {
        "present": Said(said.present.state, said.present.sentence, said.present.advice),
        "silent_at": said.silent_at,
        # The picture is fetched when this changes.
        "evidence": [session_id, round(said.overall.seconds), said.overall.trials],
        "learned": {"line": learned_line(tally, adapts), "adapts": adapts},
        "session": session,
        "namesakes": _namesakes(connection, device_id) if tally.clashed_at else [],
        "seen_at": tally.last_at,
        "points": points,
        "messages": headbands.recent_messages(connection, device_id, _MESSAGES),
    }


def _namesakes(connection: Connection, device_id: int) -> list[tuple[int, str]]:
    """The id and name of each other headband that answers to a name of this one's."""
    known = names.directory(connection)
    own = {each.name for each in known if each.device_id == device_id}
    others = {each.device_id for each in known if each.name in own} - {device_id}
    return [(e.device_id, e.name) for e in known if e.device_id in others and not e.is_alias]


def start_afresh(connection: Connection, device_id: int, session_id: int) -> None:
    """Forget what was learned of a headband's wearer, from packets and from trials alike."""
    answer_queue.start_afresh(connection, device_id, session_id)
    wearers.forget(connection, device_id)
