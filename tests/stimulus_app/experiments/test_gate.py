"""Each kind of bad signal meets the same end, whichever way it comes."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from decoder.checks.findings import FINDINGS
from decoder.filters import stock_chain
from decoder.synthetic import Flicker, SyntheticEeg, adc_counts, off_head
from logger.packet import Packet
from logger.store import records
from logger.store.analyses import Recipe
from logger.store.packet_queue import SessionSetup
from stimulus_app.analysis import answers
from stimulus_app.analysis.comparison import Reanalysis
from stimulus_app.analysis.live_signal import live_signal
from stimulus_app.analysis.offline import catch_up
from stimulus_app.cli import flickerlab
from stimulus_app.experiments.design import parse_design
from stimulus_app.provisioning import headband_calibration
from tests.support.exporting import Store, name_of, read_table
from tests.support.hall import Hall
from tests.support.lab import T0, Lab, design
from tests.support.sample_files import run

SECONDS, HERTZ = 20, (7, 10, 12, 15)


def person(fs, response=20):
    return SyntheticEeg(fs, response=response, mains=0).read(0, SECONDS * fs, [Flicker(10)])


def packets(eeg, seconds=4, fs=64, **fields):
    """Each second's packet of the last `seconds`, in which the headband is sure of 10 Hz."""
    return [
        Packet(
            device="",
            received_at=end,
            seq=end,
            fs=fs,
            eeg=eeg[:, (end - seconds) * fs : end * fs],
            sampled_at=end - seconds,
            scores={7.0: 0.1, 10.0: 0.9, 12.0: 0.1, 15.0: 0.1},
            **fields,
        )
        for end in range(seconds, SECONDS + 1)
    ]


def from_stock(microvolts):
    return packets(stock_chain(adc_counts(microvolts)), dialect="stock")


def frozen():
    return [replace(each, eeg=person(64)[:, :256]) for each in packets(person(64))]


def hum_alone():
    time = np.arange(SECONDS * 128) / 128
    noise = np.random.default_rng(0).normal(size=(1, len(time)))
    return packets(300 * np.sin(2 * np.pi * 50 * time) + noise, fs=128)


SIGNALS = {
    "good": (None, lambda: packets(person(64))),
    "at the rails": ("clipped", lambda: packets(person(64, 200).clip(-100, 100))),
    "at the rails, and filtered": ("clipped", lambda: from_stock(person(256, 2000))),
    "at the rails, by its own word": ("clipped", lambda: packets(person(64), clipped=True)),
    "off the head": ("mains", lambda: packets(off_head(64).read(0, SECONDS * 64))),
    "off the head, in short packets": (
        "mains",
        lambda: packets(off_head(64).read(0, SECONDS * 64), 1),
    ),
    "off the head, and filtered": (
        "mains",
        lambda: from_stock(off_head(256).read(0, SECONDS * 256)),
    ),
    "off the head, with the hum in its own place": ("mains", hum_alone),
    "flat": ("flat", lambda: packets(np.full((1, SECONDS * 64), 3.0))),
    "frozen": ("stale", frozen),
    "going round in a loop": ("stale", lambda: packets(np.tile(person(64)[:, :45], 30))),
    "full of holes": (
        "gap",
        lambda: packets(np.where(np.arange(SECONDS * 64) % 4, person(64), np.nan)),
    ),
}


def sent_by(headband, made, start):
    return [
        replace(
            p, device=headband, received_at=start + p.received_at, sampled_at=start + p.sampled_at
        )
        for p in made
    ]


def lab_with(store, made, name, chosen):
    """The signal has been coming for three seconds when the session is made."""
    lab = Lab(store, chosen, headband=name)
    lab.send(sent_by(name, made, T0 - 3))
    lab.record()
    lab.settle()
    return lab


def decoded(made, path):
    """What `decode --json` makes of a log of those packets that do not overlap."""

    apart = made[:: round(made[0].duration)]

    def body(packet):
        eeg, scores = packet.eeg[0].tolist(), packet.scores
        if packet.stock_chain:
            return {"eeg_data": eeg, "decoded_eeg_data": scores, "timestamp": packet.seq * 10**6}
        fields = ("seq", "fs", "sampled_at", "clipped", "scores")
        return {"device": "band", "eeg": eeg} | {name: getattr(packet, name) for name in fields}

    path.write_text("\n".join(json.dumps(body(packet)) for packet in apart))
    return json.loads(CliRunner().invoke(flickerlab, ["decode", str(path), "--json"]).stdout)


@pytest.mark.parametrize("kind", SIGNALS)
def test_every_way_to_a_decision_refuses_the_same_signals(store, kind, tmp_path):
    finding, make = SIGNALS[kind]
    made, is_good = make(), finding is None

    def names_it(text):
        return not text if is_good else FINDINGS[finding].advice in text

    cued = lab_with(store, made, "cued", design(HERTZ, cue=0.25, flicker=1.25, rest=0))
    # Samples count the first time that they come, so each path is judged from its second window.
    stored = store.read(records.page, samples=True)
    outcome = ("agree", 10, True) if is_good else ("unverifiable", None, True)
    assert {
        (said.verdict, said.reference_decision, is_good or finding in said.findings)
        for said in (record.verdict for record in stored[1:])
    } == {outcome}
    for seconds in (None, 3):
        again = Reanalysis(Recipe("reference", seconds), SessionSetup(), [])
        assert {(each.verdict, each.best) for each in again.add(stored)[1:]} == {outcome[:2]}
        assert again.figures().state == ("responding" if is_good else "bad-signal")
    owners = stored[0].session_id, stored[0].device_id
    (contact,) = store.read(live_signal, *owners).channels
    assert (contact.kind == "good") if is_good else (contact.kind == "bad")
    assert names_it(contact.advice)
    catch_up(store)
    ((_, said),) = store.read(answers.in_session, owners[0])
    assert (said.overall.state == "bad-signal", said.overall.trials == 0) == (not is_good,) * 2

    assert [each.refused for each in cued.judgements] == [finding] * 8
    assert cued.results["left_out"] == ({} if is_good else {finding: 8})
    assert [bool(cued.results[who]) for who in ("device", "reference")] == [is_good] * 2
    assert names_it(" ".join(cued.results["notes"]))
    assert all(names_it(each.problem) for each in cued.feedback)
    assert names_it("" if is_good else cued.own(cued.end).score)
    assert is_good or "A bad signal left out" in cued.overview["calibration"]["sentence"]
    assert ("curve" in (cued.overview["calibration"] or {})) == is_good
    if is_good:
        headband_calibration.make(store, cued.trials[0].device_id, "msetcca")
    else:
        with pytest.raises(ValueError, match="has 0"):
            headband_calibration.make(store, cued.trials[0].device_id, "msetcca")

    eyes = parse_design({"mode": "eyes", "cue": 0, "flicker": 2, "rest": 0, "repeats": 2})
    alpha = lab_with(store, made, "eyes", eyes).overview["alpha"]
    assert (alpha["state"] == "bad-signal") != is_good
    assert is_good or names_it(alpha["sentence"])

    for commands in ("early", "paced", "bursts"):
        free = lab_with(store, made, commands, design(HERTZ, mode="free", commands=commands))
        assert {each.target for each in free.feedback} - {None} == ({1} if is_good else set())
        assert names_it(free.feedback[-1].problem)
        assert names_it(free.overview["free_use_problem"])

    result = Hall(store, 1).play(sent_by("band-0", made, T0 - 3))
    assert (result["counted"], result["direction"]) == ((1, "right") if is_good else (0, None))

    file = decoded(made, tmp_path / "log.jsonl")
    assert is_good or finding in file["findings"]
    assert (file["answer"]["state"] == "responding") == is_good
    windows = file["windows"][1:]
    assert {(each["best"], each["decision"]) for each in windows} == {(outcome[1],) * 2}


#: Who may call a model, or the checks, without the gate: and why that decides nothing.
PAST_THE_GATE = {
    "decoder/checks/replay.py": "recomputes a headband's own scores",
    "decoder/evaluation/held_out.py": "scores surrogate noise, on the channels that passed",
    "stimulus_app/experiments/decoding/calibration.py": "tests on trials that passed",
    "stimulus_app/provisioning/headband_calibration.py": "tests on trials that passed",
}


def test_nothing_but_the_gate_hands_samples_to_a_model():
    deciding = {"assess", "decide", "decision_function", "evidence", "evidence_of_each", "predict"}
    # The models themselves, and `Floors.evidence`, which is of lines in a spectrum.
    own = ("model.py", "estimator.py", "methods/", "reference/", "answer/narrow_lines.py")
    own += ("checks/gate.py", "checks/quality.py")
    root = Path(__file__).parents[3]
    callers = {
        name
        for package in ("decoder", "flickerlab", "stimulus_app")
        for path in (root / package).rglob("*.py")
        if not (name := path.relative_to(root).as_posix()).removeprefix("decoder/").startswith(own)
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", getattr(node.func, "id", None)) in deciding
    }
    assert callers == set(PAST_THE_GATE)


@pytest.mark.parametrize(
    ("finding", "spoil"),
    [
        ("clipped", lambda eeg: (50 * eeg).clip(-100, 100)),
        ("stale", lambda eeg: np.resize(eeg[:, :128], eeg.shape)),
    ],
)
def test_a_signal_that_goes_bad_loses_the_same_trials_in_its_results_and_exports(
    tmp_path, finding, spoil
):
    store = Store(tmp_path)
    lab = Lab(store.database, design(flicker=4, repeats=2))
    eeg = lab.signal(response=20)
    middle = round(lab.onset(3) - T0) * 128
    eeg[:, middle:] = spoil(eeg[:, middle:])
    lab.send(lab.packets(eeg))
    lab.record()
    lab.settle()
    assert (lab.results["left_out"], lab.results["reference"]["trials"]) == ({finding: 3}, 3)

    session = name_of(lab)
    [events] = store.export(session, "bids", "bids").rglob("*_events.tsv")
    rows = [row for row in read_table(events) if row["trial"] != "n/a"]
    assert [row["refused"] for row in rows] == ["n/a"] * 3 + [finding] * 3
    trials = store.export(session, "npz", "trials.npz")
    assert "6 labelled trials, 3 of them refused" in store.said
    store.database.close()
    decoded = " ".join(run("decode", trials).output.split())
    assert "3 refused for a bad signal" in decoded and "in 3 of 3 windows" in decoded
    assert "3 trials" in run("evaluate", trials).output


def test_the_session_page_tells_of_a_fault_that_followed_a_response(server):
    eeg = SyntheticEeg(64, response=20, mains=0).read(0, 64 * 64, [Flicker(10)])[0]
    eeg[32 * 64 :] = (50 * eeg[32 * 64 :]).clip(-100, 100)
    packet = {"device": "band", "fs": 64, "frequencies": HERTZ}
    sent = [packet | {"seq": n, "eeg": each} for n, each in enumerate(eeg.reshape(-1, 256))]
    assert server.post("/api/v1/packets", sent).status == 200
    server.wait_analysed(len(sent))
    page = server.get("/dashboard/sessions/1").text
    assert "There is a clear response" in page and "50% of the time" in page
