"""The archive: a whole session in one file, for `flickerlab import` on another machine."""

from collections.abc import Iterator

from logger.store.archive.packing import members
from stimulus_app.exports.files import File, zipped
from stimulus_app.exports.source import ExportError, SessionSource


def files(source: SessionSource) -> Iterator[File]:
    if not source.is_whole:
        raise ExportError("An archive holds the whole session; name no headband.")
    contents = members(source.store, source.session.id, source.count_packets)
    yield File("archive.zip", zipped(File(*member) for member in contents))
