"""Every headband in one line each."""

from typing import Any

from logger.store import headbands, tallies
from stimulus_app.dashboard import live
from stimulus_app.dashboard.headband import NO_ANSWER
from stimulus_app.services import services

#: Up to this many headbands get a card each, with their recent verdicts.
_MOST_CARDS = 12
_RECENT_VERDICTS = 12


def followed() -> live.LiveView:
    """An entry for each headband, by its id, from the session that it last sent to."""
    return live.shared("headbands", lambda: services().read(_entries), verdicts_only=True)


def _entries(connection: Any) -> live.View:
    standings = {standing.device_id: standing for standing in tallies.standings(connection)}
    entries = [_entry(each, standings.get(each.id)) for each in headbands.known(connection)]
    if len(entries) <= _MOST_CARDS:
        for entry in entries:
            entry["recent"] = _recent(connection, standings.get(entry["id"]))
    return {str(entry["id"]): entry for entry in entries}


def _entry(headband: headbands.Headband, standing: tallies.Standing | None) -> live.View:
    tally = standing.tally if standing else tallies.Tally(last_at=headband.created_at)
    answer, latest = tally.answer or NO_ANSWER, tally.latest
    return {
        "id": headband.id,
        "name": headband.name,
        "simulated": headband.simulated,
        "session": standing and standing.session,
        "seen_at": tally.last_at,
        "state": answer["state"],
        "sentence": answer["sentence"],
        "findings": answer["findings"],
        "device": latest.get("device_decision"),
        "best": latest.get("reference_best"),
        "sure": latest.get("reference_decision") is not None,
        "verdict": latest.get("verdict"),
        "agree": tally.verdicts.get("agree", 0),
        "disagree": tally.verdicts.get("disagree", 0),
    }


def _recent(connection: Any, standing: tallies.Standing | None) -> list[str]:
    if standing is None:
        return []
    newest = standing.tally.latest["id"]
    points = headbands.points_around(connection, newest, before=_RECENT_VERDICTS - 1)
    return [point.verdict or "pending" for point in points]
