"""Every headband at a glance: one entry each, keyed by its id."""

import time
from collections.abc import Sequence

import msgspec

from logger.store import headbands, packet_queue
from logger.store.database import Connection
from logger.store.headbands import ListedHeadband
from logger.store.packet_queue import SessionSetup
from stimulus_app.analysis import answers
from stimulus_app.runtime.services import services
from stimulus_app.web import live_views

#: Up to this many headbands are shown as cards, each with its last few verdicts.
_MOST_CARDS = 12
_RECENT_VERDICTS = 14


class HeadbandEntry(msgspec.Struct, kw_only=True, gc=False):
    """A `Headband` of static/dashboard/headband_entry.js, which describes the fields."""

    id: int
    name: str
    simulated: bool
    session: str | None
    seen_at: float
    silent_at: float
    touched_at: float
    state: str
    sentence: str
    #: The whole session's state, and its sentence if that is not the one above.
    overall: str
    overall_sentence: str | None
    findings: Sequence[str]
    idle: bool
    cued: bool
    device: float | None
    best: float | None
    sure: bool
    verdict: str | None
    agree: int
    disagree: int
    recent: list[str] | None = None

    @property
    def shown(self) -> str:
        """Its state, or "silent"."""
        return "silent" if time.time() > self.silent_at else self.state


def followed() -> live_views.LiveView:
    return live_views.shared("headbands", lambda: services().read(_entries), verdicts_only=True)


def _entries(connection: Connection) -> live_views.View:
    listed = headbands.in_brief(connection)
    setups = packet_queue.setups(connection, {each.session_id or 0 for each in listed})
    as_cards = len(listed) <= _MOST_CARDS
    return {
        str(each.headband.id): _entry(connection, each, setups.get(each.session_id or 0), as_cards)
        for each in listed
    }


def _entry(
    connection: Connection, listed: ListedHeadband, setup: SessionSetup | None, as_card: bool
) -> HeadbandEntry:
    headband, session_id, session, brief = listed
    said, latest = answers.of_tally(connection, session_id, brief, setup), brief.latest
    overall, present = said.overall, said.present
    # The session's answer, unless a fault has begun or ended: whoever walks the hall needs that.
    changed = said.fault_changed
    shown = present if changed else overall
    points = headbands.points_around(connection, latest.id, _RECENT_VERDICTS - 1) if as_card else []
    return HeadbandEntry(
        id=headband.id,
        name=headband.name,
        simulated=headband.simulated,
        session=session,
        seen_at=brief.last_at,
        silent_at=said.silent_at,
        touched_at=brief.touched_at,
        state=shown.state,
        sentence=shown.sentence,
        overall=overall.state,
        overall_sentence=overall.sentence if changed else None,
        findings=[code for code in shown.findings if code in present.findings],
        idle=shown.state == "responding" and present.state == "no-response",
        cued=overall.trials > 0,
        device=latest.device_decision,
        best=latest.reference_best,
        sure=latest.reference_decision is not None,
        verdict=latest.verdict,
        agree=brief.verdicts.get("agree", 0),
        disagree=brief.verdicts.get("disagree", 0),
        recent=[point.verdict or "pending" for point in points] if as_card else None,
    )
