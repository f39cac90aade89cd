import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from logger.clock import map_ticks

START = 1_797_000_000.0


def counter(times, booted_at, drift=0.0):
    return np.round((times - booted_at) * (1 + drift) * 1e6).astype(np.int64) % 2**30


def arrivals(times, seed=0):
    return times + 0.004 + np.random.default_rng(seed).exponential(0.08, len(times))


@given(drift=st.floats(-80e-6, 80e-6), uptime=st.floats(0, 5000), seed=st.integers(0, 2**32 - 1))
def test_offset_and_drift_are_recovered_across_wraps(drift, uptime, seed):
    times = START + np.arange(3600.0)
    mapped = map_ticks(counter(times, START - uptime, drift), arrivals(times, seed))
    assert np.abs(mapped.times - times).max() < 0.006
    assert (np.abs(mapped.times - times) <= mapped.uncertainty).all()


def test_each_boot_gets_its_own_offset():
    first, second = START + np.arange(300.0), START + 307.3 + np.arange(300.0)
    ticks = np.concatenate([counter(first, START - 40), counter(second, second[0] - 3)])
    times = np.concatenate([first, second])
    assert map_ticks(ticks, arrivals(times)).times == pytest.approx(times, abs=0.01)


def test_a_silence_longer_than_the_wrap_is_not_a_reboot():
    times = START + np.concatenate([np.arange(200.0), [2500.0]])
    received = arrivals(times)
    received[-1] += 0.9
    mapped = map_ticks(counter(times, START - 5), received)
    assert mapped.times[-1] == pytest.approx(times[-1], abs=0.1)


def test_packets_held_up_in_a_queue_keep_their_own_times():
    times = START + np.arange(200.0)
    received = arrivals(times)
    received[100:160] = received[160]
    assert map_ticks(counter(times, START - 500), received).times == pytest.approx(times, abs=0.01)


def test_one_packet_admits_that_its_delay_is_unknown():
    assert map_ticks([5_000_000], [START]).uncertainty[0] > 0.2


def test_a_log_sent_in_one_bunch_keeps_its_spacing_and_order_across_a_wrap_and_a_reboot():
    uptimes = np.concatenate([np.arange(1060.0, 1100, 5), np.arange(5.0, 50, 5)])
    times = map_ticks(counter(uptimes, 0), START + 0.002 * np.arange(17)).times
    assert np.delete(np.diff(times), 7) == pytest.approx([5] * 15)
    assert times[7] < times[8]
