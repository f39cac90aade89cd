"""Analysing a session again, beside the first analysis, a page of packets at a time."""

import logging
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from decoder.checks.gate import SHORTEST_SECONDS
from decoder.registry import METHODS, method_class
from logger.store import analyses, catalogue, headbands, packet_queue, tallies, trials
from logger.store.analyses import Figures, Recipe
from logger.store.database import Connection, Store, StoreError
from logger.store.schema import Key
from logger.store.tallies import Cued
from stimulus_app.analysis import answers, cued_evidence
from stimulus_app.analysis.comparison import Reanalysis
from stimulus_app.runtime.services import Services
from stimulus_app.stimulus.targets import MAX_TARGETS

#: An analysis that has not advanced for this long has lost its server.
_ABANDONED_SECONDS = 120
_LONGEST_WINDOW = 30.0
_PAGE = 100
_log = logging.getLogger("flickerlab")


class Row(NamedTuple):
    """A headband's figures, with its name and the answer of the first analysis."""

    name: str
    first_state: str
    figures: Figures


class ListedAnalysis(NamedTuple):
    """A further analysis as pages show it."""

    id: int
    recipe: Recipe
    progress: float
    running: bool
    error: str | None
    rows: list[Row]


def methods() -> list[str]:
    """The methods that can run on a session as it is, with no calibration."""
    return [name for name in METHODS if not method_class(name).needs_calibration]


def parse_recipe(form: Mapping[str, str]) -> Recipe:
    """The recipe in the page's form. Raises ValueError with a sentence for the researcher."""
    method = form.get("method", "")
    if method not in methods():
        raise ValueError(f"The method must need no calibration: choose {', '.join(methods())}.")
    window = _numbers(form.get("window", "").replace(",", "."))
    if len(window) > 1 or not all(SHORTEST_SECONDS <= each <= _LONGEST_WINDOW for each in window):
        raise ValueError(
            f"The window must be from {SHORTEST_SECONDS:g} to {_LONGEST_WINDOW:g} seconds, "
            "or empty for each packet as it was sent."
        )
    targets = _numbers(form.get("frequencies", "").replace(",", " "))
    if len(set(targets)) != len(targets[:MAX_TARGETS]) or not all(0 < f < 1000 for f in targets):
        raise ValueError(
            f"The targets must be up to {MAX_TARGETS} different frequencies, such as 7, 10, 12, "
            "or empty for the same as before."
        )
    return Recipe(method, window[0] if window else None, targets)


def listed(connection: Connection, session_id: int) -> list[ListedAnalysis]:
    """A session's further analyses, each with the comparisons that it has finished."""
    found, made = [], analyses.in_session(connection, session_id)
    said = answers.in_session(connection, session_id) if made else []
    first = {named.device: each.overall.state for named, each in said}
    for analysis in made:
        error, unfinished = analysis.error, analysis.progress < 1
        if unfinished and not error and time.time() - analysis.updated_at > _ABANDONED_SECONDS:
            error = "The server stopped before this was finished. Remove it and analyse again."
        rows = [
            Row(name, first.get(name, "collecting"), figures)
            for name, figures in analyses.compared(connection, analysis.id).items()
        ]
        running = unfinished and not error
        found.append(
            ListedAnalysis(analysis.id, analysis.recipe, analysis.progress, running, error, rows)
        )
    return found


def run(services: Services, session_id: int, analysis_id: int, recipe: Recipe) -> None:
    """Carry out an analysis that `analyses.begin` recorded. Meant for a greenlet of its own."""
    try:
        _analyse(services, session_id, analysis_id, recipe)
    except Exception as error:
        _log.error("An analysis failed: %s", error, exc_info=not isinstance(error, StoreError))
        with suppress(StoreError):
            services.write(analyses.fail, analysis_id, f"The analysis failed: {error}")


def renew(services: Services) -> None:
    """Give the analyses that an earlier version made today's answer. Their decisions stay."""
    with suppress(StoreError):
        for analysis_id, session_id, device_id, recipe in services.read(analyses.outdated):
            comparison = _begin(services, session_id, device_id, recipe)
            for page in headbands.pages_by_time(services, session_id, device_id, _PAGE):
                services.offload(comparison.add, page)
            state = _conclude(services, comparison, (device_id, session_id)).state
            services.write(analyses.renew_state, analysis_id, device_id, state)


def _analyse(services: Services, session_id: int, analysis_id: int, recipe: Recipe) -> None:
    session = services.read(catalogue.get, session_id)
    if session is None:
        return
    done = 0
    for named in services.read(tallies.everywhere, session_id=session_id):
        comparison = _begin(services, session_id, named.device_id, recipe)
        for page in headbands.pages_by_time(services, session_id, named.device_id, _PAGE):
            decided = services.offload(comparison.add, page)
            done += len(page)
            progress = min(done / max(session.packets, 1), 0.99)
            if not services.write(analyses.advance, analysis_id, decided, progress, time.time()):
                return
        figures = _conclude(services, comparison, named.key)
        services.write(analyses.add_comparison, analysis_id, named.device_id, figures)
    services.write(analyses.advance, analysis_id, [], 1.0, time.time())


def _begin(store: Store, session_id: int, device_id: int, recipe: Recipe) -> Reanalysis:
    setup = store.read(packet_queue.setup_of, session_id)
    return Reanalysis(recipe, setup, store.read(trials.in_session, session_id, device_id=device_id))


def _conclude(services: Services, comparison: Reanalysis, key: Key) -> Figures:
    """A comparison's figures, once its answer has the cues too."""

    def with_trials(connection: Connection) -> Figures:
        history, targets = comparison.history, comparison.targets
        for _ in cued_evidence.follow_trials(connection, key, history, targets, Cued()):
            pass
        return comparison.figures()

    return services.offload(services.database.read, with_trials)


def _numbers(text: str) -> list[float]:
    """NaN stands for a word that is no number, and so fails every check of a range."""
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return [math.nan]
