"""Which of the store's tables travel in an archive, and how their rows are known again.

Columns and references come from the schema, so a new column travels by itself. What is worked out
again from the packets stays behind, as do secrets and what is about one server. A test has each
new table named as one or the other.
"""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import msgspec
import sqlalchemy as sa

from logger.store.calibrations import calibrations
from logger.store.device_calibrations import device_calibrations
from logger.store.experiments import experiments, runs
from logger.store.games import games, rounds
from logger.store.imports import trial_files
from logger.store.participants import pairings, participants
from logger.store.schema import devices, messages, packets, sessions
from logger.store.trials import trials

Row: TypeAlias = dict[str, Any]

FORMAT, VERSION = "flickerlab-session", 1
MANIFEST = f"{FORMAT}.json"


class ArchiveError(ValueError):
    """An archive cannot be taken in. The message is one sentence with the cause and the remedy."""


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    """The first member of an archive."""

    format: str
    version: int
    exported_at: float
    #: The columns that each table's rows have.
    tables: dict[str, list[str]]


@dataclass(frozen=True)
class Part:
    """A table that travels."""

    table: sa.Table
    #: The columns by which a row is known in another store, where its id is another.
    identity: tuple[str, ...]
    #: Columns that never leave their store, with what makes a value for each in the next.
    withheld: Mapping[str, Callable[[], object]] = field(default_factory=dict)
    #: When something ended. What is still going on ends, in the copy, at the time of the export.
    ends: tuple[str, ...] = ()

    @property
    def member(self) -> str:
        """Its name in the archive."""
        return f"{self.table.name}.jsonl"

    @cached_property
    def columns(self) -> list[sa.Column[Any]]:
        """Those that travel."""
        return [column for column in self.table.c if column.name not in self.withheld]

    @cached_property
    def names(self) -> list[str]:
        """Their names, as plain strings: JSON takes no subclass."""
        return [str(column.name) for column in self.columns]

    @cached_property
    def references(self) -> dict[str, sa.Table]:
        """The table whose ids each referring column holds."""
        return {c.name: key.column.table for c in self.columns for key in c.foreign_keys}

    @property
    def is_numbered(self) -> bool:
        """Whether the store gives each row an `id`."""
        return self.table.autoincrement_column is not None


#: Each comes after those that it refers to. Packets come last, so that a server which analyses
#: them as they come in finds everything else in place.
PARTS = (
    Part(sessions, ("created_at",)),
    Part(devices, ("created_at",), {"paired_session_id": lambda: None}),
    Part(trial_files, ("session_id",)),
    Part(
        experiments,
        ("session_id",),
        {"code": lambda: secrets.token_hex(8), "joinable": lambda: False},
        ends=("stopped_at",),
    ),
    Part(runs, ("session_id", "start", "first_trial"), ends=("ended_at",)),
    Part(games, ("session_id",)),
    Part(rounds, ("session_id", "number")),
    Part(
        participants,
        ("session_id", "joined_at", "name"),
        {"key": lambda: secrets.token_urlsafe(16)},
    ),
    Part(pairings, ("participant_id", "device_id", "since")),
    Part(trials, ("session_id", "key")),
    Part(calibrations, ("participant_id", "device_id", "targets", "valid_from")),
    Part(device_calibrations, ("device_id", "id"), {"offered": lambda: False}),
    Part(messages, ("session_id", "device_id", "received_at", "text")),
    Part(
        packets,
        ("session_id", "device_id", "ends_at", "received_at", "fields", "samples"),
        {"trace": lambda: None},
    ),
)

#: The tables whose ids others hold.
REFERRED_TO = frozenset(table for part in PARTS for table in part.references.values())
