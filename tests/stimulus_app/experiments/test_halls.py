import numpy as np

from decoder.filters import stock_chain
from decoder.synthetic import Flicker, SyntheticEeg, adc_counts
from logger.store.wearers import Learned
from logger.timeline import Stretch
from stimulus_app.experiments.decoding import windows
from stimulus_app.experiments.decoding.wearer import WearerDecoder, decode_each, learn_each
from tests.support.lab import design


def signal(number):
    """Two stock headbands, two of another kind, one with two channels, and a flat one."""
    stock, channels = number < 2, 1 + (number == 4)
    fs = 256 if stock else 64
    eeg = SyntheticEeg(fs, channels, seed=number, mains=0).read(0, 14 * fs, [Flicker(12)])
    eeg = stock_chain(adc_counts(eeg)) if stock else eeg * (number != 5)
    return windows.ReceivedSignal(
        [Stretch(start=number / 7, fs=64.0, eeg=eeg, uncertainty=1)], stock
    )


def test_a_hall_is_decoded_and_learned_from_as_each_of_its_wearers_is_alone():
    signals, shown = [signal(number) for number in range(6)], design().decoding
    alone, together = (
        [WearerDecoder(shown, n, None, Learned()) for n in range(6)] for _ in range(2)
    )
    for start in (1, 5, 9):
        cut = [windows.cut(each, start, 3, windows.ScreenTiming(0, 0)) for each in signals]
        *decoded, refused = map(WearerDecoder.decode, alone, cut)
        hall = list(zip(together, cut, strict=True))
        assert refused == "flat"
        np.testing.assert_allclose(
            [each.scores for each in decode_each(hall)],
            [each.reading.scores for each in decoded],
            atol=1e-4,
        )
        learn_each(hall)
        for wearer, window in zip(alone, cut, strict=True):
            wearer.learn(window)
    assert [bool(each.learned.state) for each in together] == [True] * 5 + [False]
