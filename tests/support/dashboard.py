"""Reading the dashboard's pages without a browser."""

import json
import re
from urllib.parse import urlencode


def live_view(server, path):
    """The view that a live page is rendered with."""
    embedded = re.search(r'id="live">(.*?)</script>', server.get(path).text, re.DOTALL)
    return json.loads(embedded[1])["update"]["changed"]


def headband_path(server, name):
    entries = live_view(server, "/dashboard/headbands").values()
    return "/dashboard/headbands/" + next(str(e["id"]) for e in entries if e["name"] == name)


def session_path(server, name):
    listing = server.get("/dashboard/sessions?" + urlencode({"q": name})).text
    return re.search(r'href="(/dashboard/sessions/\d+)"', listing)[1]


def send(server, packets):
    """Post native packets, and wait for their verdicts."""
    assert server.post("/api/v1/packets", packets).status < 300
    server.wait_analysed()


def submit(server, path, **fields):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    return server.post(path, urlencode(fields).encode(), headers=form)
