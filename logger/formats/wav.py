"""WAV, in which sound cards and Backyard Brains' Spike Recorder keep EEG."""

from pathlib import Path

import numpy as np

from logger.formats.apart import load_apart
from logger.formats.npy import Variables
from logger.formats.options import MAX_RATE
from logger.formats.recording import Recording
from logger.formats.signals import rate_of, read_signals
from logger.formats.source import Source

_SLOWED_RATE = 1000  # Hz, at least


def is_wav(source: Source) -> bool:
    """Whether the file begins as WAV does."""
    head = source.head_bytes
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read_wav(source: Source) -> Recording:
    """Read every channel. A rate meant for sound is brought down to about 1 kHz."""
    variables = load_apart(source, load_wav if source.options.fs else load_slowed_wav, "WAV")
    stated, step = float(variables["rate"]), int(variables["step"])
    fs = rate_of(source, stated / step)
    if step > 1:
        source.note(f"The file's {stated:,.0f} Hz were filtered and brought down to {fs:g} Hz.")
    signals = [variables["signals"]]
    return read_signals(source, signals, fs, marker_column=source.options.own_marker_column)


def load_wav(path: Path, folder: Path) -> Variables:
    """In the child: the rate, and the samples as (channels, samples)."""
    from scipy.io import wavfile

    rate, samples = wavfile.read(path)
    return {"rate": np.array(rate), "step": np.array(1), "signals": np.atleast_2d(samples.T)}


def load_slowed_wav(path: Path, folder: Path) -> Variables:
    """In the child: as `load_wav`, keeping one sample in `step` if they are too fast."""
    variables = load_wav(path, folder)
    rate = int(variables["rate"])
    if not MAX_RATE < rate < 1e6:
        return variables
    from scipy.signal import resample_poly

    most = rate // _SLOWED_RATE
    step = next((n for n in range(most, most // 2, -1) if rate % n == 0), most)
    slowed = [
        resample_poly(signal.astype(np.float32), 1, step, padtype="line")
        for signal in variables["signals"]
    ]
    return variables | {"step": np.array(step), "signals": np.array(slowed)}
