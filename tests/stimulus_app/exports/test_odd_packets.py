"""Whatever the server accepts can be exported."""

import io

import edfio
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from logger.packet import Packet
from logger.store import catalogue
from stimulus_app.exports.export import exporting
from stimulus_app.exports.source import SessionSource
from tests.support.exporting import T0, Store, read_table


@st.composite
def odd_packet(draw):
    width = draw(st.integers(1, 2))
    names = st.text(st.characters(exclude_categories=["C"]), max_size=20)
    values = st.floats(width=32) | st.floats(-1e-30, 1e-30) | st.floats(-2e7, 2e7)
    return Packet(
        device="band",
        received_at=T0 + draw(st.floats(0, 100)),
        sampled_at=draw(st.none() | st.floats(T0, T0 + 100) | st.sampled_from([0, 1e11])),
        fs=draw(st.sampled_from([1, 1.01, 64, 256.03])),
        eeg=draw(arrays(float, (width, draw(st.integers(1, 70))), elements=values)),
        channels=draw(st.none() | st.tuples(*[names] * width)),
        cue=draw(st.sampled_from([None, 7.0, 10.0])),
    )


@settings(max_examples=20)
@given(st.lists(odd_packet(), min_size=1, max_size=4))
def test_odd_rates_times_names_and_values_still_give_files_that_open(tmp_path_factory, sent):
    store = Store(tmp_path_factory.mktemp("store"))
    store.add(sent)
    source, made = SessionSource(store.database, store.database.read(catalogue.get, 1)), {}
    for format_name in ("csv", "npz", "bids"):
        with exporting(source, format_name) as export:
            made |= {path: b"".join(chunks) for path, chunks in export.files}
    store.database.close()

    assert made["decisions.csv"].count(b"\r\n") == 1 + len(sent)
    for path, content in made.items():
        if path.endswith(".npz"):
            assert np.load(io.BytesIO(content))["eeg"].size
        elif path.endswith(("_eeg.edf", "_eeg.bdf")):
            file = (edfio.read_edf if path.endswith(".edf") else edfio.read_bdf)(content)
            (store.folder / "channels").write_bytes(made[f"{path[:-7]}channels.tsv"])
            assert file.labels == tuple(
                row["name"] for row in read_table(store.folder / "channels")
            )
