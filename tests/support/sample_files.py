"""Small recordings with known contents, written as other programs would write them."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from logger.formats import ReadOptions, RecordingError, open_recording
from stimulus_app.cli import flickerlab

FS = 250.0
NAMES = ("O1", "Oz", "O2")


def known_eeg(samples=1000, channels=3, seed=0):
    """(channels, samples) that three decimal places hold exactly."""
    return np.random.default_rng(seed).normal(0, 400, (channels, samples)).round(3)


def table_text(columns, delimiter=",", header=True):
    """A table from a dict of columns."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    lines = [delimiter.join(map(str, row)) for row in rows]
    return "\n".join(([delimiter.join(columns)] if header else []) + lines) + "\n"


def timed_columns(eeg, fs=FS):
    times = (np.arange(eeg.shape[1]) / fs).round(6)
    return {"time": times, **dict(zip(NAMES, eeg, strict=False))}


def load(path, **options):
    """The recording, with its samples in memory as `.read(0, n)` so that it outlives the file."""
    with open_recording(path, ReadOptions(**options)) as recording:
        end = max((segment.first + segment.length for segment in recording.segments), default=0)
        eeg = recording.read(0, end) if end else np.empty((0, 0))
        packets = list(recording.packets()) if recording.packets else None
    return replace(
        recording,
        read=lambda first, count: eeg[:, first : first + count].copy(),
        packets=(lambda: iter(packets)) if packets else None,
    )


def load_text(folder, content, **options):
    """Read text or bytes from a file whose name says nothing about them."""
    path = folder / "recording.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(path, **options)


def samples_of(recording):
    return np.hstack([recording.read(part.first, part.length) for part in recording.segments])


def refusal(folder, content, **options):
    """The sentence with which the content is refused."""
    with pytest.raises(RecordingError) as caught:
        load_text(folder, content, **options)
    return str(caught.value)


def run(*arguments):
    """`flickerlab *arguments` in this process. A traceback fails the test."""
    return CliRunner().invoke(flickerlab, list(map(str, arguments)), catch_exceptions=False)


def responding_eeg(frequency, seconds, fs=FS, channels=3):
    """White noise with a sine at `frequency` that no decoder could miss."""
    time = np.arange(round(seconds * fs)) / fs
    return (known_eeg(len(time), channels) + 200 * np.sin(2 * np.pi * frequency * time)).round(3)
