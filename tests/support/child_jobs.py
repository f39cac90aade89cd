"""Jobs for a child process, which must be able to import them."""

import os
import signal

import numpy as np


def pid():
    yield os.getpid()


def answer_then(action, *args):
    yield "begun"
    action(*args)


def awkward_arrays(_path, _folder):
    """A loader whose arrays have every layout in memory, and some take several pieces."""
    large = np.arange(600_000, dtype=">f4").reshape(3, 400, 500)
    return {
        "plain": large,
        "fortran": np.asfortranarray(large),
        "strided": large.transpose(1, 0, 2)[::-2],
        "one": np.array(2.5),
        "none": np.zeros((0, 3)),
        "word": np.array("Oz"),
        "blank": np.array(""),
        "words": np.array([["O1", ""], ["Oz", "électrode"]]),
        "flags": np.array([True, False]),
    }


def endless(_path, _folder):
    signal.pause()
