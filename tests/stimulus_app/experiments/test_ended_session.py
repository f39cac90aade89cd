"""What the pages of a session say once it has been stopped."""

from playwright.sync_api import expect

from tests.support.participant import create

expect.set_options(timeout=60_000)


def test_a_stopped_session_warns_of_no_flicker_and_invites_nobody(shared_server, page):
    server, (api, code) = shared_server, create(shared_server)
    page.goto(server.url + server.post("/api/v1/join", {"code": code}).json()["url"])
    expect(page.locator("#whose")).to_contain_text("P")
    expect(page.get_by_text("Flicker can trigger seizures")).to_be_visible()
    server.post(f"{api}/control", {"action": "stop"})
    expect(page.locator("#ended")).to_be_visible()
    expect(page.get_by_text("Flicker can trigger seizures")).to_be_hidden()

    following = server.post(
        "/api/v1/experiments", {"preset": "xue", "follows": server.get(api).json()["id"]}
    )
    assert following.status == 201
    expect(page.get_by_text("Flicker can trigger seizures")).to_be_visible()
    expect(page.locator("#ended")).to_be_hidden()

    server.sign_in(page)
    page.goto(server.url + api.replace("/api/v1", "/dashboard"))
    expect(page.locator("#status")).to_have_text("stopped")
    for invitation in ("Invite people", code, "Print labels that pair"):
        expect(page.get_by_text(invitation, exact=True)).to_be_hidden()
