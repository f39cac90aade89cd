"""Readers for the files that researchers have, chosen by what a file holds and not by its name."""

from logger.formats.opening import open_recording
from logger.formats.options import MissingOption, ReadOptions, RecordingError
from logger.formats.recording import Recording

__all__ = [
    "MissingOption",
    "ReadOptions",
    "Recording",
    "RecordingError",
    "open_recording",
]
