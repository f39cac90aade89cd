"""Renaming and merging headbands, which go on sending under the names in their firmware."""

import sqlalchemy as sa

from logger.store import erasure, locks, names, refiling
from logger.store.calibrations import calibrations
from logger.store.device_calibrations import device_calibrations
from logger.store.installations import installations
from logger.store.participants import pairings, participants
from logger.store.schema import aliases, devices, insert_new, messages, packets
from logger.store.trials import trials

#: The tables that say who wore a headband, and what came of it.
WORN = (participants, pairings, trials, calibrations)
_FOR_EVER = 1e18


class NamingError(Exception):
    """The change cannot be made. The message is one sentence with the cause and the remedy."""


def rename(connection: sa.Connection, device_id: int, name: str) -> None:
    """Show a headband under `name`. Its former name stays as one that it answers to."""
    locks.until_commit(connection, locks.Lock.APPEND)
    former = _name(connection, device_id)
    known = [each for each in names.directory(connection) if each.folded == name.casefold()]
    is_own = any(each.device_id == device_id for each in known)
    for each in known:
        if each.device_id != device_id and not (each.is_alias and is_own):
            other = _name(connection, each.device_id)
            holds = f"is a name that “{other}” answers to" if each.is_alias else "is taken"
            raise NamingError(f"“{each.name}” {holds}: choose another name, or merge the two.")
    _answer_to(connection, device_id, [former])
    connection.execute(devices.update().filter_by(id=device_id).values(name=name))


def forget_alias(connection: sa.Connection, device_id: int, name: str) -> None:
    """Free a name: whatever sends under it next is another headband."""
    connection.execute(aliases.delete().filter_by(device_id=device_id, name=name))


def merge(connection: sa.Connection, gone: int, kept: int) -> None:
    """Make two headbands one. `kept` gets all that was the other's, and answers to its names."""
    if gone == kept:
        raise NamingError("A headband cannot be merged with itself: choose another.")
    locks.until_commit(connection, locks.Lock.APPEND)
    _name(connection, kept)
    _answer_to(connection, kept, [_name(connection, gone), *names.aliases_of(connection, gone)])
    _refuse_two_wearers(connection, gone, kept)
    row = connection.execute(sa.select(devices).filter_by(id=gone)).one()
    if row.simulated:
        names.mark_simulated(connection, [kept])
    if row.paired_session_id is not None:
        names.pair(connection, kept, row.paired_session_id)
    connection.execute(device_calibrations.update().filter_by(device_id=gone).values(offered=False))
    _hand_over(connection, installations, gone, kept, [])
    _hand_over(connection, device_calibrations, gone, kept, ["id"])
    _hand_over(connection, messages, gone, kept, ["repeat_key"])
    for table in WORN:
        _hand_over(connection, table, gone, kept)
    refiling.move_packets(connection, packets.c.device_id == gone, kept)
    connection.execute(devices.delete().filter_by(id=gone))
    _end_clash_if_alone(connection, kept)


def _name(connection: sa.Connection, device_id: int) -> str:
    name = connection.scalar(sa.select(devices.c.name).filter_by(id=device_id))
    if name is None:
        raise NamingError("There is no such headband: it may have been merged or deleted.")
    return name


def _answer_to(connection: sa.Connection, device_id: int, former: list[str]) -> None:
    insert_new(connection, aliases, [{"name": name, "device_id": device_id} for name in former])


def _refuse_two_wearers(connection: sa.Connection, gone: int, kept: int) -> None:
    one, other = (
        sa.select(participants.c.name, participants.c.key, pairings.c.since)
        .add_columns(sa.func.coalesce(pairings.c.until, _FOR_EVER).label("until"))
        .join(pairings)
        .where(pairings.c.device_id == each)
        .subquery()
        for each in (gone, kept)
    )
    together = (one.c.since < other.c.until) & (other.c.since < one.c.until)
    query = sa.select(one.c.name, other.c.name).where(together, one.c.key != other.c.key)
    if wearers := connection.execute(query.limit(1)).first():
        raise NamingError(
            f"{wearers[0]} and {wearers[1]} were paired with these at the same time, so merging "
            "would mix their data: keep both, or remove the participant who did not wear one."
        )


def _hand_over(
    connection: sa.Connection, table: sa.Table, gone: int, kept: int, key: list[str] | None = None
) -> None:
    """Give `kept` the rows of `gone`, but for those whose `key` columns it has already."""
    change = table.update().filter_by(device_id=gone)
    if key is not None:
        held = table.alias()
        alike = (held.c[name] == table.c[name] for name in key)
        change = change.where(~sa.exists().where(held.c.device_id == kept, *alike))
    connection.execute(change.values(device_id=kept))


def _end_clash_if_alone(connection: sa.Connection, device_id: int) -> None:
    """Namesakes that have been merged were one headband all along."""
    own = [_name(connection, device_id), *names.aliases_of(connection, device_id)]
    if any(len(sharing) > 1 for sharing in names.senders(connection, own).values()):
        return
    marked = (packets.c.device_id == device_id) & packets.c.name_clash
    sessions = connection.scalars(sa.select(packets.c.session_id).where(marked).distinct()).all()
    connection.execute(packets.update().where(marked).values(name_clash=None))
    for session_id in sessions:
        erasure.start_over(connection, session_id, device_id)
