"""One session as a page that stands alone, for someone who was not there."""

import math
import time
from collections.abc import Iterator

import msgspec
from markupsafe import Markup

from logger import timeline
from logger.packet import Packet
from logger.store import (
    catalogue,
    experiments,
    headbands,
    participants,
    tallies,
    trial_counts,
    trials,
)
from logger.store.database import Connection, Store
from logger.store.records import Verdict
from stimulus_app.analysis import answers, reanalysis
from stimulus_app.analysis.channels import narrowed
from stimulus_app.analysis.cues import Cues, count_same
from stimulus_app.analysis.summary import Confusion, HeadbandSummary, summary
from stimulus_app.experiments import scores
from stimulus_app.experiments.design import Design, stored_design
from stimulus_app.reports import page
from stimulus_app.reports.dates import utc
from stimulus_app.reports.decisions_plot import Mark, decisions_plot
from stimulus_app.reports.plots import confusion_plot

#: Plots rest on an even sample of each headband's packets, which keeps the file fit for e-mail.
_MOST_PACKETS, _FEWEST_PACKETS, _PACKETS_IN_ALL = 240, 24, 12_000
#: In a larger session only these many headbands get plots, for the same reason.
_MOST_PLOTTED = 200


class _Plots(msgspec.Struct, frozen=True):
    picture: Markup
    timeline: Markup | None
    matrix: Markup | None
    #: The timeline shows one packet in this many.
    step: int
    #: For "device" and "reference": [how many of those named their cue, how many had one].
    right: dict[str, list[int]]


class _Headband(msgspec.Struct, frozen=True):
    named: tallies.NamedTally
    said: HeadbandSummary
    plots: _Plots | None


class _Experiment(msgspec.Struct, frozen=True):
    design: Design
    #: Each with their scores, and the sentences on their refused trials.
    people: list[tuple[participants.Participant, scores.TrialScores, list[str]]]


def session_report(store: Store, session: catalogue.Session) -> str:
    tallied = store.read(answers.in_session, session.id)
    room = min(_MOST_PACKETS, max(_FEWEST_PACKETS, _PACKETS_IN_ALL // max(len(tallied), 1)))
    experiment = store.read(_experiment, session.id)
    listed = []
    for place, (named, said) in enumerate(tallied):
        worded = summary(named.tally, said)
        plots = _plots(store, named, room, worded.confusion) if place < _MOST_PLOTTED else None
        listed.append(_Headband(named, worded, plots))
    return page.render(
        "reports/session.html",
        session=session,
        recorded=utc(session.began),
        made=utc(time.time()),
        headbands=listed,
        most_plotted=_MOST_PLOTTED,
        experiment=experiment,
        analyses=[each for each in store.read(reanalysis.listed, session.id) if each.rows],
    )


def _experiment(connection: Connection, session_id: int) -> _Experiment | None:
    """The design, and each participant's accuracy as the experiment's own page gives it."""
    experiment = experiments.get(connection, session_id)
    if experiment is None:
        return None
    design = stored_design(experiment.design)
    counted = trial_counts.counts(connection, session_id, time.time())
    people = participants.in_session(connection, session_id)
    scored = [(person, scores.of(design, counted[person.id])) for person in people]
    return _Experiment(design, [(person, own, scores.refusals(own)) for person, own in scored])


def _plots(store: Store, named: tallies.NamedTally, room: int, confusion: Confusion) -> _Plots:
    session_id, device_id = named.session_id, named.device_id
    step = math.ceil(named.tally.packets / room)
    marks = store.read(_marks, session_id, device_id, step)
    right: dict[str, list[int]] = {"device": [0, 0], "reference": [0, 0]}
    for mark in marks:
        count_same(right["device"], mark.device, mark.cue)
        count_same(right["reference"], mark.best, mark.cue)
    _, picture = store.read(answers.with_picture, session_id, device_id)
    return _Plots(Markup(picture), decisions_plot(marks), _matrix_plot(confusion), step, right)


def _marks(connection: Connection, session_id: int, device_id: int, step: int) -> list[Mark]:
    """The decisions of one packet in `step`, whose samples are let go once they are timed."""
    judged: list[tuple[float, Verdict | None]] = []

    def sample() -> Iterator[Packet]:
        for record in headbands.every_nth(connection, session_id, device_id, step):
            judged.append((record.packet.duration, record.verdict))
            yield narrowed(record, 0).packet

    ends = timeline.ends(sample())
    cues = Cues(trials.in_session(connection, session_id, device_id=device_id))
    return [
        Mark(
            time=end,
            cue=cues.during(end - seconds, end),
            device=verdict.device_decision,
            best=verdict.reference_best,
            sure=verdict.reference_decision is not None,
        )
        for (seconds, verdict), end in zip(judged, ends, strict=True)
        if verdict
    ]


def _matrix_plot(matrix: Confusion) -> Markup | None:
    if not matrix.rows:
        return None
    return confusion_plot(
        "Headband against reference, in packets",
        matrix.counts,
        matrix.rows,
        matrix.columns,
        row_title="Headband",
        column_title="Reference",
    )
