"""Finding what a test needs from the machine."""

import os
import shutil
from glob import glob

import pytest


def missing(reason):
    """Skip on a user's machine. In CI nothing may be missing."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def program(*names, folders=()):
    """The path of the first of `names` that is on PATH, in sbin or in one of `folders`."""
    extra = [found for pattern in folders for found in sorted(glob(pattern), reverse=True)]
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", *extra])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    return missing(f"{names[0]} is not installed")
