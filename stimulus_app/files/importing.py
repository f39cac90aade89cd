"""Put a recording's packets and trials into the store, once."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from logger.formats import Recording
from logger.formats.source import Progress
from logger.packet import Packet
from logger.store import imports, log, names, trials
from logger.store.database import Connection, Store
from stimulus_app.files.diagnosis import DEFAULT_WINDOW
from stimulus_app.files.packets import duration_of, packets_of, time_of

# A transaction holds up live packets, so each stays small.
_BATCH_PACKETS = 200
_BATCH_VALUES = 500_000
_PLAUSIBLE_UNIX_TIMES = (1e9, 4e9)


@dataclass(frozen=True, kw_only=True)
class Imported:
    """What an import found, and how much of it was new."""

    sessions: dict[str, int]  # the id of each name
    packets: int
    new_packets: int
    new_trials: int


def import_recording(
    store: Store, recording: Recording, name: str, saved_at: float, progress: Progress
) -> Imported:
    """Store a recording for analysis. An import that was cut short resumes when run again.

    A file that does not say when it was recorded is taken to end at `saved_at`.
    """
    digest, total, first = _survey(recording)
    earliest, latest = _PLAUSIBLE_UNIX_TIMES
    is_dated = earliest < recording.origin < latest
    began = recording.origin if is_dated else max(0.0, saved_at - duration_of(recording))
    log_session = (first.session or name) if recording.packets else None
    name, began = store.write(imports.file_under, digest, imports.Filing(name, began), log_session)

    sessions: dict[str, None] = {}
    done = new_packets = 0
    for batch in _batches(packets_of(recording, name, began, DEFAULT_WINDOW, boot=digest[:16])):
        new_packets += store.write(log.append, batch, backlog=True)
        sessions |= dict.fromkeys(packet.session or name for packet in batch)
        done += len(batch)
        progress(done / total)
    return Imported(
        sessions={session: store.write(names.ensure_session, session) for session in sessions},
        packets=total,
        new_packets=new_packets,
        new_trials=store.write(_add_trials, recording, name, began) if recording.trials else 0,
    )


def _survey(recording: Recording) -> tuple[str, int, Packet]:
    """A digest of all that would be stored, the number of packets, and the first of them."""
    hasher = hashlib.sha256(repr(list(recording.trials)).encode())
    total = 0
    for packet in packets_of(recording, "", 0.0, DEFAULT_WINDOW, boot=""):
        facts = (packet.device, packet.fs, packet.channels, packet.frequencies, packet.fingerprint)
        hasher.update(repr(facts).encode())
        hasher.update(b"" if packet.eeg is None else packet.eeg.tobytes())
        total += 1
    return hasher.hexdigest(), total, next(packets_of(recording, "", 0.0, DEFAULT_WINDOW, boot=""))


def _batches(packets: Iterable[Packet]) -> Iterator[list[Packet]]:
    batch: list[Packet] = []
    values = 0
    for packet in packets:
        batch.append(packet)
        values += 0 if packet.eeg is None else packet.eeg.size
        if len(batch) == _BATCH_PACKETS or values >= _BATCH_VALUES:
            yield batch
            batch, values = [], 0
    if batch:
        yield batch


def _add_trials(connection: Connection, recording: Recording, name: str, began: float) -> int:
    session, device = names.ensure_session(connection, name), names.ensure_device(connection, name)
    rows = []
    skip = round(recording.skip * recording.fs)
    for index, trial in enumerate(recording.trials):
        is_rest = trial.target == trials.NO_TARGET
        hertz = (
            None if is_rest or not recording.frequencies else recording.frequencies[trial.target]
        )
        rows.append(
            trials.Trial(
                session_id=session,
                device_id=device,
                key=f"{device}:{index}",
                index=index,
                onset=began + time_of(recording, trial.first + skip),
                duration=(trial.length - skip) / recording.fs,
                kind="blank" if is_rest else "target",
                cue=None if is_rest else trial.target,
                frequency=hertz,
                label=None if is_rest else recording.label_of(trial.target),
            )
        )
    facts = imports.TrialFile(
        start=recording.skip,
        phase_locked=bool(recording.phase_locked),
        blocks=[trial.block for trial in recording.trials],
        frequencies=recording.frequencies,
        phases=recording.phases,
        codes=None if recording.codes is None else recording.codes.tolist(),
        bit_rate=recording.bit_rate,
    )
    imports.describe_trials(connection, session, facts)
    return len(trials.add(connection, rows))
