"""Jobs in a process of their own, started as a user's computer starts it."""

import os
import signal
import sys
import threading
from contextlib import closing

import psutil
import pytest

from logger import child as module
from logger.child import Child, ChildError, HungError
from tests.support.child_jobs import answer_then, pid


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setattr(module, "sys", sys)
    return lambda **options: closing(Child("test", KeyError, quiet=True, **options))


def test_one_process_does_job_after_job_whatever_they_print_or_are_expected_to_raise(start):
    with start() as child:
        [first] = child.run(pid)
        assert list(child.run(answer_then, print, "noise")) == ["begun"]
        with pytest.raises(KeyError, match="absent"):
            list(child.run(answer_then, {}.pop, "absent"))
        assert list(child.run(pid)) == [first] != [os.getpid()]
    assert not psutil.pid_exists(first)


@pytest.mark.parametrize("ending", [(os._exit, 1), (int, "an error that is not expected")])
def test_after_a_crash_the_answers_so_far_stand_and_the_next_job_has_a_new_process(start, ending):
    with start() as child:
        [first] = child.run(pid)
        answers = child.run(answer_then, *ending)
        assert next(answers) == "begun"
        with pytest.raises(ChildError, match="The test process crashed"):
            next(answers)
        assert list(child.run(pid)) != [first]


def test_a_process_that_died_between_jobs_is_a_crash(start):
    with start() as child:
        [first] = child.run(pid)
        os.kill(first, signal.SIGKILL)
        with pytest.raises(ChildError, match="crashed"):
            list(child.run(pid))


def test_a_job_that_never_answers_is_ended(start):
    before = set(psutil.Process().children())
    with start(patience=0.3) as child:
        with pytest.raises(HungError, match="The test process hung"):
            list(child.run(answer_then, signal.pause))
        assert set(psutil.Process().children()) <= before


def test_a_job_can_be_called_off_while_it_works(start):
    called_off = threading.Event()

    def meanwhile():
        if called_off.is_set():
            raise InterruptedError

    with start(meanwhile=meanwhile) as child:
        [first] = child.run(pid)
        with pytest.raises(InterruptedError):
            for _ in child.run(answer_then, signal.pause):
                called_off.set()
        assert not psutil.pid_exists(first)


def test_the_rest_of_a_job_that_was_left_is_not_taken_for_the_next_ones_answer(start):
    with start() as child:
        answers = child.run(answer_then, int)
        next(answers)
        answers.close()
        [answer] = child.run(pid)
        assert psutil.pid_exists(answer)
