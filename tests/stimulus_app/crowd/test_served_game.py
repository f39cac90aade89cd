"""The crowd game on real servers, and on the projector's page."""

import json
import time

import pytest
from playwright.sync_api import expect

from logger.store.database import Database
from tests.support.hall import Hall
from tests.support.server import FLICKERLAB, wait_for


def test_a_newcomer_watches_a_simulated_crowd_reach_the_goal(start_server, page):
    server = start_server(command=(*FLICKERLAB, "demo"))
    server.sign_in(page)
    page.get_by_role("link", name="simulated crowd").click()
    for label, value in (("Seconds in a round", "3"), ("Columns", "2"), ("Rows", "2")):
        page.get_by_label(label).fill(value)
    page.get_by_role("button", name="Play with a simulated crowd").click()

    page.wait_for_selector("[data-phase=open]")
    expect(page.locator("#simulated")).to_have_text("24 simulated players")
    assert page.get_by_alt_text("QR code").evaluate("image => image.decode().then(() => true)")
    page.wait_for_selector("[data-phase=finished]", timeout=120_000)
    expect(page.locator("#headline")).to_have_text("You made it!")
    expect(page.locator("#counted")).to_contain_text("of 24 counted")
    expect(page.locator("[data-chosen]")).to_have_count(1)
    page.wait_for_function(
        """() => {
          const [head, goal] = ["#avatar .head", "#goal circle"].map((selector) => {
            const box = document.querySelector(selector).getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
          });
          return Math.hypot(head[0] - goal[0], head[1] - goal[1]) < 1;
        }"""
    )
    page.get_by_role("button", name="Play a new maze").click()
    page.wait_for_selector("#maze[aria-label*='avatar is at column 1, row 2']")


def test_the_projector_asks_before_it_starts_with_someone_unpaired(shared_server, page):
    game = shared_server.post("/api/v1/games", {}).json()
    shared_server.post("/api/v1/join", {"code": game["code"], "name": "Ada"})
    shared_server.sign_in(page)
    page.goto(shared_server.url + game["url"])
    page.click("#start")
    expect(page.locator("#unready")).to_contain_text("No headband is paired with Ada.")
    assert shared_server.get(f"/api/v1/games/{game['id']}").json()["status"] == "waiting"
    page.get_by_role("button", name="Start anyway").click()
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#start")).to_have_text("Resume")


def test_two_servers_make_each_move_once_and_one_carries_on_alone(start_server, postgres):
    database = postgres.new_database()
    one, two = start_server("--database", database), start_server("--database", database)
    streams = [server.socket("/api/v1/stream?types=move") for server in (one, two)]
    game = one.post("/api/v1/games", {"round_seconds": 2, "columns": 9, "rows": 9}).json()
    two.post(f"/api/v1/experiments/{game['id']}/participants", {"simulated": 8})
    one.post(f"/api/v1/experiments/{game['id']}/control", {"action": "start"})

    def moves(stream, count):
        messages = (json.loads(text) for text in iter(stream.recv, None))
        found = (message for message in messages if message.pop("type") == "move")
        return [next(found) for _ in range(count)]

    both = moves(streams[0], 2)
    assert moves(streams[1], 2) == both
    one.kill()
    killed_at = time.time()
    wait_for(lambda: moves(streams[1], 1)[0]["closes"] > killed_at)
    stored = two.get(f"/api/v1/games/{game['id']}/rounds").json()["rounds"]
    assert stored[:2] == both
    assert [each["round"] for each in stored] == list(range(1, len(stored) + 1))
    assert [each["from"] for each in stored[1:]] == [each["to"] for each in stored[:-1]]


def test_a_round_that_closed_while_the_server_was_down_is_played_on_its_return(
    start_server, tmp_path
):
    url = f"sqlite:///{tmp_path / 'store.db'}"
    database = Database(url)
    hall = Hall(database, 2, start=int(time.time()) - 30)
    way = hall.way_on
    hall.send(hall.packets(0, way), hall.packets(1, way))
    database.close()
    server = start_server("--database", url)
    path = f"/api/v1/games/{hall.id}/rounds"
    wait_for(lambda: server.get(f"{path}?after=1").json()["rounds"])
    first, second = server.get(path).json()["rounds"][:2]
    assert (first["direction"], first["outcome"], second["outcome"]) == (way, "moved", "silent")


@pytest.mark.parametrize("body", [{"round_seconds": 1}, {"columns": 500}, {"colour": "red"}])
def test_a_game_that_cannot_be_played_is_refused_by_field(shared_server, body):
    reply = shared_server.post("/api/v1/games", body)
    assert reply.status == 400
    assert next(iter(body)) in reply.json()["error"]


def test_an_ordinary_experiment_is_no_game_but_can_hand_its_people_to_one(shared_server):
    made = shared_server.post("/api/v1/experiments", {"preset": "eyes"}).json()
    shared_server.post("/api/v1/join", {"code": made["code"]})
    assert shared_server.get(f"/api/v1/games/{made['id']}").status == 404
    game = shared_server.post("/api/v1/games", {"follows": made["id"]}).json()
    assert shared_server.get(f"/api/v1/games/{game['id']}").json()["people"] == 1
