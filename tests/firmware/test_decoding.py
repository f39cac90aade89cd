"""On-device scores against `decoder`, and abstention."""

import numpy as np
import pytest

import decoder
from decoder.filters import stock_chain
from logger import calibration_file
from tests.support.board import MID_SCALE, Board, as_counts, firmware_files
from tests.support.firmware_signals import EXO_FREQUENCIES, calibration_from, exo_oz, tone
from tests.support.firmware_trials import last_windows

# The exo recordings are not phase-locked, which does not stop two implementations agreeing.
pytestmark = pytest.mark.filterwarnings("ignore:The trials show no phase-locked")


def largest_difference(packets, model):
    return max(
        np.abs(model.decision_function([[packet["eeg"]]])[0] - [*packet["scores"].values()]).max()
        for packet in packets
    )


def fitted(content):
    file = calibration_file.decode(content)
    targets, trials, samples = file.trials.shape
    model = decoder.create(file.method, frequencies=file.frequencies, fs=64)
    return model.fit(file.trials.reshape(-1, 1, samples), np.repeat(range(targets), trials))


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("method", ["cca", "msetcca", "gcca"])
def test_scores_on_real_eeg_are_the_decoders(recordings, method, single):
    counts, target = exo_oz(recordings / "trials/exo-03.npz")
    files = firmware_files({"frequencies": EXO_FREQUENCIES}, single)
    if method == "cca":
        model = decoder.create("cca", frequencies=EXO_FREQUENCIES, fs=64)
    else:
        files["/calibration.bin"] = calibration_from(counts, target, method)
        model = fitted(files["/calibration.bin"])
    with Board(files) as board:
        board.power_up().play(counts[-4:].ravel())
        packets = board.take_packets()[3:]
    assert [packet["method"] for packet in packets] == [method] * 17
    assert largest_difference(packets, model) < 1e-3


def test_scores_on_the_real_headbands_counts_hold_for_awkward_frequencies(recordings):
    frequencies = [2.3, 60 / 7, 10.6, 15.8, 16, 25.9]
    with Board(firmware_files({"frequencies": frequencies, "window": 2.5}, single=True)) as board:
        board.power_up().play(np.load(recordings / "trials/ngni-a.npz")["eeg"][:8].ravel())
        packets = board.take_packets()
    assert packets[0]["frequencies"] == frequencies
    assert largest_difference(packets, decoder.create("cca", frequencies=frequencies, fs=64)) < 1e-3


@pytest.mark.parametrize("method", ["msetcca", "gcca"])
def test_repeated_calibration_trials_are_no_singular_matrix(method):
    trials = np.random.default_rng(3).normal(size=(3, 4, 128))
    trials[:, 1] = trials[:, 0]
    content = calibration_file.encode(method, [7, 10, 12], trials)
    with Board(firmware_files({}, single=True) | {"/calibration.bin": content}) as board:
        board.power_up().play(np.round(np.random.default_rng(4).normal(MID_SCALE, 200, 1024)))
        packets = board.take_packets()[1:]
    assert packets[0]["calibration"] == content[:16].decode()
    assert largest_difference(packets, fitted(content)) < 1e-3


def test_jacobi_finds_numpys_eigenvalues_in_single_precision():
    matrix = np.corrcoef(np.random.default_rng(5).normal(size=(6, 9)))
    with Board(firmware_files({}, single=True)) as board:
        board.execute("from firmware.algebra import eigen")
        values, vectors = map(np.array, board.evaluate(f"eigen({matrix.tolist()})"))
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), atol=1e-5)
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix, atol=1e-5)


def test_uncalibrated_accuracy_on_oz_is_no_lower_than_the_stock_chains(recordings):
    ours = stock = 0
    stock_cca = decoder.create("cca", frequencies=EXO_FREQUENCIES, fs=64, harmonics=1)
    for path in sorted(recordings.glob("trials/exo-*.npz")):
        counts, target = exo_oz(path)
        counts, target = counts[target >= 0], target[target >= 0]
        stock += np.sum(stock_cca.predict(stock_chain(counts)[:, None, -256:]) == target)
        ours += np.sum(last_windows(counts, EXO_FREQUENCIES)[0] == target)
    assert ours >= stock > 100


def test_it_names_a_clear_target_and_abstains_on_a_flat_input():
    with Board(firmware_files({})) as board:
        board.power_up().play(tone(12, 4))
        board.play(np.zeros(256 * 7))
        packets = board.take_packets()
    assert (packets[3]["decision"], board.decisions[3]) == (12, 12)
    assert (packets[-1]["decision"], board.decisions[-1]) == (None, None)
    assert packets[-1]["scores"] == {"7": 0, "10": 0, "12": 0}


def test_false_alarms_on_simulated_noise_are_at_the_stated_rate():
    noise = np.random.default_rng(6).normal(0, 20, (200, 512))
    counts = np.round(MID_SCALE + 5 * noise + noise.ravel().cumsum().reshape(noise.shape) / 20)
    _, decided = last_windows(counts, [7, 10, 12], window=2, false_alarm=0.1)
    # Binomial(200, 0.1) lies in this range 99 times in 100.
    assert 9 <= decided.sum() <= 32


def test_simulated_alpha_on_a_target_is_no_response_but_a_response_on_alpha_is():
    hertz = np.fft.rfftfreq(100 * 512, 1 / 256)
    spectrum = (1 + 30 * np.exp(-0.5 * ((hertz - 10) / 0.4) ** 2)) / np.maximum(hertz, 1)
    white = np.fft.rfft(np.random.default_rng(7).normal(size=100 * 512))
    counts = as_counts(np.fft.irfft(white * np.sqrt(spectrum))).reshape(100, 512)
    # Binomial(100, 0.01) exceeds 4 three times in 1,000.
    assert last_windows(counts, [7, 10, 12], window=2)[1].sum() <= 4
    responding = counts[:10].reshape(5, 1024) + tone(10, 4) - MID_SCALE
    best, decided = last_windows(responding, [7, 10, 12])
    assert decided.all() and set(best) == {1}


@pytest.mark.parametrize("damage", [lambda file: file[:-9], lambda file: file[:-1] + b"\x7f"])
def test_a_damaged_calibration_falls_back_to_cca(damage):
    content = calibration_file.encode("gcca", [7, 10, 12], np.arange(384.0).reshape(3, 2, 64))
    with Board(firmware_files({}) | {"/calibration.bin": damage(content)}) as board:
        board.power_up().play(tone(7, 4))
        assert {packet["method"] for packet in board.take_packets()} == {"cca"}
    assert "incomplete or damaged" in board.printed[0]
