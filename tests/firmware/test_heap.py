import pytest

from tests.support.firmware_heap import peak_heap


@pytest.mark.parametrize("method", ["msetcca", "gcca"])
def test_the_heap_stays_under_64_kb_with_a_full_backlog_and_a_calibration(method):
    assert 20_000 < peak_heap(method) < 64_000
