from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder import paced, self_paced

START = "L" * 12


def decisions(text):
    return ["LCR".find(letter) for letter in text.replace(" ", "")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("LLCLC LLLLL LLLLL CCCCC LRRRR", "SLCR"),
        ("LLLLL CCCCC LLLLL RRRRR", ""),
        ("CCCCC LLLLL LLLLL RRRR", "S"),
        ("LLLLL LLLLL ----- --C-- CC-RR", "SCR"),
    ],
)
def test_paced_takes_the_commonest_of_five_after_two_starts(text, message):
    assert paced(decisions(text)) == message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "CCCCC RRRRR LLLL CCCCC", "SCRLC"),
        ("LLL CCCC LLL CCCCC", ""),
        ("LLL CC LLLL RRRRR", "SR"),
        (START + "CCC - CCC", "SCC"),
    ],
)
def test_self_paced_starts_on_seven_of_ten_and_counts_runs(text, message):
    assert self_paced(decisions(text)) == message


@pytest.mark.parametrize(
    ("run", "symbols"), [(2, 0), (3, 1), (7, 1), (8, 2), (12, 2), (13, 3), (17, 3), (18, 4)]
)
def test_a_longer_run_gives_more_symbols(run, symbols):
    assert self_paced(decisions(START + "R" * run + "C")) == "S" + "R" * symbols


def test_mending_joins_a_run_that_a_lone_outlier_broke():
    stream = decisions(START + "RRRCRRR")
    assert (self_paced(stream), self_paced(stream, mend=True)) == ("SRR", "SR")


@pytest.mark.parametrize("spell", [paced, self_paced, partial(self_paced, mend=True)])
@given(st.lists(st.tuples(st.sampled_from([0, 0, 1, 2, -1]), st.integers(1, 9)), max_size=14))
def test_more_decisions_only_add_to_the_message(spell, runs):
    stream = [target for target, length in runs for _ in range(length)]
    for end in range(len(stream)):
        assert spell(stream[: end + 1]).startswith(spell(stream[:end]))


def test_a_decision_without_a_label_is_refused():
    with pytest.raises(ValueError, match="3 labels"):
        paced([0, 3])
