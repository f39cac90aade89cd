"""The rules of the crowd game, with the test in charge of the clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.sparse import csgraph

from stimulus_app.crowd import game as rules
from stimulus_app.crowd import maze
from stimulus_app.crowd.counting import RoundCount
from tests.support.hall import START, Hall, held_until
from tests.support.stores import sqlite_store


@pytest.fixture
def store(tmp_path):
    database = sqlite_store(tmp_path / "store.db")
    yield database
    database.close()


@settings(max_examples=15)
@given(st.integers(2, 9), st.integers(2, 9), st.integers(0, 2**32))
def test_a_maze_has_exactly_one_way_between_any_two_cells(columns, rows, seed):
    made = maze.make(columns, rows, seed)
    links = np.zeros((columns * rows,) * 2)
    for (x, y), (to_x, to_y) in made.passages:
        assert (to_x - x, to_y - y) in ((1, 0), (0, 1))
        links[x * rows + y, to_x * rows + to_y] = 1
    assert csgraph.connected_components(links, directed=False)[0] == 1
    assert len(made.passages) == columns * rows - 1


def test_the_majority_moves_the_avatar_and_a_wall_stops_it(database):
    hall = Hall(database, 3)
    way = hall.way_on
    blocked = hall.play(hall.packets(0, "left"), hall.packets(1, "left"), hall.packets(2, way))
    assert (blocked["direction"], blocked["outcome"], blocked["to"]) == ("left", "wall", (0, 1))
    moved = hall.play(hall.packets(0, way), hall.packets(1, way), hall.packets(2, "left"))
    assert (moved["round"], moved["outcome"], moved["counted"]) == (2, "moved", 3)
    assert moved["to"] == {"up": (0, 0), "right": (1, 1)}[way]
    assert (moved["opens"], moved["closes"]) == (START + 8, START + 14)


def test_sending_faster_adds_no_weight(tmp_path):
    def result(every):
        database = sqlite_store(tmp_path / f"{every}.db")
        hall = Hall(database, 3)
        loud = hall.packets(0, "left", every=every, response=100)
        played = hall.play(loud, hall.packets(1, "up"), hall.packets(2, "up"))
        database.close()
        return played

    steady, flooded = result(1), result(1 / 16)
    assert (flooded["direction"], flooded["counted"]) == ("up", 3)
    assert flooded["evidence"] == steady["evidence"]


@pytest.mark.parametrize("every", [1, 5])
def test_stock_headbands_steer_also_to_a_target_that_they_do_not_know(store, every):
    hall = Hall(store, 6)
    result = hall.play(*(hall.stock_packets(person, "left", every) for person in range(6)))
    assert (result["direction"], result["counted"]) == ("left", 6)
    assert not any(late for person in range(6) for late in hall.lateness(person))


def test_packets_after_the_deadline_are_stored_marked_and_not_counted(database):
    hall = Hall(database, 3)
    late = [held_until(hall.packets(person, "down"), START + 6.6) for person in (0, 1)]
    result = hall.play(*late, held_until(hall.packets(2, "up"), START + 6.4))
    assert (result["direction"], result["counted"], result["headbands"]) == ("up", 1, 3)
    assert hall.lateness(0)[:5] == [True] * 5
    assert hall.lateness(2) == [False] * 6
    assert hall.play()["outcome"] == "silent"


def test_a_stock_headbands_ticks_betray_packets_that_were_held_up(store):
    hall = Hall(store, 1)
    packets = hall.stock_packets(0, "down")
    before, during = packets[:-6], packets[-6:-1]
    assert hall.play(before, held_until(during, START + 12))["counted"] == 0
    assert hall.lateness(0) == [False] * len(before) + [True] * 5
    assert hall.play()["counted"] == 0


def test_a_hall_that_looks_nowhere_stays_put(store):
    hall = Hall(store, 40)
    result = hall.play(*(hall.packets(person, None, every=3) for person in range(40)))
    assert (result["outcome"], result["counted"]) == ("undecided", 40)


def test_unusable_and_unpaired_headbands_are_left_out(store):
    hall = Hall(store, 3)
    flat = [replace(packet, eeg=np.zeros((1, 512))) for packet in hall.packets(0, None)]
    slow = [replace(p, fs=16, eeg=p.eeg[:, ::8]) for p in hall.packets(1, None)]
    strangers = [hall.packets(person, "down") for person in (7, 8)]
    result = hall.play(flat, slow, hall.packets(2, "up"), *strangers)
    assert (result["direction"], result["counted"]) == ("up", 1)


def test_a_round_is_played_once_however_many_servers_count_it(database):
    hall = Hall(database, 0)
    turn = (hall.id, hall.round, RoundCount(direction=hall.way_on, counted=1))
    assert database.write(rules.play, *turn).outcome == "moved"
    assert database.write(rules.play, *turn) is None
    assert len(hall.view["trail"]) == 2


def test_a_pause_voids_the_round_that_it_cuts_short(store):
    hall = Hall(store, 0)
    hall.act("pause", START + 10)
    assert hall.play()["closes"] == START + 6
    assert hall.round is None
    hall.act("start", START + 100)
    assert hall.round == (START + 103, START + 109)


def test_the_goal_ends_the_flicker_and_starting_again_deals_a_new_maze(store):
    hall = Hall(store, 0, size=(4, 3))
    first = hall.view["maze"]
    while hall.round:
        last = store.write(rules.play, hall.id, hall.round, RoundCount(direction=hall.way_on))
    assert (last.outcome, last.to, hall.view["status"]) == ("goal", (3, 0), "finished")
    hall.act("start", START + 500)
    store.write(rules.deal_new_maze, hall.id)
    assert hall.view["maze"] != first
    assert (hall.view["trail"], hall.view["rounds"], hall.view["last"]) == (((0, 2),), 0, None)


def test_a_forgotten_game_pauses_itself(store):
    hall = Hall(store, 0)
    for _ in range(20):
        assert hall.view["status"] == "running"
        hall.play()
    assert (hall.view["status"], hall.round) == ("paused", None)
