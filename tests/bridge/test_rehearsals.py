"""The published set-ups from the amplifier's bytes to the decoded string. Signals are simulated."""

from contextlib import ExitStack

from click.testing import CliRunner

from stimulus_app.cli import flickerlab
from tests.support.bridging import Command, full_packets


def test_both_of_waheeds_set_ups_spell_and_xues_trials_decode(shared_server, tmp_path):
    server = shared_server
    options = ["--url", server.url, "--token", server.token, "--message", "RC"]
    # They run in real time, so they run side by side.
    with ExitStack() as stack:
        runs = {
            setup: stack.enter_context(Command(tmp_path / setup, "rehearse", setup, *options))
            for setup in ("waheed-periods", "waheed-codes", "xue")
        }
        for run in runs.values():
            assert run.finish() == 0, run.output

    listed = server.get("/api/v1/experiments").json()["experiments"]
    paths = {each["design"]["method"]: f"/api/v1/experiments/{each['id']}" for each in listed}
    people = {method: server.get(path).json()["participants"][0] for method, path in paths.items()}
    assert all(person["simulated"] for person in people.values())
    assert people["averaged-power"]["message"] == people["template"]["message"] == "SRC"
    assert people["template"]["calibration"]["method"] == "template"

    trials = server.get(f"{paths['fbcca']}/results").json()["trials"]
    judged = [(t["judgement"]["method"], t["judgement"]["reference_best"]) for t in trials]
    assert len(trials) == 8 and judged == [("fbcca", trial["cue"]) for trial in trials]
    packet = full_packets(server, people["fbcca"]["headband"])[-1]
    assert (len(packet["eeg"]), packet["fs"]) == (8, 125)


def test_a_wrong_token_is_one_sentence(shared_server):
    args = ["rehearse", "xue", "--url", shared_server.url, "--token", "wrong"]
    result = CliRunner().invoke(flickerlab, args)
    assert result.exit_code == 1
    assert result.output.count("\n") == 1 and "refuses that --token" in result.output
