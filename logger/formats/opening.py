"""Open a recording, and apply what the user said about it."""

import errno
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from logger.formats.channels import find_channels
from logger.formats.markers import with_marked_trials
from logger.formats.options import MAX_CHANNELS, TEMPORARY_FOLDER_FULL, ReadOptions, RecordingError
from logger.formats.recognising import read_any
from logger.formats.recording import Recording
from logger.formats.source import Progress, Source, Supervise
from logger.formats.table.events import read_event_table
from logger.packet import Samples

_LARGEST_SAMPLE = 1e30  # Beyond this a value is a fault, and would overflow when squared.


def open_recording(
    path: Path | str,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    supervise: Supervise | None = None,
) -> AbstractContextManager[Recording]:
    """Read the file or folder at `path`, telling `progress` what share of it has been read.

    The samples wait in a temporary file until the block ends. Some formats are read by a child
    process; `supervise` is for a caller whose thread may not start one. Raises `RecordingError`.
    """
    return opened_by(read_any, Path(path), options or ReadOptions(), progress, supervise)


@contextmanager
def opened_by(
    read: Callable[[Source], Recording],
    path: Path,
    options: ReadOptions,
    progress: Progress | None = None,
    supervise: Supervise | None = None,
) -> Iterator[Recording]:
    """As `open_recording`, with a reader that may have its samples from elsewhere than `path`."""
    with ExitStack() as resources:
        try:
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise RecordingError("That is not a file; name the recording itself.")
            source = Source(path, options, resources, progress or (lambda _: None), supervise)
            recording = _as_told(source, read(source))
        except OSError as error:
            if error.errno == errno.ENOSPC:
                raise RecordingError(TEMPORARY_FOLDER_FULL) from error
            culprit = error.filename or "The file"
            raise RecordingError(f"{culprit} cannot be read: {error.strerror}.") from error
        yield recording


def _as_told(source: Source, recording: Recording) -> Recording:
    recording = _with_channels(source, recording)
    options = source.options
    if recording.samples == 0 and recording.packets is None:
        raise RecordingError("The file holds no samples; check that the recording was saved.")
    if options.session is not None and not any(s.session for s in recording.segments):
        source.note("The file has no sessions to choose from, so all of it was read.")
    if options.events is not None:
        recording = replace(recording, markers=read_event_table(source, options.events, recording))
    if options.markers:
        recording = with_marked_trials(source, recording)
    elif options.frequencies:
        recording = _with_frequencies(source, recording)
    return replace(recording, notes=tuple(source.notes))


def _with_channels(source: Source, recording: Recording) -> Recording:
    """Keep the channels asked for, and make a gap of every value that cannot be a sample."""
    wanted, names = source.options.channels, recording.channels
    places = find_channels(wanted, names) if wanted and names else list(range(len(names)))
    if len(places) > MAX_CHANNELS:
        raise RecordingError(
            f"The file has {len(places)} channels; choose up to {MAX_CHANNELS} with --channels."
        )

    def read(first: int, count: int) -> Samples:
        samples = recording.read(first, count)[places]
        return np.where(np.abs(samples) < _LARGEST_SAMPLE, samples, np.nan)

    return replace(recording, channels=tuple(names[place] for place in places), read=read)


def _with_frequencies(source: Source, recording: Recording) -> Recording:
    """Put the user's targets in place of the file's, keeping each trial's label true."""
    given, own = source.options.frequencies, recording.frequencies
    if given == own or not (own or recording.codes is not None):
        return replace(recording, frequencies=given)
    places = {-1: -1} | {n: given.index(hertz) for n, hertz in enumerate(own) if hertz in given}
    trials = [
        trial._replace(target=places[trial.target])
        for trial in recording.trials
        if trial.target in places
    ]
    if len(trials) < len(recording.trials):
        source.note(
            f"{len(recording.trials) - len(trials)} trials lost their labels, because their "
            "targets are not among --frequencies."
        )
    phases = None
    if recording.phases and set(given) <= set(own):
        phases = tuple(recording.phases[own.index(hertz)] for hertz in given)
    return replace(
        recording, frequencies=given, phases=phases, codes=None, bit_rate=None, trials=trials
    )
