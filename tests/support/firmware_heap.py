"""The firmware's heap at its fullest, measured in MicroPython within the main loop's steps."""

import ast
from itertools import count

import numpy as np

from logger import calibration_file
from tests.support.board import Board, firmware_files
from tests.support.firmware_signals import tone
from tests.support.scripted_server import ScriptedServer

_IMPORT_ALL = "import firmware.config, firmware.headband, firmware.mqtt"
_PLACES = count()


class _Probes(ast.NodeTransformer):
    """Passes the result of every call and every returned value in a function by the scale."""

    def visit_Call(self, node):
        # MicroPython compiles these two away, unless they are wrapped.
        if getattr(node.func, "id", None) in ("const", "range"):
            return node
        return _probed(self.generic_visit(node))

    def visit_Return(self, node):
        node = self.generic_visit(node)
        return ast.Return(_probed(node.value)) if isinstance(node.value, ast.BinOp) else node

    def visit_JoinedStr(self, node):
        return node


def _probed(node):
    return ast.Call(ast.Name("_probe"), [node, ast.Constant(next(_PLACES))], [])


def with_probes(source):
    """`source`, such that `Board.play(weigh=True)` sees the heap inside its functions."""
    return ast.unparse(_Probes().visit(ast.parse(source))).encode()


def _code_size(board):
    board.execute(_IMPORT_ALL)
    return board.heap


def peak_heap(method):
    """Most live bytes, all code included, with 4 s windows, three targets and four trials of each.

    The backlog is full. It is then sent while a window is decoded, the clock is set and a new
    calibration comes in. What the probes add to the code is taken off.
    """
    with ScriptedServer() as server:
        files = firmware_files(server.settings)
        with Board(files) as board:
            plain = _code_size(board)
        files |= {path: with_probes(files[path]) for path in files if path.startswith("/firmware")}
        old = new = None
        if method != "cca":
            trials = np.random.default_rng(0).normal(size=(2, 3, 4, 256))
            old, new = (calibration_file.encode(method, [7, 10, 12], each) for each in trials)
            files["/calibration.bin"] = server.calibration = old
        with Board(files) as board:
            probes = _code_size(board) - plain
            board.power_up().play(tone(10, 1))
            board.set_wifi(False)
            # This stops a few readings short of a decision, which so finds requests open.
            board.play(tone(10, 34 - 6 / 256), loop_every=8)
            server.calibration = new
            board.set_wifi(True)
            for _ in range(4 * 60):
                peak = board.play(tone(10, 0.25), weigh=True)
                if board.waiting <= 1 and board.read("/calibration.bin") == new:
                    return peak - probes
    raise AssertionError(f"The backlog never emptied. Last words: {board.printed[-5:]}")
