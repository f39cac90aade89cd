"""The dashboard's timeline of cues and both decisions, as inline SVG."""

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from stimulus_app.reports.plots import tag

_WIDTH, _LEFT, _BOTTOM = 960, 60, 24
_LANE, _ALL_LANES, _NARROWEST_LANE = 28, 180, 12
_LARGEST_MARK, _TIME_LABELS = 11.0, 6


class Mark(NamedTuple):
    """One packet. Targets are in Hz."""

    time: float
    cue: float | None
    device: float | None
    best: float | None
    sure: bool


def decisions_plot(marks: Sequence[Mark]) -> Markup | None:
    """A lane for each target and a place for each packet; None if no packet names a target."""
    named = {target for mark in marks for target in (mark.cue, mark.device, mark.best) if target}
    if not named:
        return None
    lane = min(_LANE, max(_NARROWEST_LANE, _ALL_LANES / len(named)))
    level = {target: (n + 0.5) * lane for n, target in enumerate(sorted(named, reverse=True))}
    pitch, height = (_WIDTH - _LEFT) / len(marks), lane * len(named) + _BOTTOM
    parts = []
    for target, y in level.items():
        parts.append(tag("line", x1=_LEFT, x2=_WIDTH, y1=y, y2=y, class_="grid"))
        parts.append(tag("text", f"{target:.4g} Hz", x=_LEFT - 8, y=y + 4, text_anchor="end"))
    for place, mark in enumerate(marks):
        x = _LEFT + (place + 0.5) * pitch
        parts += _shapes(mark, x, level, pitch, lane)
        if place % -(-len(marks) // _TIME_LABELS) == 0:
            minutes, seconds = divmod(max(0, round(mark.time - marks[0].time)), 60)
            parts.append(
                tag("text", f"{minutes}:{seconds:02}", x=x, y=height - 6, text_anchor="middle")
            )
    box = f"0 0 {_WIDTH} {height:.0f}"
    return tag("svg", *parts, viewBox=box, role="img", aria_label="Decisions, packet by packet")


def _shapes(
    mark: Mark, x: float, level: dict[float, float], pitch: float, lane: float
) -> list[Markup]:
    def box(target: float, width: float, height: float, kind: str) -> Markup:
        corner = {"x": x - width / 2, "y": level[target] - height / 2}
        return tag("rect", **corner, width=width, height=height, class_=kind)

    size = min(_LARGEST_MARK, max(4.0, 0.8 * pitch))
    shapes = []
    if mark.cue:
        shapes.append(box(mark.cue, pitch, 0.8 * lane, "cue"))
    if mark.device:
        shapes.append(box(mark.device, size, size, "device"))
    if mark.best:
        shapes.append(
            tag("circle", cx=x, cy=level[mark.best], r=size * (0.34 if mark.sure else 0.15))
        )
    return shapes
