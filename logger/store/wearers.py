"""What the decoder has learned of each participant, with no labels."""

import math
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple, TypeAlias

import sqlalchemy as sa

from logger.store.participants import participants
from logger.store.schema import belongs_to, insert_or_replace, metadata

#: Each is learned from apart, since their windows overlap or are judged at different times.
Source: TypeAlias = Literal["trials", "free-use", "rounds"]

wearers = sa.Table(
    "wearers",
    metadata,
    belongs_to("participant_id", "participants.id", primary_key=True, autoincrement=False),
    sa.Column("source", sa.String(16), primary_key=True),
    sa.Column("setup", sa.Text, nullable=False),
    sa.Column("until", sa.Double, nullable=False),
    sa.Column("state", sa.LargeBinary, nullable=False),
)


class Learned(NamedTuple):
    """The defaults say that nothing has been learned."""

    #: Names the headband and the model that `state` belongs to.
    setup: str = ""
    #: How far the signal has been gone through, on the server's clock.
    until: float = -math.inf
    #: From `Model.wearer_state`.
    state: bytes = b""


def of_participants(
    connection: sa.Connection, ids: Collection[int], sources: Collection[Source]
) -> dict[int, dict[Source, Learned]]:
    """For each of these participants, what there is from these sources."""
    found: dict[int, dict[Source, Learned]] = {each: {} for each in ids}
    rows = connection.execute(_SEVERAL, {"ids": list(ids), "sources": list(sources)})
    for person, source, *rest in rows:
        found[person][source] = Learned(*rest)
    return found


def save(connection: sa.Connection, learned: Iterable[tuple[int, Source, Learned]]) -> None:
    """Keep what was learned of these participants, who must exist."""
    rows = [{"participant_id": id_, "source": of, **each._asdict()} for id_, of, each in learned]
    insert_or_replace(connection, wearers, rows)


def forget(connection: sa.Connection, device_id: int) -> None:
    """Have the decoder start afresh with whoever is paired with this headband."""
    wearing = participants.c.device_id == device_id
    # A new revision voids the work that other servers have under way.
    change = participants.update().where(wearing).values(revision=participants.c.revision + 1)
    ids = connection.scalars(change.returning(participants.c.id)).all()
    connection.execute(wearers.update().where(wearers.c.participant_id.in_(ids)).values(state=b""))


_SEVERAL = sa.select(wearers).where(
    wearers.c.participant_id.in_(sa.bindparam("ids", expanding=True)),
    wearers.c.source.in_(sa.bindparam("sources", expanding=True)),
)
