"""Beginning a guided test, ending it, and going on to the next. Each is one transaction."""

from collections.abc import Sequence

from logger.store import experiments, headbands, participants, tallies
from logger.store.database import Connection
from logger.store.participants import Participant
from stimulus_app.experiments import catching_up, control, schedule
from stimulus_app.experiments.control import ControlError
from stimulus_app.experiments.design import Design, stored_design
from stimulus_app.experiments.guided import designs, progress

#: The response lags the light, so a stopped test still takes this many seconds of signal.
_AFTERMATH = 1.0


def begin(connection: Connection, device_id: int, now: float) -> Participant:
    """Make a session for one headband, whose wearer is its only participant."""
    headband = headbands.get(connection, device_id)
    if headband is None:
        raise ControlError("There is no such headband; it may have been deleted.", 404)
    _free(connection, device_id, now)
    design = designs.cued_test(headband.name, _frequencies(connection, device_id))
    session_id = _create(connection, design, now)
    person = control.enrol(connection, session_id, None, now)
    control.pair(connection, person, headband.name, now)
    return person


def finish(connection: Connection, key: str, now: float) -> bool:
    """Stop the key's test if it has had trials enough. True if it was stopped."""
    if (person := catching_up.alone(connection, key)) is None:
        return False
    experiment = control.held(connection, person.session_id)
    test = progress.of(connection, experiment, person, now)
    if test is None or not test.enough or experiment.stopped_at is not None:
        return False
    control.act(connection, person.session_id, "stop", now)
    experiments.set_over_at(connection, person.session_id, now + _AFTERMATH)
    return True


def go_on(connection: Connection, key: str, step: object, now: float) -> bool:
    """Follow the key's test with the `step` that its result offers. True if it was on offer."""
    if (person := catching_up.alone(connection, key)) is None:
        return False
    test = progress.of(connection, control.held(connection, person.session_id), person, now)
    if not (test and test.result and test.result.step and test.result.step == step):
        return False
    assert person.last_device_id is not None and person.last_headband is not None
    if step == "alpha":
        design = designs.alpha_check(person.last_headband)
    else:
        frequencies = _frequencies(connection, person.last_device_id)
        design = designs.cued_test(person.last_headband, frequencies)
    _create(connection, design, now, follows=person.session_id)
    return True


def _create(connection: Connection, design: Design, now: float, follows: int | None = None) -> int:
    session_id = control.create(connection, design, None, now, follows).session_id
    experiments.set_joinable(connection, session_id, False)
    return session_id


def _free(connection: Connection, device_id: int, now: float) -> None:
    """End an earlier test of a headband, but never take one from an experiment that needs it."""
    for wearer in participants.wearing(connection, device_id):
        experiment = control.held(connection, wearer.session_id)
        if stored_design(experiment.design).guided:
            control.act(connection, wearer.session_id, "stop", now)
        elif not schedule.is_over(experiment, now):
            raise ControlError(
                f"{wearer.name} is wearing {wearer.headband} in “{experiment.name}”; "
                "stop that session, or unpair them there, and then test it."
            )


def _frequencies(connection: Connection, device_id: int) -> Sequence[float]:
    """The targets that a headband last decoded, or that its session last gave it."""
    sent = [each.tally for each in tallies.everywhere(connection, device_id=device_id)]
    known = [tally for tally in sent if tally.latest.frequencies and not tally.latest.assumed]
    return max(known, key=lambda tally: tally.last_at).latest.frequencies if known else ()
