import pytest

from tests.support.board import Board, firmware_files
from tests.support.firmware_heap import peak_heap, with_probes

WASTEFUL = """
def step():
    for _ in (1, 2, 3):
        bytearray(5_000)
    return len([bytearray(20_000), bytearray(10_000)])
"""


@pytest.mark.parametrize("method", ["cca", "msetcca", "gcca"])
def test_the_heap_stays_under_64_kb_with_a_full_backlog_and_a_calibration(method):
    assert 20_000 < peak_heap(method) < 64_000


def test_the_scale_sees_what_lives_only_within_a_step_and_not_its_garbage():
    with Board(firmware_files({}) | {"/wasteful.py": with_probes(WASTEFUL)}) as board:
        board.power_up().execute("import wasteful\nbench.headband.step = wasteful.step")
        at_rest = board.heap
        assert board.play([1800], weigh=True) - at_rest == pytest.approx(30_000, abs=1_000)
