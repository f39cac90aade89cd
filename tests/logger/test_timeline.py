import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from logger.packet import Packet
from logger.timeline import stitch

START = 1_797_000_000.0
SIGNAL = np.random.default_rng(0).normal(size=(2, 64 * 200))


def native(first, count, *, timed=True, fs=64.0, true_fs=64.0, delay=0.05, **fields):
    return Packet(
        device="a",
        fs=fs,
        eeg=SIGNAL[:, first : first + count],
        received_at=START + (first + count) / true_fs + delay,
        sampled_at=START + first / true_fs if timed else None,
        **fields,
    )


def stock(second, lag=0.3):
    """The buffer as stock firmware logs it `lag` s after `second` seconds were sampled."""
    buffer = np.concatenate([np.zeros(256), SIGNAL[0, : 64 * second]])[-256:]
    return Packet(
        device="a",
        dialect="stock",
        fs=64.0,
        eeg=buffer[None],
        ticks=round((second + lag + 1060) * 1e6) % 2**30,
        received_at=START + second + lag + 0.03,
    )


@given(st.lists(st.tuples(st.integers(1, 300), st.integers(1, 300)), min_size=1, max_size=20))
def test_timed_packets_give_each_sample_once_at_its_own_time(steps):
    first, end, packets, covered = 0, 0, [], set()
    for advance, count in steps:
        count = max(count, end - first)
        packets.append(native(first, count, boot="b", seq=2 * len(packets)))
        covered |= set(range(first, first + count))
        first, end = first + advance, first + count
    found = []
    for stretch in stitch(packets):
        at = round((stretch.start - START) * 64)
        np.testing.assert_array_equal(stretch.eeg, SIGNAL[:, at : at + stretch.eeg.shape[1]])
        assert stretch.uncertainty < 1e-4
        found += range(at, at + stretch.eeg.shape[1])
    assert found == sorted(covered)


def test_overlapping_stock_packets_lose_their_zeros_and_repeats():
    (stretch,) = stitch(stock(second) for second in range(1, 31))
    np.testing.assert_array_equal(stretch.eeg, SIGNAL[:1, : 64 * 30])
    assert abs(stretch.start - START) <= stretch.uncertainty
    assert 0.5 <= stretch.uncertainty < 0.6


def test_stock_packets_five_seconds_apart_leave_gaps_of_one():
    stretches = list(stitch(stock(second) for second in range(5, 31, 5)))
    assert [s.eeg.shape[1] for s in stretches] == [256] * 6
    assert np.diff([s.start for s in stretches]) == pytest.approx([5] * 5, abs=0.01)


def test_a_bunch_of_untimed_packets_is_spread_back_in_time():
    packets = [native(64 * i, 64, timed=False, delay=max(0.05, 9 - i), seq=i) for i in range(12)]
    (stretch,) = stitch(packets)
    np.testing.assert_array_equal(stretch.eeg, SIGNAL[:, : 64 * 12])
    assert stretch.start == pytest.approx(START, abs=0.1)


def test_a_reported_overrun_breaks_the_stretch():
    packets = [native(0, 64, timed=False), native(66, 64, timed=False, lost_samples=2)]
    assert len(list(stitch(packets))) == 2


def test_different_samples_with_one_time_are_all_kept():
    packets = [
        Packet(device="a", fs=64.0, eeg=part, received_at=START, sampled_at=START)
        for part in np.split(SIGNAL[:, :192], 3, axis=1)
    ]
    stretches = list(stitch(packets))
    np.testing.assert_array_equal(np.hstack([s.eeg for s in stretches]), SIGNAL[:, :192])
    assert stretches[2].start >= stretches[1].end
    assert stretches[2].uncertainty >= 2


def test_parts_of_a_long_stretch_follow_a_rate_that_is_slightly_off():
    packets = [native(64 * i, 64, true_fs=64.05) for i in range(200)]
    parts = list(stitch(packets, longest=10))
    assert [part.continues for part in parts] == [False] + [True] * 19
    assert parts[-1].start == pytest.approx(START + 190 * 64 / 64.05, abs=0.006)
