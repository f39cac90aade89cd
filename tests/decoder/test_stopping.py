import numpy as np
import pytest
from scipy import signal, stats

import decoder
from decoder import EarlyStopping, StreamingDecoder
from tests.support.labelled_signals import code_trials, flicker_trials, model_for

LOOKS = np.arange(1, 4.1, 0.25)


def test_a_stronger_response_stops_sooner():
    stopping = EarlyStopping(model_for("reference"), LOOKS)
    strong, target = flicker_trials(10, 1, 4, gain=1.5)
    quick, slow = stopping.decide(strong), stopping.decide(flicker_trials(10, 1, 4, gain=0.35)[0])
    assert quick.target.tolist() == target.tolist()
    assert np.mean(slow.target == target) > 0.8
    assert quick.seconds.mean() + 0.5 < slow.seconds.mean() < 3.5


@pytest.mark.parametrize("method", ["reference", "template"])
def test_the_false_alarm_rate_holds_over_looks_where_naive_repetition_breaks_it(method):
    model = model_for(method, 64, false_alarm=0.05)
    if model.needs_calibration:
        model.fit(*code_trials(channels=1, fs=64))
    noise = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(1500, 1, 256)))
    naive = np.any([model.decide(noise[..., : round(64 * look)]) >= 0 for look in LOOKS], axis=0)
    held = EarlyStopping(model, LOOKS).decide(noise).target >= 0
    assert held.sum() <= stats.binom.ppf(0.99, 1500, 0.05) < naive.sum()


def test_real_gazes_are_decided_early_and_a_headband_with_no_response_is_not(recordings):
    data = np.load(recordings / "trials" / "exo-03.npz")
    gazing = data["target"] >= 0
    model = decoder.create("reference", frequencies=data["frequencies"], fs=256)
    stopped = EarlyStopping(model).decide(data["eeg"][gazing, :, 256:])
    assert np.mean(stopped.target == data["target"][gazing]) > 0.8
    assert stopped.seconds.mean() < 3

    idle = np.load(recordings / "trials" / "ngni-a.npz")["eeg"]
    stopping = EarlyStopping(model_for("reference", 256), [0.5, 0.75, 1])
    assert np.mean(stopping.decide(idle).target >= 0) <= 0.02


@pytest.mark.parametrize("packet", [37, 250, 5000])
def test_a_stream_gives_the_same_stops_in_packets_of_any_size(packet):
    gazes = flicker_trials(1, 2, 1, gain=2)[0]
    stream = np.hstack([*gazes, flicker_trials(1, 2, 2.5, gain=0)[0][0]])
    live = StreamingDecoder(EarlyStopping(model_for("cca"), [1, 2]))
    stops = [stop for i in range(0, 1375, packet) for stop in live.push(stream[:, i : i + packet])]
    assert stops == [(0, 1), (1, 1), (2, 1), (-1, 2)]


def test_a_phase_locked_model_waits_for_the_next_onset():
    stopping = EarlyStopping(model_for("template").fit(*code_trials()), [1, 2])
    with pytest.raises(ValueError, match="restart=False"):
        StreamingDecoder(stopping)
    live, (eeg, _) = StreamingDecoder(stopping, restart=False), code_trials(1, seed=1)
    assert live.push(eeg[2]) + live.push(eeg[1]) == [(2, 1)]
    live.reset()
    assert live.push(eeg[1]) == [(1, 1)]


def test_windows_shorter_than_every_look_are_refused_rather_than_left_undecided():
    eeg, _ = flicker_trials(1, seconds=0.8, gain=5)
    with pytest.raises(ValueError, match=r"last 0\.8 s, but the first look is at 1 s"):
        EarlyStopping(model_for("reference")).decide(eeg)
