"""Each published method against an independent implementation or a closed form."""

import numpy as np
import pytest
from scipy import linalg, signal
from sklearn.cross_decomposition import CCA

import decoder
from tests.support.labelled_signals import (
    BIT_RATE,
    CODES,
    FREQUENCIES,
    code_trials,
    flicker_trials,
    model_for,
)

FS = 250


def centre(rows):
    return rows - rows.mean(axis=-1, keepdims=True)


def waves(frequency, samples, fs=FS, harmonics=(1, 2, 3)):
    angle = 2 * np.pi * frequency * np.arange(samples) / fs
    return np.array([wave(h * angle) for h in harmonics for wave in (np.sin, np.cos)])


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def largest_canonical(first, second):
    return np.cos(linalg.subspace_angles(centre(first).T, centre(second).T).min())


def top_filter(numerator, denominator):
    return linalg.eigh(numerator, denominator)[1][:, -1]


def trca_filter(trials):
    between = sum(a @ b.T for i, a in enumerate(trials) for j, b in enumerate(trials) if i != j)
    joined = np.hstack(trials)
    return top_filter(between, joined @ joined.T)


def chebyshev(eeg, low, high, fs):
    return signal.sosfiltfilt(signal.cheby1(4, 0.5, [low, high], "band", fs=fs, output="sos"), eeg)


@pytest.fixture
def calibration():
    eeg, target = flicker_trials(4, seconds=1, gain=0.5)
    return centre(eeg), target


@pytest.fixture
def window():
    return centre(flicker_trials(1, seconds=1, gain=0.5, seed=1)[0][1])


def scores(method, window, calibration=None, **options):
    model = model_for(method, **options)
    return (model.fit(*calibration) if calibration else model).decision_function(window[None])[0]


def test_cca_matches_scikit_learn(window):
    expected = [
        correlation(*CCA(1, max_iter=5000, tol=1e-12).fit_transform(window.T, waves(f, FS).T))
        for f in FREQUENCIES
    ]
    assert scores("cca", window) == pytest.approx(expected, abs=1e-5)


def test_fbcca_in_xues_setting_is_the_weighted_sum_over_bands():
    hertz = (6.67, 8.57, 10, 12)
    eeg, _ = flicker_trials(1, 8, 1.5, 125, hertz=hertz)
    expected = [
        sum(
            (n**-1.25 + 0.25)
            * largest_canonical(chebyshev(eeg[0], low, 50, 125), waves(f, 188, 125)) ** 2
            for n, low in enumerate((4, 8, 10, 12, 14), 1)
        )
        for f in hertz
    ]
    model = decoder.create("fbcca", frequencies=hertz, fs=125)
    assert model.decision_function(eeg)[0] == pytest.approx(expected)


def test_psda_is_welch_power_less_the_rest_baseline():
    def welch(eeg):
        hertz, power = signal.welch(eeg, FS, nperseg=2 * FS)
        return np.array([power[:, np.isin(hertz, [f, 2 * f, 3 * f])].sum() for f in FREQUENCIES])

    gazing = flicker_trials(1, seconds=5)[0][0]
    rest = flicker_trials(1, seconds=5, gain=0, seed=1)[0][:1]
    assert scores("psda", gazing) == pytest.approx(welch(gazing))
    assert scores("psda", gazing, (rest, [-1])) == pytest.approx(welch(gazing) - welch(rest[0]))


def test_msetcca_solves_the_block_eigenproblem(calibration, window):
    eeg, target = calibration
    expected = []
    for k in range(3):
        trials = eeg[target == k]
        whole = np.cov(np.vstack(trials))
        diagonal = linalg.block_diag(*map(np.cov, trials))
        filters = top_filter(whole - diagonal, diagonal).reshape(len(trials), -1)
        references = np.array([w @ trial for w, trial in zip(filters, trials, strict=True)])
        expected.append(largest_canonical(window, references))
    assert scores("msetcca", window, calibration) == pytest.approx(expected)


def test_gcca_solves_the_stacked_eigenproblem(calibration, window):
    eeg, target = calibration
    expected = []
    for k, frequency in enumerate(FREQUENCIES):
        mean, sines = eeg[target == k].mean(axis=0), waves(frequency, FS)
        sets = [np.hstack(eeg[target == k]), np.tile(mean, 4), np.tile(sines, 4)]
        z = np.vstack(sets)
        w = np.split(top_filter(z @ z.T, linalg.block_diag(*[s @ s.T for s in sets])), [4, 8])
        rhos = correlation(w[0] @ window, w[1] @ mean), correlation(w[0] @ window, w[2] @ sines)
        expected.append(sum(np.sign(rho) * rho**2 for rho in rhos))
    assert scores("gcca", window, calibration) == pytest.approx(expected)


def test_trca_correlates_with_the_filtered_mean_trial(calibration, window):
    eeg, target = calibration
    expected = []
    for k in range(3):
        w = trca_filter(eeg[target == k])
        expected.append(correlation(w @ window, w @ eeg[target == k].mean(axis=0)))
    assert scores("trca", window, calibration) == pytest.approx(expected)


def test_etrca_uses_every_filter_in_every_band(calibration, window):
    eeg, target = calibration
    expected = np.zeros(3)
    for n, low in enumerate((5, 12), 1):
        trials, test = (centre(chebyshev(each, low, 90, FS)) for each in (eeg, window))
        filters = np.array([trca_filter(trials[target == k]) for k in range(3)])
        for k in range(3):
            rho = correlation(filters @ test, filters @ trials[target == k].mean(axis=0))
            expected[k] += (n**-1.25 + 0.25) * np.sign(rho) * rho**2
    assert scores("etrca", window, calibration, bands=(5, 12)) == pytest.approx(expected)


def test_averaged_power_in_waheeds_setting_follows_the_recipe():
    periods = (50, 44, 38)
    hertz = [1000 / period for period in periods]
    eeg, target = flicker_trials(1, 1, 3.12, 1000, hertz=hertz)
    band = signal.sosfiltfilt(signal.butter(4, [10, 90], "band", fs=1000, output="sos"), eeg[0, 0])
    expected = []
    for period in periods:
        average = np.mean([band[i : i + 1040] for i in range(0, 2081, period)], axis=0)
        bins, power = signal.periodogram(average, 1000, detrend=False, scaling="spectrum")
        expected.append(sum(power[abs(bins - h * 1000 / period) <= 1].sum() for h in (1, 2, 3)))
    model = decoder.create("averaged-power", frequencies=hertz, fs=1000)
    assert model.decision_function(eeg)[0] == pytest.approx(expected)
    assert model.predict(eeg).tolist() == target.tolist()


def test_template_in_waheeds_setting_shifts_one_targets_average_cycle():
    random = np.random.default_rng(0)
    eeg = np.tile(CODES.repeat(10, axis=1), 7)[[0, 0, 1], None] + random.normal(size=(3, 1, 1050))
    band = signal.sosfiltfilt(signal.butter(4, [4, 121], "band", fs=1000, output="sos"), eeg)
    template, cycle = band[:2].reshape(-1, 150).mean(axis=0), band[2].reshape(-1, 150).mean(axis=0)
    expected = [correlation(cycle, np.roll(template, shift)) for shift in (0, 50, 100)]
    model = decoder.create("template", codes=CODES, bit_rate=100, fs=1000).fit(eeg[:2], [0, 0])
    assert model.decision_function(eeg[2:])[0] == pytest.approx(expected)
    assert np.argmax(expected) == 1


def test_template_refuses_codes_that_no_trial_is_a_shift_of():
    model = decoder.create("template", codes=["110100", "111000"], bit_rate=BIT_RATE, fs=FS)
    with pytest.raises(ValueError, match=r"no trial of code 1.*reconvolution"):
        model.fit(code_trials(1)[0], [0, 0, 0])


def test_reconvolution_predicts_the_response_to_codes_it_never_saw():
    random = np.random.default_rng(0)
    codes = random.integers(2, size=(8, 200))
    lag = np.arange(75) / FS
    rise, fall = (np.sin(2 * np.pi * f * lag) * np.sin(np.pi * lag / 0.3) ** 2 for f in (10, 15))
    change = np.diff(codes.repeat(5, axis=1), prepend=0)
    source = signal.lfilter(rise, 1, change > 0) + signal.lfilter(fall, 1, change < 0)
    # Each channel alone is nearly all noise; their difference is the response.
    noise = 20 * random.normal(size=source.shape)
    eeg = np.stack([source + noise, noise], axis=1)
    model = decoder.create("reconvolution", codes=codes, bit_rate=50, fs=FS).fit(eeg[:3], [0, 1, 2])
    found = model.decision_function(eeg[3:])
    assert found == pytest.approx(np.corrcoef(source)[3:], abs=0.03)


def test_reconvolution_decodes_real_gold_codes(recordings):
    data = np.load(recordings / "trials" / "cvep-1.npz")
    eeg, target = data["eeg"][..., :1000], data["target"]
    model = decoder.create("reconvolution", codes=data["codes"], bit_rate=60, fs=250)
    others = ~np.eye(10, dtype=bool)
    found = [model.fit(eeg[keep], target[keep]).predict(eeg[~keep])[0] for keep in others]
    assert np.sum(found == target) >= 9


@pytest.mark.parametrize("method", ["cca", "fbcca", "psda", "averaged-power"])
def test_a_harmonic_past_half_the_rate_is_left_out_rather_than_aliased(method):
    # At 64 Hz the second harmonic of 22 Hz would alias onto the loud line at 20 Hz.
    time = np.arange(256) / 64
    eeg = (np.sin(2 * np.pi * 20 * time) + 0.3 * np.sin(2 * np.pi * 13 * time))[None, None]
    assert decoder.create(method, frequencies=[22, 13], fs=64).predict(eeg).tolist() == [1]
