"""Another library's reader, in a process of its own."""

from contextlib import ExitStack

import pytest
from numpy.testing import assert_array_equal

from logger.formats import ReadOptions, RecordingError, apart
from logger.formats.source import Source
from tests.support.child_jobs import awkward_arrays, endless


@pytest.fixture
def source(tmp_path):
    (tmp_path / "file").write_bytes(b"x")
    with ExitStack() as resources:
        yield Source(tmp_path / "file", ReadOptions(), resources, lambda _: None)


def test_arrays_come_back_whole_however_they_lay_in_memory(source):
    expected = awkward_arrays(None, None)
    found = apart.load_apart(source, awkward_arrays, "test")
    assert list(found) == list(expected)
    for name, array in expected.items():
        assert_array_equal(found[name], array, strict=True)


def test_a_reader_that_never_ends_is_stopped(source, monkeypatch):
    monkeypatch.setattr(apart, "_LEAST_SECONDS", 0.5)
    with pytest.raises(RecordingError, match="took too long"):
        apart.load_apart(source, endless, "test")
