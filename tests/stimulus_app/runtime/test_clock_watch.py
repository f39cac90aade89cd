import pytest

from logger.store.database import StoreError
from stimulus_app.runtime.clock_watch import ClockReading, ClockWatch, lapse_between

FIRST = ClockReading(time_of_day=1000, before=50, after=50, computing=7)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (ClockReading(1000.25, 50.25, 50.25, 7), None),
        (ClockReading(1003, 53, 53, 7), None),  # waiting for a processor
        (ClockReading(1009, 59, 59, 15), None),  # computing
        (ClockReading(1008, 58, 58, 7.5), None),  # computing on a crowded machine
        (ClockReading(1002.25, 50.25, 52.25, 7), None),  # held up in the middle of the reading
        (ClockReading(1000.1, 50.25, 50.25, 7), None),  # a small correction
        (ClockReading(1060, 110, 110, 7), "asleep"),
        (ClockReading(4600, 3650, 3650, 3607), "asleep"),  # every clock faked
        (ClockReading(1002.25, 50.25, 50.25, 7), "clock-forward"),
        (ClockReading(999.25, 50.25, 50.25, 7), "clock-back"),
        (ClockReading(-2600, -3550, -3550, 7), "clock-back"),  # every clock faked
    ],
)
def test_a_lapse_is_told_from_a_busy_moment(second, cause):
    lapse = lapse_between(FIRST, second)
    assert (lapse and lapse.cause) == cause


def test_a_lapse_that_a_failing_store_could_not_take_is_kept_and_holds_nobody_up():
    watch, tries = ClockWatch(), []

    def deal_with(lapse):
        tries.append(lapse)
        if len(tries) == 1:
            raise StoreError("The disk is full.")

    watch.begin(deal_with)
    watch.settle()
    watch.settle()
    assert len(tries) == 1
    watch.step()
    assert tries == [tries[0]] * 2
