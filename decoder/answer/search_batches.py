"""Taking many searches through their next window, step by step together."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import numpy as np

from decoder.answer import narrow_lines
from decoder.answer.floors import step_for
from decoder.answer.long_run import LongRun, worth
from decoder.answer.narrow_lines import Sighting
from decoder.answer.peaks import peaks
from decoder.answer.search import MEMORY, Look, Search
from decoder.batching import alike
from decoder.validation import Floats


def add_each(looks: Mapping[Search, Look]) -> None:
    """Give each search its next window, which shares no sample with its earlier ones.

    None is affected by the others; like spectra are only read together because that is quicker.
    """
    for search, look in looks.items():
        search.average(look)
    due = (search for search, look in looks.items() if search.is_survey_due(look))
    for group in _alike(due, lambda each: step_for(each.surveyed()[0].seconds)):
        _survey(group, looks)

    searching = [search for search in looks if search.frequencies]
    due = (search for search in searching if search.follow(looks[search]))
    for group in _alike(due, lambda each: (each.places(), len(each.turning()))):
        steady = narrow_lines.steadiness(np.array([each.turning() for each in group]))
        for search, seen in _sight({each: each.recent for each in group}, MEMORY, steady):
            search.take_present(seen)
    for group in _alike(filter(Search.is_whole_due, searching), Search.places):
        for search, seen in _sight({each: each.whole for each in group}, np.inf, 0.0):
            search.keep(seen)
    for search in searching:
        search.judge_clarity()


def _alike(searches: Iterable[Search], kind: Callable[[Search], Hashable]) -> list[list[Search]]:
    return alike(searches, lambda search: (search.whole.power.shape, kind(search)))


def _survey(searches: Sequence[Search], looks: Mapping[Search, Look]) -> None:
    runs, memories = zip(*(each.surveyed() for each in searches), strict=True)
    power, windows = np.array([run.power for run in runs]), worth(runs, memories)
    for search, found in zip(
        searches, peaks(power, windows, step_for(runs[0].seconds)), strict=True
    ):
        search.name_lines(found, looks[search])


def _sight(
    runs: Mapping[Search, LongRun], memory: float, steady: Floats | float
) -> list[tuple[Search, Sighting]]:
    sightings = narrow_lines.sight(
        next(iter(runs)).places(),
        np.array([run.power for run in runs.values()]),
        worth(runs.values(), [memory]),
        np.array([run.support for run in runs.values()]),
        steady,
        [search.lines.foreign for search in runs],
    )
    return [(search, search.allowed(seen)) for search, seen in zip(runs, sightings, strict=True)]
