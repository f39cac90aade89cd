"""Sessions with known samples, and other people's readers for what is exported from them."""

import csv
import json
import os
import subprocess
import warnings
from importlib.resources import files

import numpy as np

from logger.packet import Packet
from logger.store import catalogue, log
from logger.store.database import Database
from tests.support.sample_files import run
from tests.support.stores import sqlite_store

T0 = 1_700_000_000.0


class Store:
    """A store with no server, and `flickerlab export` on it."""

    def __init__(self, folder, url=None):
        self.folder, self.url = folder, url or f"sqlite:///{folder / 'store.db'}"
        self.database = Database(url) if url else sqlite_store(folder / "store.db")

    def add(self, packets):
        self.database.write(log.append, list(packets))

    def run(self, session, format_name, out, *more):
        options = "--format", format_name, "--out", self.folder / out, "--database", self.url
        return run("export", *options, *more, "--", session)

    def export(self, session, format_name, out, *more):
        """The path of a successful export. What it told the user is left in `said`."""
        result = self.run(session, format_name, out, *more)
        assert result.exit_code == 0, result.output
        self.said = result.output
        return self.folder / out


def packets(eeg, fs, spans, *, at=T0, device="band", session="pilot", **fields):
    """A timed packet for each (first, end) of the samples."""
    return [
        Packet(
            device=device,
            session=session,
            received_at=at + end / fs,
            fs=fs,
            eeg=eeg[:, first:end],
            sampled_at=at + first / fs,
            **fields,
        )
        for first, end in spans
    ]


def every(step, until, length=None):
    length = length or step
    return [(first, first + length) for first in range(0, until - length + 1, step)]


def read_table(path, delimiter="\t"):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def read_bids(root, subject="01", run="01"):
    """One run as mne-bids reads it."""
    import mne_bids

    path = mne_bids.BIDSPath(subject=subject, task="ssvep", run=run, datatype="eeg", root=root)
    with warnings.catch_warnings():
        # It has nowhere to put a subject's headband, and expects every run to have events.
        warnings.filterwarnings("ignore", "Unable to map the following|Did not find any events")
        return mne_bids.read_raw_bids(path, verbose="warning")


def marks(raw, text):
    """The (onset, duration) of each annotation with this text."""
    found = raw.annotations[raw.annotations.description == text]
    return np.column_stack([found.onset, found.duration])


def bids_errors(root):
    """What the official validator holds against a dataset. It gets no right to the network."""
    from deno import find_deno_bin

    script = files("bids_validator_deno") / "bids-validator.js"
    command = [find_deno_bin(), "run", "--no-config", "--no-prompt", "--allow-read", "--allow-env"]
    done = subprocess.run(
        [*command, script, "--json", "--max-rows=-1", root],
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(root.parent / "deno")},
        cwd=root.parent,
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith("{"), done.stderr
    issues = json.loads(done.stdout)["issues"]["issues"]
    return [issue for issue in issues if issue["severity"] == "error"]


def name_of(lab):
    return lab.database.read(catalogue.get, lab.id).name
