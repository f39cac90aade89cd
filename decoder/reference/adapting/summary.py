"""A wearer's sums in plain values, which claim only what the sums clearly show."""

import numpy as np

from decoder.reference.adapting import background, templates
from decoder.reference.adapting.sums import TallyPlace
from decoder.reference.adapting.wearer import Wearers
from decoder.reference.line_tests import ORDERS, line_frequencies
from decoder.wearer_summary import WearerSummary

# At 1% a window, false alarms hardly come to this many, and this share of all.
_FEWEST_RESPONSES, _LEAST_SHARE = 5, 0.1
_CLEARLY_IN_STEP = 0.99
_CLEARLY_STANDING, _SAME_LINE_HZ = 4.0, 0.25


def summarise(wearer: Wearers) -> WearerSummary:
    """What has been learned of one `wearer`."""
    sums = wearer.sums
    windows, responses = (
        int(sums.tally[0, TallyPlace.WINDOWS]),
        int(sums.tally[0, TallyPlace.RESPONSES]),
    )
    responding = responses >= max(_FEWEST_RESPONSES, _LEAST_SHARE * windows)
    in_step = sums.shape.delays and -np.expm1(templates.log_chances(sums)[-1]) > _CLEARLY_IN_STEP
    # With no response, a rhythm beside a target may pass for a wrong clock.
    clock, lost = wearer.timing if responses >= max(1, _LEAST_SHARE * windows / 2) else (1.0, 0)
    return WearerSummary(
        windows=windows,
        responses=responses,
        clock=clock,
        lost_readings=lost,
        filters=responding and sums.shape.channels > 1 and int(wearer.known.sum()) > 1,
        templates=responding and bool(in_step),
        standing_lines=_standing_lines(wearer),
    )


def _standing_lines(wearer: Wearers) -> tuple[float, ...]:
    if not background.may_stand(wearer.sums, _CLEARLY_STANDING):
        return ()
    standing = background.standing(wearer.sums)[0, 0] > _CLEARLY_STANDING
    hertz = line_frequencies(wearer.setup._replace(clock=wearer.timing.clock), ORDERS)
    lines = np.sort(abs(hertz).T.ravel()[standing])
    return tuple(lines[np.diff(lines, prepend=0) > _SAME_LINE_HZ].round(2).tolist())
