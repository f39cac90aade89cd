"""The timing reports of stimulus pages that are open outside a session."""

import time
from typing import Annotated

import msgspec
from msgspec import Meta

from logger.store.screens import MOST_SCREENS, LatestReport, save_screens
from stimulus_app.runtime.gathering import Gathering
from stimulus_app.runtime.services import Services
from stimulus_app.stimulus.targets import MAX_TARGETS

_Count = Annotated[int, Meta(ge=0, le=10**12)]
_Hertz = Annotated[float, Meta(ge=0, le=10_000)]


class Report(msgspec.Struct):
    flickering: bool
    refresh_rate: _Hertz | None
    frames: _Count
    dropped: _Count
    frequencies: Annotated[list[_Hertz], Meta(max_length=MAX_TARGETS)]
    problem: Annotated[str, Meta(max_length=300, pattern=r"\A[^\x00-\x1f\ud800-\udfff]*\Z")] | None


class ScreenReports:
    """Keeps each screen's latest report, so that a hall of screens costs the store one write."""

    def __init__(self, services: Services) -> None:
        self.unsaved: Gathering[LatestReport] = Gathering(
            lambda latest: services.write(save_screens, latest), seconds_apart=0.5
        )

    def note(self, key: str, report: Report) -> None:
        if len(self.unsaved) < MOST_SCREENS or self.unsaved.get(key):
            screen = LatestReport(key=key, seen_at=time.time(), report=msgspec.to_builtins(report))
            self.unsaved.put(screen, key=key)
