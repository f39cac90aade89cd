import math

import msgspec
import pytest

from decoder.synthetic import Code, Flicker
from stimulus_app.experiments.design import parse_design
from stimulus_app.experiments.presets import PRESETS
from tests.support.lab import T0, Lab

HERTZ = {"L": 7, "C": 9, "R": 15}


def free_lab(database, commands):
    targets = [{"label": label, "frequency": hertz} for label, hertz in HERTZ.items()]
    fields = {"mode": "free", "commands": commands, "stimulus": {"targets": targets}}
    return Lab(database, parse_design(fields))


def look(lab, spelling, seconds=5, **person):
    """Packets from looking at each letter in turn; a space is a look away."""
    starts = [lab.run.start + seconds * place for place in range(len(spelling) + 1)]
    gaze = [
        Flicker(HERTZ[letter], 0, start, start + seconds)
        for letter, start in zip(spelling, starts, strict=False)
        if letter != " "
    ]
    return lab.packets(lab.signal(gaze=gaze, end=starts[-1] + 2, **person))


def stream(lab, packets, at_once=1):
    for first in range(0, len(packets), at_once):
        lab.send(packets[first : first + at_once])
        lab.settle()
    return lab.overview["message"]


def test_early_stopping_selects_what_is_looked_at_and_nothing_at_rest(database):
    lab = free_lab(database, "early")
    message = stream(lab, look(lab, "R  L  ", seconds=4, response=12))
    assert message in ("RL", "RRL", "RLL", "RRLL")
    assert lab.feedback[0].time - lab.run.start < 3
    assert lab.feedback[-1].message == message


def test_the_message_is_the_same_however_the_packets_are_bunched(store):
    def message(at_once):
        lab = free_lab(store, "early")
        return stream(lab, look(lab, "RCLC", response=6), at_once)

    assert len(message(99)) >= 3
    assert message(2) == message(99)


@pytest.mark.parametrize("commands", ["paced", "self-paced"])
def test_two_looks_at_the_first_target_start_a_message(store, commands):
    lab = free_lab(store, commands)
    assert stream(lab, look(lab, "RLLCRLC", response=12), at_once=3) == "SCRLC"
    assert any(each.beat for each in lab.feedback) == (commands == "paced")


def test_free_use_of_codes_follows_calibration(store):
    lab = Lab(store, PRESETS["waheed-codes"].design)
    lab.play(lab.packets(lab.signal(256), 256, every=4, seconds=4))
    lab.at = T0 + 200
    lab.act("free", lab.at + 0.37)
    lab.report_screen()
    codes = dict(zip("LCR", lab.design.stimulus.codes, strict=True))
    gaze = [
        Code([int(bit) for bit in codes[letter]], 60, begin, begin + 5)
        for place, letter in enumerate("LLRCR")
        for begin in [lab.run.start + 5 * place]
    ]
    eeg = lab.signal(256, gaze, math.ceil(lab.run.start + 26), response=10)
    assert stream(lab, lab.packets(eeg, 256), at_once=4) == "SRCR"


def test_free_use_of_codes_without_calibration_says_why_nothing_happens(store):
    lab = Lab(store, PRESETS["waheed-codes"].design, action="free")
    assert stream(lab, lab.packets(lab.signal(gaze=[], end=T0 + 8)), at_once=8) == ""
    assert "calibration" in lab.overview["free_use_problem"]


def test_free_use_without_samples_says_how_to_send_them(store):
    lab = free_lab(store, "early")
    stream(lab, [msgspec.structs.replace(p, eeg=None) for p in look(lab, "L")], at_once=9)
    assert "send_raw=True" in lab.overview["free_use_problem"]
