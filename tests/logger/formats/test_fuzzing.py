"""Whatever a file holds, the outcome is a sound recording or a refusal in one line."""

import gzip
import json
import warnings
from contextlib import suppress

import edfio
import hdf5storage
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from logger.formats import ReadOptions, RecordingError
from logger.formats.arrays.reader import read_arrays
from logger.formats.opening import opened_by
from logger.formats.recognising import read_any
from stimulus_app.files.labelled import labelled_trials
from tests.support import foreign_files as foreign
from tests.support.foreign_files import saved
from tests.support.sample_files import known_eeg, load_text, samples_of, table_text, timed_columns

EEG = known_eeg(60)


_TABLE = table_text(timed_columns(EEG, 20) | {"Marker": np.arange(60) % 20 == 0})
_BODY = {"eeg_data": EEG[0, :9].tolist(), "decoded_eeg_data": {"7": 0.1}, "timestamp": 5}
_NATIVE = {"device": "a", "fs": 64, "eeg": EEG[:, :4].tolist(), "seq": 1, "sampled_at": 17.5}
_NOTES = [edfio.EdfAnnotation(1, 0.5, "1"), edfio.EdfAnnotation(2, 0.5, "BAD_gap")]
SOUND_FILES = {
    "table": _TABLE.replace("True", "1").replace("False", "0").encode(),
    "bare table": table_text(timed_columns(EEG), ";", header=False).replace(".", ",").encode(),
    "list": str(EEG[:2, :20].tolist()).encode(),
    "lines": "\n".join(map(json.dumps, [_BODY, json.dumps(_BODY), _NATIVE])).encode(),
    "server log": json.dumps({"a": [_BODY, "[1, 2, 3]"], "b": [_NATIVE]}).encode(),
    "EDF": saved(edfio.Edf([edfio.EdfSignal(EEG[0], 20)], annotations=_NOTES).write),
    "BDF": saved(edfio.Bdf([edfio.BdfSignal(EEG[0], 20, label=n) for n in ("Oz", "Trig")]).write),
    "NPZ": saved(lambda file: np.savez(file, eeg=EEG[:, None, :9], fs=64, target=[0, 0, -1])),
    "NPY": foreign.npy(EEG),
    "other NPZ": saved(lambda file: np.savez(file, x=EEG[:, None, :40], y=[1, 2, 1])),
    "gzip": gzip.compress(foreign.npy(EEG), mtime=0),
    "zip": foreign.zipped({"a/b.npy": foreign.npy(EEG), "README": b""}),
    "tar": foreign.tarred({"b.npy": foreign.npy(EEG)}),
}

_PIECES = st.binary(max_size=4) | st.sampled_from(
    [
        *b'0 -1 9999 1e308 -1e19 nan inf , ; . " \\ [ ] { } # : null'.split(),
        b"\n",
        b"\t",
        b" ",
        b"\0",
    ]
)
_EDITS = st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 6), _PIECES, st.booleans()))
_OPTIONS = st.builds(
    ReadOptions,
    fs=st.sampled_from([None, 64.0]),
    frequencies=st.sampled_from([(), (7.0,)]),
    markers=st.sampled_from([{}, {}, {"1": 7.0}]),
)
_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=5)
        | st.dictionaries(st.sampled_from([*_BODY, *_NATIVE, "raw_data", "data", "x"]), inner)
    ),
    max_leaves=12,
)
fuzz = settings(max_examples=80, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzing")


def check_outcome(folder, content, options, read=read_any):
    (folder / "file").write_bytes(content)
    try:
        with (
            warnings.catch_warnings(action="error", category=RuntimeWarning),
            opened_by(read, folder / "file", options) as recording,
        ):
            assert 16 <= recording.fs <= 16_000
            for first, length, start, _ in recording.segments:
                eeg = recording.read(first, length)
                assert eeg.shape == (len(recording.channels), length)
                assert np.isfinite(start)
                assert not np.isinf(eeg).any()
            with suppress(RecordingError):
                assert np.isfinite(labelled_trials(recording).eeg).all()
    except RecordingError as error:
        assert "\n" not in str(error)
        assert 20 < len(str(error)) < 1000


@pytest.mark.parametrize("kind", SOUND_FILES)
@fuzz
@given(edits=_EDITS, options=_OPTIONS, cut=st.none() | st.integers(0, 3000))
def test_a_damaged_file_is_read_or_refused(folder, kind, edits, options, cut):
    content = bytearray(SOUND_FILES[kind])
    for place, length, piece, in_place in edits:
        place %= len(content) + 1
        content[place : place + (len(piece) if in_place else length)] = piece
    check_outcome(folder, bytes(content[:cut]), options)


@pytest.mark.parametrize("kind", SOUND_FILES)
def test_the_files_are_sound_before_they_are_damaged(folder, kind):
    assert load_text(folder, SOUND_FILES[kind], fs=64, frequencies=(7.0,)).samples > 0


@fuzz
@given(st.lists(_PIECES, max_size=80).map(b"".join), _OPTIONS)
def test_any_bytes_are_read_or_refused(folder, content, options):
    check_outcome(folder, content, options)


@fuzz
@given(st.lists(_JSON, max_size=3), st.booleans(), _OPTIONS)
def test_any_json_is_read_or_refused(folder, values, as_lines, options):
    text = "\n".join(map(json.dumps, values)) if as_lines else json.dumps({"session": values})
    check_outcome(folder, text.encode(), options)


@fuzz
@given(
    seed=st.integers(0, 1000),
    channels=st.integers(1, 3),
    scale=st.sampled_from([1e-9, 0.01, 1, 1000]),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    header=st.booleans(),
)
def test_any_table_gives_back_what_was_written(
    folder, seed, channels, scale, style, encoding, header
):
    eeg = known_eeg(120, channels, seed) * scale
    text = table_text(timed_columns(eeg), style[0], header).replace(".", style[1])
    recording = load_text(folder, text.encode(encoding))
    assert recording.fs == 250
    assert_array_equal(samples_of(recording), eeg)


# These are read by other libraries, each in a process of its own, and so get fewer examples.
FOREIGN = ("MATLAB", "7.3", "XDF", "workbook", "WAV", "FIF", "GDF", "BrainVision", "BIDS")


@pytest.fixture(scope="module")
def foreign_files(tmp_path_factory):
    """The files of each kind, by name."""
    folder, names, times = (
        tmp_path_factory.mktemp("foreign"),
        ["O1", "Oz", "O2"],
        np.arange(60) / 64,
    )
    events = np.array([("1", 3.0), ("boundary", 50.5)], dtype=[("type", "O"), ("latency", "O")])
    hdf5storage.savemat(str(folder / "a.mat"), {"eeg": EEG}, store_python_metadata=False)
    foreign.mne_raw(EEG, 64, names, notes=[(0.1, 0.5, "1")]).save(
        folder / "raw.fif", verbose="error"
    )
    single = {
        "MATLAB": foreign.matlab({"data": EEG, "srate": 64, "nbchan": 3, "event": events}),
        "7.3": (folder / "a.mat").read_bytes(),
        "XDF": foreign.xdf(
            foreign.xdf_stream("cues", "Markers", 0, [0.1], ["1"]),
            foreign.xdf_stream("amp", "EEG", 64, times, EEG.T, names),
        ),
        "workbook": foreign.workbook({"a": [names, *EEG.T.tolist()]}),
        "WAV": foreign.wav(64, EEG.astype(np.int16)),
        "FIF": (folder / "raw.fif").read_bytes(),
        "GDF": foreign.gdf(EEG, 64, names, [(3, 1)]),
    }
    return {kind: {"a": content} for kind, content in single.items()} | {
        "BrainVision": foreign.brainvision(folder, EEG, 64, names, [(3, 1)]),
        "BIDS": {
            "sub-1_eeg.edf": SOUND_FILES["EDF"],
            "sub-1_events.tsv": b"onset\tduration\ttrial_type\n0.1\t0.5\t1\n",
            "sub-1_channels.tsv": b"name\ttype\tstatus\nch1\tEEG\tgood\n",
        },
    }


@pytest.mark.parametrize("kind", FOREIGN)
def test_foreign_files_are_sound_before_they_are_damaged(folder, foreign_files, kind):
    assert load_text(folder, foreign.zipped(foreign_files[kind]), fs=64).samples > 0


@pytest.mark.parametrize("kind", FOREIGN)
@settings(fuzz, max_examples=12)
@given(random=st.randoms(use_true_random=True), options=_OPTIONS)
def test_a_damaged_foreign_file_is_read_or_refused(folder, foreign_files, kind, random, options):
    files = {name: bytearray(content) for name, content in foreign_files[kind].items()}
    for content in random.choices(list(files.values()), k=random.randint(1, 4)):
        content[int(len(content) * random.random() ** 2)] = random.choice(b"\0\1\xff\x7f9-\n")
    check_outcome(folder, foreign.zipped(files), options)


_FIELDS = """eeg data x t y y_dec fs srate nbchan trial time fsample trialinfo label labels freqs
events O1 O2 phases smt DIN_1 event.latency event.type event.duration a.eeg a.fs"""
_SHAPES = st.lists(st.sampled_from([1, 2, 3, 4, 40]), max_size=4).filter(lambda s: s.count(40) < 2)
_VALUES = st.sampled_from([0, 1, 2, -1, 7, 64, 0.5, 1e300, np.nan, np.inf])
_ARRAYS = arrays(np.float64, _SHAPES.map(tuple), elements=_VALUES) | arrays(
    st.sampled_from(["U2", "S2", "?", "u1", "i8"]).map(np.dtype),
    array_shapes(max_dims=2, max_side=4),
)


@settings(fuzz, max_examples=150)
@given(
    main=st.sampled_from([EEG, EEG[0], EEG[:, :40].T, EEG[:, None, :40], np.ones((2, 3, 40, 4))]),
    others=st.dictionaries(st.sampled_from(_FIELDS.split()), _ARRAYS, max_size=8),
    name=st.sampled_from(["data", "trial", "x"]),
    options=_OPTIONS,
)
def test_any_arrays_are_read_or_refused(folder, main, others, name, options):
    check_outcome(folder, b"", options, lambda source: read_arrays(source, {name: main} | others))
