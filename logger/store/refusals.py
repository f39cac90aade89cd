"""Counts of what was refused, since a headband has no screen on which to show it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

import sqlalchemy as sa

from logger.store.schema import refusals, upsert

#: Past this many rows, senders that are new are counted together under `OTHERS`.
MOST_ROWS = 500
OTHERS = "(others)"


@dataclass(slots=True)
class Refused:
    """How often one headband was refused for one cause, and the latest reason in words."""

    device: str
    cause: str
    count: int
    last_at: float
    message: str


def add(connection: sa.Connection, counts: Iterable[Refused]) -> None:
    known = {(d, c) for d, c in connection.execute(sa.select(refusals.c.device, refusals.c.cause))}
    insert = upsert(connection, refusals)
    statement = insert.on_conflict_do_update(
        index_elements=["device", "cause"],
        set_={
            "count": refusals.c.count + insert.excluded["count"],
            "last_at": insert.excluded.last_at,
            "message": insert.excluded.message,
        },
    )
    for refused in sorted(counts, key=lambda refused: (refused.device, refused.cause)):
        row = asdict(refused)
        if len(known) < MOST_ROWS:
            known.add((refused.device, refused.cause))
        elif (refused.device, refused.cause) not in known:
            row["device"] = OTHERS
        connection.execute(statement, row)


def every(connection: sa.Connection) -> list[Refused]:
    return [Refused(*row) for row in connection.execute(sa.select(refusals))]


def merged(stored: Sequence[Refused], unsaved: Iterable[Refused]) -> list[Refused]:
    """Both together, newest first. Note `unsaved` before reading `stored`: then a count that is
    saved in between is in both, and is taken once."""
    saved_until = {(each.device, each.cause): each.last_at for each in stored}
    new = [each for each in unsaved if each.last_at > saved_until.get((each.device, each.cause), 0)]
    sums: dict[tuple[str, str], Refused] = {}
    for each in sorted([*stored, *new], key=lambda each: each.last_at):
        earlier = sums.pop((each.device, each.cause), None)
        count = each.count + (earlier.count if earlier else 0)
        sums[each.device, each.cause] = replace(each, count=count)
    return list(reversed(sums.values()))


def clear(connection: sa.Connection) -> None:
    connection.execute(refusals.delete())
