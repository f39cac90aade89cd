"""Labels for headbands. Scanning one joins the session and pairs, with no word from the researcher.

A label carries a seal that only this store can make, so having scanned it shows that the headband
is in hand. It is not bound to one session, and so lasts from class to class.
"""

import hmac
from urllib.parse import quote, urlencode

from logger.store import experiments, names, participants, trials
from logger.store.database import Connection
from logger.store.participants import Participant
from stimulus_app.experiments import control, schedule
from stimulus_app.experiments.control import ControlError
from stimulus_app.experiments.forms import Joining

#: A label leads to a session that it does not name only if that was made within this time.
_OPEN_SECONDS = 12 * 3600
_NEWEST = 50
#: Someone with no trials whose screen has been gone this long has left their headband behind.
_GONE_SECONDS = 15


def is_sealed(secret: bytes, headband: str, label: str) -> bool:
    return hmac.compare_digest(_seal(secret, headband).encode(), label.encode())


def path(secret: bytes, headband: str, code: str | None) -> str:
    """What a label's QR code opens on this server."""
    query = urlencode({"headband": headband, "label": _seal(secret, headband)}, quote_via=quote)
    return f"/join/{code}?{query}" if code else f"/join?{query}"


def open_code(connection: Connection, printed: str, now: float) -> str | None:
    """The code that a label joins by: its own while that is open, or the only open session's."""
    codes = [
        each.code
        for each in experiments.newest(connection, _NEWEST)
        if each.joinable
        and not schedule.is_over(each, now)
        and (each.code == printed or now - each.created_at < _OPEN_SECONDS)
    ]
    if printed in codes:
        return printed
    return codes[0] if len(codes) == 1 else None


def join(connection: Connection, secret: bytes, form: Joining, now: float) -> Participant:
    """Let in the holder of a label, or find them again by their `key`, and pair them."""
    if form.headband is None or not is_sealed(secret, form.headband, form.label or ""):
        raise ControlError("This label was not printed by this server; join by the code.", 403)
    known = participants.holders(connection, [form.key]).get(form.key) if form.key else None
    person = known or control.join(connection, form.code, form.name, None, now)
    device_id = names.device_id(connection, form.headband)
    device_id = device_id or names.ensure_device(connection, form.headband)
    for holder in participants.wearing(connection, device_id):
        if _keeps_it(connection, holder, person, now):
            raise ControlError(
                f"Someone else is paired with {form.headband}; check the label, or join anyway "
                "and tell the researcher."
            )
    if person.device_id != device_id:
        control.pair(connection, person, form.headband, now)
    return person


def _seal(secret: bytes, headband: str) -> str:
    return hmac.digest(secret, f"label of {headband}".encode(), "sha256")[:8].hex()


def _keeps_it(connection: Connection, holder: Participant, asker: Participant, now: float) -> bool:
    if holder.id == asker.id:
        return False
    session = experiments.get(connection, holder.session_id)
    is_over = session is None or schedule.is_over(session, now)
    if is_over and holder.session_id != asker.session_id:
        return False
    seen_at = max(holder.joined_at, holder.screen_seen_at)
    shown = trials.in_session(connection, holder.session_id, participant_id=holder.id)
    return now - seen_at < _GONE_SECONDS or bool(shown)
