"""Running the dashboard's install command through mpremote's own code, onto a stand-in flash."""

import posixpath
import shlex
from contextlib import closing
from types import SimpleNamespace

from mpremote.main import argparse_mip
from mpremote.mip import do_mip

from logger import calibration_file
from logger.store import device_calibrations, names
from logger.store.database import Database


class _Flash:
    """The part of mpremote's serial transport that `mip` uses."""

    def __init__(self):
        self.files, self._folders = {}, {"/"}

    def fs_exists(self, path):
        return _normal(path) in self._folders

    def fs_mkdir(self, path):
        self._folders.add(_normal(path))

    def fs_writefile(self, path, data, **_):
        assert self.fs_exists(posixpath.dirname(_normal(path)))
        self.files[_normal(path)] = data


def _normal(path):
    return "/" + "/".join(filter(None, path.split("/")))


def run_command(command):
    """The files, by path, that the command leaves on a board."""
    words = shlex.split(command)
    assert words[:2] + words[-2:] == ["mpremote", "mip", "+", "reset"]
    state = SimpleNamespace(
        transport=_Flash(), did_action=lambda: None, ensure_raw_repl=lambda: None
    )
    do_mip(state, argparse_mip().parse_args(words[2:-2]))
    return state.transport.files


def install(server, device, **order):
    """The flash of a headband that was installed from `server`."""
    order = {"device": device, "ssid": "lab", "password": "correct horse", **order}
    reply = server.post("/api/v1/firmware/links", order)
    assert reply.status == 201, reply.text
    return run_command(reply.json()["command"])


def installed(server, device):
    """The server's entry for a headband with our firmware."""
    headbands = server.get("/api/v1/firmware/headbands").json()["headbands"]
    return next(headband for headband in headbands if headband["device"] == device)


def offer(database, device, content):
    """Put a calibration file on offer. Returns the ids of the headband and of its session."""
    file = calibration_file.decode(content)
    _, trials, samples = file.trials.shape
    report = {"method": file.method, "frequencies": file.frequencies, "held_out": None}
    report |= {"trials": trials, "seconds": samples / 64}
    session = database.write(names.ensure_session, f"session of {device}")
    device_id = database.write(names.ensure_device, device)
    owners = {"session_id": session, "participant_id": None}
    database.write(device_calibrations.offer, device_id, content, report=report, **owners)
    return device_id, session


def store_of(server):
    return closing(Database(server.data / "flickerlab.db"))
