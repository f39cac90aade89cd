"""The OpenAPI file and the reference page, held against the routes and their real replies."""

import re
from contextlib import closing
from pathlib import Path

import msgspec
import openapi_spec_validator
import pytest
from jsonschema import ValidationError

from decoder.checks.findings import FINDINGS
from logger.store.schema import VERDICTS
from stimulus_app.app import routed_app
from stimulus_app.experiments.design import Design, Feedback
from stimulus_app.provisioning.package import SETTINGS_FILE
from stimulus_app.stimulus.targets import Stimulus, Target
from stimulus_app.web.access import is_public
from tests.support.gazing import gazing_packets
from tests.support.installing import install
from tests.support.openapi import OPERATIONS, PROMISED, SPEC, CheckedClient, validate
from tests.support.server import wait_for

SCHEMAS = SPEC["components"]["schemas"]
EXPERIMENT = "/api/v1/experiments/{session_id}"


@pytest.fixture(scope="module")
def served():
    """For each method and path: whether it lacks the token's guard, and whether it is a socket."""
    app = routed_app()
    return {
        (method, re.sub(r"<(?:[^>]*:)?(\w+)>", r"{\1}", rule.rule)): (
            rule.endpoint == "static" or is_public(app.view_functions[rule.endpoint]),
            rule.websocket,
        )
        for rule in app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
    }


def test_the_file_is_valid_openapi():
    openapi_spec_validator.validate(SPEC, cls=openapi_spec_validator.OpenAPIV31SpecValidator)


def test_every_route_is_described_and_everything_described_is_a_route(served):
    assert sorted(served.keys() - OPERATIONS.keys()) == [], "add these to static/openapi.json"
    assert sorted(OPERATIONS.keys() - served.keys()) == [], "these are not routes"


def test_the_file_says_which_routes_need_the_token_and_which_are_sockets(served):
    described = {
        key: ("security" in operation, operation.get("x-websocket", False))
        for key, operation in OPERATIONS.items()
    }
    assert {key: served[key] for key in described} == described


def test_the_reference_page_lists_the_promised_routes_and_the_open_ones_once():
    page = (Path(__file__).parents[3] / "docs" / "api.md").read_text("utf-8")
    stable, internal = (
        re.findall(r"`(GET|POST|PUT|PATCH|DELETE) (/[^`?]*)", part)
        for part in page.split("## Internal routes")
    )
    assert sorted(stable) == sorted(PROMISED)
    others = OPERATIONS.keys() - PROMISED.keys()
    assert {key for key in others if "security" in OPERATIONS[key]} <= set(internal) <= others


def test_words_and_design_fields_are_those_of_the_code():
    assert set(SCHEMAS["Finding"]["enum"]) == set(FINDINGS)
    assert SCHEMAS["Packet"]["properties"]["verdict"]["enum"] == [*VERDICTS, None]
    for kind in (Design, Feedback, Stimulus, Target):
        fields = {field.name for field in msgspec.structs.fields(kind)}
        assert set(SCHEMAS[kind.__name__]["properties"]) == fields


def test_every_promised_route_answers_as_described(server):
    call = CheckedClient(server)
    assert server.get("/static/openapi.json", token=False).json() == SPEC
    with closing(server.socket("/api/v1/stream")) as stream:
        hear(stream, "hello")
        send_packets(call)
        hear(stream, "verdict")
        read_packets(call)
        run_an_experiment(call)
        hear(stream, "decision")
        play(call)
        hear(stream, "move")
    be_firmware(call)
    open_pages(call)
    assert call.succeeded == {key for key, each in PROMISED.items() if "x-websocket" not in each}

    for (method, path), operation in PROMISED.items():
        if path.startswith("/api/") and not {"security", "x-websocket"} & operation.keys():
            call(f"{method} {path}", status=401, token=False, **dict.fromkeys(names_in(path), 1))


def hear(stream, kind):
    """Check each message up to one of this type. A stream that lies unread for long is closed."""
    message = {}
    while message.get("type") != kind:
        message = msgspec.json.decode(stream.recv())
        validate(message, SCHEMAS["StreamMessage"])


def names_in(path):
    return re.findall(r"{(\w+)}", path)


def send_packets(call):
    call("GET /healthz", token=False)
    call("GET /api/v1/time", token=False)
    call("POST /api/v1/packets", gazing_packets("b1", 2, session="pilot", note="kept"), token=False)
    call("POST /api/v1/packets", {"device": "b2", "decision": None}, token=False)
    call("POST /api/v1/packets", {"device": "b2", "eeg": [1]}, status=400)
    call("POST /api/v1/packets", [{"device": "b2"}] * 1001, status=413)
    stock = {"eeg_data": [], "decoded_eeg_data": {"7": 0.1}, "timestamp": 5}
    call("POST /", stock, query={"device": "b3", "session": "mute"}, token=False)
    for route in ("POST /collect", "POST /decode"):
        call(route, {"raw_data": [1, 2]}, query={"fs": 128}, token=False)
    call("POST /{frequency}hz", {"7": [1, 2]}, frequency=7, token=False)
    call("POST /message", {"message": "hello"}, token=False)
    call("GET /save", token=False)
    call("GET /isCalibrated", token=False)


def read_packets(call):
    call.server.wait_analysed(7)
    call("GET /api/v1/summary")
    assert call("GET /api/v1/answers")["answers"]
    call("GET /metrics")
    assert call("GET /api/v1/packets", query={"session": "pilot", "limit": 1})["next"]
    call("GET /api/v1/packets", query={"limit": 0}, status=400)
    for packet in call("GET /api/v1/packets")["packets"]:
        assert set(packet) == set(SCHEMAS["Packet"]["properties"])
        call("GET /api/v1/packets/{packet_id}", packet_id=packet["id"])
    with pytest.raises(ValidationError):
        validate(packet | {"p_value": "0.1"}, SCHEMAS["Packet"])
    call("GET /api/v1/packets/{packet_id}", packet_id=999, status=404)

    ids = {each["name"]: each["id"] for each in call("GET /api/v1/sessions")["sessions"]}
    export = "GET /api/v1/sessions/{session_id}/export"
    for name in ("csv", "npz", "bids"):
        call(export, query={"format": name}, session_id=ids["pilot"])
    call(export, query={"format": "npz"}, session_id=ids["mute"], status=409)


def run_an_experiment(call):
    for preset in call("GET /api/v1/presets")["presets"]:
        call("POST /api/v1/designs/check", preset["design"])
    call("POST /api/v1/designs/check", {"repeats": 0}, status=400)
    stimulus = {"targets": [{"frequency": 7}, {"frequency": 12}]}
    design = {"stimulus": stimulus, "cue": 0, "flicker": 1, "rest": 0, "repeats": 1}
    made = call("POST /api/v1/experiments", {"design": design}, status=201)
    at = {"session_id": made["id"]}
    call("POST /api/v1/join", {"code": made["code"], "name": "Ada"}, status=201, token=False)
    call("POST /api/v1/join", {"code": "WRONG"}, status=404, token=False)
    add, one = f"POST {EXPERIMENT}/participants", f"{EXPERIMENT}/participants/{{participant_id}}"
    (person,) = call(add, {"name": "Grace"}, status=201, **at)["participants"]
    call(f"PATCH {one}", {"headband": "b1"}, participant_id=person["id"], **at)
    call(f"DELETE {one}", participant_id=person["id"], **at)
    call(add, {"simulated": 1}, status=201, **at)
    call(f"POST {EXPERIMENT}/control", {"action": "start"}, **at)
    wait_for(lambda: call(f"GET {EXPERIMENT}/results", **at)["reference"], "a judged trial")
    call("GET /api/v1/experiments")
    call(f"GET {EXPERIMENT}", **at)
    call(f"GET {EXPERIMENT}/design", **at)
    call(f"POST {EXPERIMENT}/control", {"action": "stop"}, **at)
    call(f"POST {EXPERIMENT}/control", {"action": "start"}, status=409, **at)
    call(f"GET {EXPERIMENT}", session_id=999, status=404)


def play(call):
    at = {"session_id": call("POST /api/v1/games", {"round_seconds": 2}, status=201)["id"]}
    call(f"POST {EXPERIMENT}/control", {"action": "start"}, **at)
    wait_for(lambda: call("GET /api/v1/games/{session_id}", **at)["last"], "a round")
    assert call("GET /api/v1/games/{session_id}/rounds", query={"after": 0}, **at)["rounds"]
    call("POST /api/v1/games", {"rows": 1}, status=400)


def be_firmware(call):
    key = installed_key(call.server)
    call("GET /api/v1/firmware/windows", key=key)
    call("GET /api/v1/firmware/calibration", query={"have": ""}, key=key, status=204)
    call("GET /api/v1/firmware/windows", status=401)


def installed_key(server):
    flash = install(server, "b4")
    (settings,) = (file for path, file in flash.items() if path.endswith(SETTINGS_FILE))
    return msgspec.json.decode(settings)["headband_key"]


def open_pages(call):
    call("GET /stimulus", query={"frequencies": "7,10"}, token=False)
    call("GET /stimulus", query={"frequencies": "x"}, token=False, status=400)
    call("GET /dashboard")
    call("GET /dashboard", query={"token": call.server.token}, token=False, status=303)
