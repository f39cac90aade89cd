"""Calibrating in a process of its own."""

from contextlib import closing

from logger.child import Child
from logger.store.database import StoreError
from stimulus_app.experiments import calibration_jobs, loops, trial_jobs
from tests.support.lab import Lab, design


def test_the_process_gives_the_calibration_that_a_thread_does(database):
    lab = Lab(database, design(flicker=2))
    lab.send(lab.packets(lab.signal()))
    lab.record()
    database.write(trial_jobs.store, trial_jobs.work_out(database, [lab.person.id]))
    with closing(Child("calibration", StoreError)) as child:
        elsewhere, nobody = child.run(loops.fit_each, database, [lab.person.id, lab.person.id + 1])
    person, [(calibration, _)] = calibration_jobs.work_out(database, lab.person.id)
    assert (elsewhere[0], elsewhere[1][0][0], nobody) == (person, calibration, None)
    assert calibration.helps is not None
