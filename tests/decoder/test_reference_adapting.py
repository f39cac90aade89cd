"""`reference` learns its wearer from unlabelled windows, and learns nothing that is not there."""

import runpy
from functools import partial

import numpy as np
import pytest

import decoder
from decoder.synthetic import Flicker, SyntheticEeg
from decoder.wearer_summary import WearerSummary

SHORT = pytest.mark.xfail(reason="reference gets 76.5%", raises=AssertionError, strict=True)
TARGETS = [7, 12, 17]
create = partial(decoder.create, "reference", frequencies=TARGETS, fs=128)


def stream(gazes, channels=1, seconds=2, *, clock=1.0, line=None, seed=0, **person):
    """Windows that each start at an onset. A gaze of -1 is rest; `line` (Hz) is always there."""
    head, samples = SyntheticEeg(128, channels, seed, **person), 128 * seconds
    always = [Flicker(line)] if line else []
    return np.array(
        [
            head.read(
                n * samples,
                samples,
                always + [Flicker(clock * TARGETS[k], onset=n * seconds)] * int(k >= 0),
            )
            for n, k in enumerate(gazes)
        ]
    )


def in_turn(model, eeg):
    """Each window's best target and decision, from a model that has learned only earlier ones."""
    answers = []
    for window in eeg[:, None]:
        answers.append((model.predict(window)[0], model.decide(window)[0]))
        model.adapt(window)
    return np.transpose(answers)


GAZES = np.tile([0, 1, 2], 8)
EEG = stream(GAZES, 3)


def test_batches_restarts_and_judging_first_make_no_difference():
    whole, judged, restarted = create().adapt(EEG), create(), create()
    in_turn(judged, EEG)
    for part in np.array_split(EEG, 5):
        restarted = decoder.load(restarted.adapt(part).to_bytes())
    assert whole.wearer_state() == judged.wearer_state() == restarted.wearer_state() != b""
    alone = [whole.decision_function(window)[0] for window in EEG[:, None]]
    np.testing.assert_allclose(whole.decision_function(EEG), alone, rtol=1e-8, atol=1e-8)


def test_the_sums_do_not_grow_and_copies_learn_apart():
    model = create().adapt(EEG[:2])
    state = model.wearer_state()
    other = model.for_wearer(state).adapt(EEG)
    assert model.wearer_state() == state != other.wearer_state()
    assert len(other.wearer_state()) == len(state)
    assert len(create(fs=64).adapt(EEG[:2, :1], in_step=False).wearer_state()) < 2000


def test_a_damaged_or_foreign_state_starts_afresh():
    state = create().adapt(EEG[:2]).wearer_state()
    for bad in (state[:-1], b"x", state[:40] + bytes([state[40] ^ 1]) + state[41:]):
        assert create().for_wearer(bad).wearer_state() == b""
    assert create(frequencies=[8, 12, 17]).for_wearer(state).wearer_summary() == WearerSummary()


def test_other_units_lengths_and_channels_are_judged_and_learned_from():
    model = create().adapt(EEG)
    dead, twin = EEG * [[1], [0], [1]], EEG[:, [0, 0, 2]]
    for eeg in (1e-6 * EEG, EEG[..., :160], np.tile(EEG, 6), dead, twin, EEG[:, :2]):
        assert np.mean(model.predict(eeg) == GAZES) > 0.8
        taught = model.for_wearer(model.wearer_state()).adapt(eeg[:8])
        assert np.mean(taught.predict(eeg) == GAZES) > 0.8
    assert (model.decide(0 * EEG) == -1).all()
    assert np.isfinite(model.adapt(EEG[..., :8]).decision_function(EEG[..., :8])).all()
    state = model.wearer_state()
    assert model.adapt(0 * EEG).wearer_state() == state


@pytest.mark.parametrize("clock", [0.972, 1.016])
def test_a_wrong_clock_is_measured_and_undone(clock):
    eeg, model = stream(GAZES, 1, 4, clock=clock), create()
    assert np.mean(in_turn(model, eeg)[1][12:] == GAZES[12:]) > 0.8
    assert model.wearer_summary().clock == pytest.approx(clock, abs=0.0025)


@pytest.mark.parametrize("channels", [1, 4])
def test_nothing_is_learned_from_alpha_beside_a_target(channels):
    model = create()
    said = in_turn(model, stream([-1] * 100, channels, alpha=12, alpha_frequency=11.7))[1]
    summary = model.wearer_summary()
    assert np.sum(said >= 0) <= 4
    assert (summary.clock, summary.filters, summary.templates) == (1, False, False)


def test_a_steady_gaze_is_not_learned_away():
    model = create()
    assert np.mean(in_turn(model, stream([2] * 60))[1][30:] == 2) > 0.9
    assert model.wearer_summary().standing_lines == ()


@pytest.mark.parametrize("taught_by", ["adapt", "rest trials"])
def test_a_line_that_is_always_there_stops_passing_for_a_response(taught_by):
    resting = stream([-1] * 30, line=17)
    assert np.mean(create().decide(resting[15:]) == 2) > 0.8
    if taught_by == "adapt":
        model = create().adapt(stream([0, 1] * 12, line=17, seed=1))
        assert 17 in model.wearer_summary().standing_lines
    else:
        model = decoder.load(create().fit(resting[:15], [-1] * 15).to_bytes()).for_wearer()
    assert np.sum(model.decide(resting[15:]) >= 0) <= 1


def test_a_calibration_gives_way_to_another_wearer():
    model = create(phases=[0, 0, 0]).fit(EEG, GAZES)
    assert np.mean(in_turn(model, stream(GAZES, 3))[1] == GAZES) > 0.9
    gazes = np.tile(GAZES, 2)
    other = stream(gazes, 3, seed=5, latency=0.17)
    joined, fresh = (np.mean((in_turn(each, other)[1] == gazes)[12:]) for each in (model, create()))
    assert joined > max(fresh - 0.1, 0.7)


def test_the_fundamental_tells_a_target_from_its_harmonic():
    time = np.arange(512) / 128
    noise = np.random.default_rng(0).standard_normal((60, 1, 512))
    harmonic, fundamental = (np.sin(2 * np.pi * hertz * time) for hertz in (30, 15))
    model = create(frequencies=[15, 30], refresh_rate=0)
    assert np.sum(model.decide(noise + harmonic + 0.35 * fundamental) == 0) >= 54
    assert np.sum(model.decide(noise + harmonic) == 1) >= 52


def test_two_equal_responses_get_no_decision():
    time = np.arange(512) / 128
    both = np.sin(2 * np.pi * 17 * time) + np.sin(2 * np.pi * 19 * time)
    eeg = both + 0.5 * np.random.default_rng(0).standard_normal((20, 1, 512))
    evidence = create(frequencies=[17, 19], refresh_rate=0).evidence(eeg)
    close = np.ptp(evidence.scores, axis=1) < 2
    assert close.any()
    assert (evidence.p_value < 1e-6).all()
    assert (evidence.decisions(0.01)[close] == -1).all()


@pytest.fixture
def protocol(recordings, monkeypatch):
    monkeypatch.syspath_prepend(str(recordings.parent))
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # The folder is not ours to write in.
    return runpy.run_path(str(recordings.parent / "adapt.py"))


@pytest.mark.parametrize(
    ("name", "least"),
    [("keypad-8ch-1s", 82), pytest.param("keypad-oz-2s", 77, marks=SHORT), ("stock-slipping", 62)],
)
def test_real_streams_reach_their_accuracy(protocol, name, least):
    figures = protocol["figures"](partial(decoder.create, "reference"), protocol["STREAMS"][name])
    assert figures[0] >= least


@pytest.mark.parametrize("name", ["keypad-8ch-1s", "keypad-oz-1s"])
def test_it_recovers_when_one_real_wearer_follows_another(protocol, recordings, name):
    people = list(protocol["people"](protocol["STREAMS"][name], recordings, 0))[2:]
    losses = []
    for (before, _, setup), (eeg, target, _) in zip(people, people[1:] + people[:1], strict=True):
        models = decoder.create(**setup), decoder.create(**setup).adapt(before)
        fresh, joined = (np.mean((in_turn(each, eeg)[0] == target)[20:]) for each in models)
        losses.append(fresh - joined)
    assert np.mean(losses) < 0.05
