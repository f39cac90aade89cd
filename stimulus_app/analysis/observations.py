"""Stored packets as the cross-check takes them."""

from collections.abc import Sequence

from decoder.crosscheck import Observation
from logger.packet import Packet
from logger.store.device_calibrations import CalibrationTrials
from logger.store.packet_queue import Claim
from logger.store.records import Record

#: The targets of the public firmware, for packets and sessions that name none.
ASSUMED_FREQUENCIES = (7.0, 10.0, 12.0)


def observations(claim: Claim) -> list[Observation]:
    """One for each of a claim's packets."""
    return [
        observation(
            record,
            claim.setups[record.session_id].frequencies,
            claim.calibrations.get((record.device_id, record.packet.calibration_id)),
            adapt=claim.setups[record.session_id].adapt,
        )
        for record in claim.records
    ]


def observation(
    record: Record,
    session_frequencies: Sequence[float] | None,
    calibration: CalibrationTrials | None = None,
    *,
    adapt: bool = True,
) -> Observation:
    """A packet that has been analysed before keeps the targets that it had then."""
    packet = record.packet
    named = named_frequencies(packet, session_frequencies)
    if record.verdict and record.verdict.frequencies:
        named = record.verdict.frequencies
    return Observation(
        key=(record.device_id, record.session_id),
        eeg=packet.eeg,
        fs=packet.fs,
        frequencies=ASSUMED_FREQUENCIES if named is None else named,
        scores=packet.scores,
        method=packet.method,
        abstained=packet.abstained,
        decision=packet.decision,
        stock_chain=packet.stock_chain,
        unit=packet.unit,
        channels=packet.channels or (),
        end=packet.ends_at,
        boot=packet.boot,
        seq=packet.seq,
        lost_samples=packet.lost_samples + packet.bridged_samples,
        clipped=packet.clipped,
        ticks=packet.ticks,
        calibration=calibration,
        adapt=adapt,
    )


def named_frequencies(packet: Packet, session: Sequence[float] | None) -> tuple[float, ...] | None:
    """The targets to test, or None where nobody has said."""
    if session is None:
        return packet.own_frequencies
    # Where nothing flickers steadily, testing the firmware's own targets could only find alpha.
    return (packet.own_frequencies or tuple(session)) if session else ()
