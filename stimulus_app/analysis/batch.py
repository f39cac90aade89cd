"""From claimed packets to their verdicts and tallies. This reads the store, and never writes."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import msgspec

from decoder.checks.findings import in_order
from decoder.checks.touch import follow_range
from decoder.crosscheck import Check, History, cross_check
from logger.store import records, tallies
from logger.store.database import Connection, Database, StoreError
from logger.store.packet_queue import Analysed, AnalysedPacket, Claim
from logger.store.records import Record, Verdict
from logger.store.schema import Key
from logger.store.tallies import Stored, Tally
from stimulus_app.analysis.histories import FAILED, Histories, sum_up
from stimulus_app.analysis.observations import named_frequencies, observations

#: A history is stored after this many packets, or sooner if they hold this many samples.
_UNSAVED_PACKETS, _UNSAVED_SAMPLES = 16, 2**15
_CLEAN_PACKETS = 3


def analyse(database: Database, claim: Claim, held: Histories) -> Analysed:
    """Verdicts for a claim's packets or, when one of them breaks analysis, for the first few."""
    try:
        return _analyse_all(database, claim, held)
    except StoreError:
        raise
    except Exception as error:
        if half := claim.records[: len(claim.records) // 2]:
            return analyse(database, claim._replace(records=half), held)
        return give_up(database, claim, f"{type(error).__name__}: {error}")


def give_up(database: Database, claim: Claim, cause: str) -> Analysed:
    """Mark a claim's packets `unverifiable`, so that they block nothing behind them."""
    verdict = Verdict(verdict="unverifiable", reason=f"{FAILED}: {cause}.")
    judged = [msgspec.structs.replace(record, verdict=verdict) for record in claim.records]
    stored = database.read(tallies.several, set(map(_key, judged)))
    for record in judged:
        stored[_key(record)].tally.add(record)
    changes = [tallies.change(key, each) for key, each in stored.items()]
    return _analysed(judged, changes, list(stored))


def _analyse_all(database: Database, claim: Claim, held: Histories) -> Analysed:
    stored, histories = database.read(_recall, set(map(_key, claim.records)), held)
    # A headband whose history is being built again is checked without one meanwhile.
    working: dict[Hashable, History] = dict(histories.items())
    seen = observations(claim)
    judged = [
        _with_verdict(record, check, each.frequencies, claim)
        for record, each, check in zip(claim.records, seen, cross_check(seen, working), strict=True)
    ]
    by_key: defaultdict[Key, list[Record]] = defaultdict(list)
    for record in judged:
        by_key[_key(record)].append(record)
    changes, due = [], []
    for key, own in by_key.items():
        tally, history = stored[key].tally, histories.get(key)
        if _bear_on_trials(tally, own) or (history is None and tally.rebuilt_to is None):
            due.append(key)
        for record in own:
            _note_touch(tally, record)
            tally.add(record)
        if history is None:
            changes.append(tallies.change(key, stored[key]))
            continue
        tally.unsaved += [record.id for record in own]
        # On PostgreSQL the next batch may go to another server, which would have to catch up.
        shared = database.is_postgres and not held.is_settled(key)
        saved = shared or _is_time_to_save(key, tally, own)
        changes.append(sum_up(key, stored[key], history, saved=saved))
        held.keep(key, history, changes[-1].revision, changes[-1].history)
    return _analysed(judged, changes, due)


def _recall(
    connection: Connection, keys: set[Key], held: Histories
) -> tuple[dict[Key, Stored], dict[Key, History]]:
    stored = tallies.several(connection, keys)
    whole = {key: each for key, each in stored.items() if each.tally.rebuilt_to is None}
    return stored, held.take(connection, whole)


def _bear_on_trials(tally: Tally, new: Sequence[Record]) -> bool:
    """Whether packets may complete a trial, or change one, which then spoils `tally.cued`."""
    cued, ends = tally.cued, [record.packet.ends_at for record in new]
    if cued.until is not None and min(ends) <= cued.until:
        tally.cued = msgspec.structs.replace(cued, checksum=None)
        return True
    return not tally.packets or (cued.awaits is not None and max(ends) >= cued.awaits)


def _note_touch(tally: Tally, record: Record) -> None:
    """An amplifier with little room to spare shows a touch only by beginning to clip."""
    if record.packet.eeg is None or record.verdict is None:
        return
    tally.usual_range, jumped = follow_range(tally.usual_range, record.packet.eeg)
    was_clean = tally.packets - tally.last_found.get("clipped", 0) >= _CLEAN_PACKETS
    if jumped or (was_clean and "clipped" in record.verdict.findings):
        tally.touched_at = max(tally.touched_at, record.packet.received_at)


def _is_time_to_save(key: Key, tally: Tally, new: Sequence[Record]) -> bool:
    size = max(1 if each.packet.eeg is None else each.packet.eeg.size for each in new)
    every = max(1, min(_UNSAVED_PACKETS, _UNSAVED_SAMPLES // max(size, 1)))
    # Counting from the headband's id keeps a hall that started together from saving together.
    return tally.packets == len(new) or (tally.packets + key[0]) % every < len(tally.unsaved)


def _with_verdict(
    record: Record, check: Check, frequencies: tuple[float, ...], claim: Claim
) -> Record:
    from_store = ["name-clash"] * record.name_clash + ["late"] * (record.id in claim.late)
    named = named_frequencies(record.packet, claim.setups[record.session_id].frequencies)
    verdict = Verdict(
        verdict=check.verdict,
        replay=check.replay,
        device_decision=_finite(check.device_decision),
        reference_best=_finite(check.reference_best),
        reference_decision=_finite(check.reference_decision),
        p_value=_finite(check.p_value),
        findings=in_order([*check.findings, *from_store]) if from_store else check.findings,
        reason=check.reason,
        frequencies=frequencies,
        assumed=named is None,
        reference_scores=tuple(map(_finite, check.reference_scores)),
        target_p=tuple(map(_finite, check.target_p)),
    )
    return msgspec.structs.replace(record, verdict=verdict)


def _analysed(judged: Sequence[Record], changes: list[tallies.Change], due: list[Key]) -> Analysed:
    rows = [records.verdict_row(each.id, each.verdict) for each in judged if each.verdict]
    views: list[AnalysedPacket] = [
        {
            **each.view(),
            "ends_at": each.packet.ends_at,
            "duration": each.packet.duration,
            "device_id": each.device_id,
            "session_id": each.session_id,
        }
        for each in judged
    ]
    return Analysed(rows, changes, due, views)


def _key(record: Record) -> Key:
    return record.device_id, record.session_id


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
