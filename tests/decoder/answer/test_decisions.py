import numpy as np
import pytest

from decoder.answer.decisions import Decisions
from tests.support.answers import TARGETS, decode, recording


def decide(eeg, block=10_000, **options):
    decisions = Decisions(250, TARGETS, **options)
    blocks = (eeg[:, at : at + block] for at in range(0, eeg.shape[1], block))
    return [window for each in blocks for window in decisions.feed(each)] + decisions.finish()


def test_a_window_is_judged_by_earlier_samples_only_whatever_the_block_size():
    eeg = recording()
    windows = decide(eeg)
    assert [(each.start, each.best) for each in windows] == [(at, 12) for at in range(0, 60, 4)]
    assert decide(eeg[:, :7000], block=333) == windows[:7]
    frozen = decide(eeg, adapt=False)
    assert windows[0].p_value == pytest.approx(frozen[0].p_value, abs=0)
    assert windows[-1].p_value != pytest.approx(frozen[-1].p_value, abs=0)


def test_windows_come_out_as_the_recording_goes_in():
    assert len(Decisions(250, TARGETS, adapt=False).feed(recording(140, channels=8))) > 30


def test_no_window_spans_a_cut_and_short_stretches_are_decoded_whole():
    decisions = Decisions(250, TARGETS)
    windows = decisions.feed(recording(9)) + decisions.cut(start=100)
    windows += decisions.feed(recording(2, seed=1)) + decisions.finish()
    assert [(each.start, each.seconds) for each in windows] == [(0, 4), (4, 4), (100, 2)]


def test_each_window_keeps_its_own_findings():
    eeg = recording() + 4000
    eeg[1, 1500], eeg[:, 5000:6000] = np.nan, np.nan
    eeg[:, 7100:7200] += 3000
    found = [(w.start, w.findings, bool(w.best)) for w in decode([eeg], 250)[1] if w.findings]
    assert found == [(4, ("gap",), True), (20, ("gap",), False), (28, ("artefact",), True)]


@pytest.mark.parametrize("adapt", [True, False])
def test_a_repeated_window_is_refused_and_the_next_is_not(adapt):
    first, second = np.split(recording(8), 2, axis=1)
    first[:, 100] = np.nan
    windows = decide(np.hstack([first, first, second]), adapt=adapt)
    assert [(each.best, "stale" in each.findings) for each in windows] == [
        (12, False),
        (None, True),
        (12, False),
    ]


@pytest.mark.parametrize("places", [0, 6])
def test_a_noiseless_test_tone_is_no_frozen_headband(places):
    angle = 2 * np.pi * 12 * np.arange(250) / 250
    tone = np.tile(500 * np.sin(angle) + 100 * np.sin(2 * angle), (1, 20)).round(places)
    answer, windows = decode([tone], 250)
    assert [(each.decision, each.findings) for each in windows] == [(12, ())] * 5
    assert (answer.state, answer.findings) == ("responding", ())


@pytest.mark.parametrize(
    ("options", "words"), [({"window": 0.01}, "too short"), ({"method": "trca"}, "calib")]
)
def test_a_bad_set_up_is_refused_before_any_work(options, words):
    with pytest.raises(ValueError, match=words):
        Decisions(250, TARGETS, **options)
