"""Plots as inline SVG. Their colours come from static/report.css, so they follow the theme."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

_WIDTH, _HEIGHT = 440, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 14, 12, 42
_COLOURS = 6
_DODGE = 5
_MOST_LABELS = 13
_LETTER = 6.2


@dataclass(frozen=True)
class Series:
    """Points to plot, with optional error bars from `low` to `high`. NaN breaks a line."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    low: Sequence[float] = ()
    high: Sequence[float] = ()
    dots: bool = True


@dataclass(frozen=True)
class Axis:
    """A linear axis. Limits default to the data's, and ticks to round numbers."""

    label: str
    limits: tuple[float, float] | None = None
    ticks: Sequence[float] = ()
    format: str = "{:g}"


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    first: float
    last: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return self.first + min(max(share, 0), 1) * (self.last - self.first)


def tag(name: str, *children: Any, **attributes: Any) -> Markup:
    """An element with its text and attributes escaped; `class_` and `text_anchor` are mapped."""
    written = Markup("").join(
        Markup(' {}="{}"').format(
            key.rstrip("_").replace("_", "-"),
            round(value, 2) if isinstance(value, float) else value,
        )
        for key, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, written, Markup("").join(children))


def line_plot(
    title: str,
    series: Sequence[Series],
    x: Axis,
    y: Axis,
    *,
    levels: Sequence[tuple[float, str]] = (),
    marks: Sequence[float] = (),
) -> Markup:
    """Series with a legend. `levels` are labelled horizontal rules, and `marks` vertical ones."""
    across = _scale(x, [v for each in series for v in each.x], _LEFT + 14, _WIDTH - _RIGHT - 14)
    heights = [v for each in series for v in (*each.y, *each.low, *each.high)]
    up = _scale(y, heights, _HEIGHT - _BOTTOM, _TOP)
    parts = _axes(x, y, across, up)
    for value, label in levels:
        parts.append(_line("rule", _LEFT, up(value), _WIDTH - _RIGHT, up(value)))
        fits_below = up(value) + 15 < _HEIGHT - _BOTTOM
        parts.append(_text(label, _WIDTH - _RIGHT, up(value) + (13 if fits_below else -5), "end"))
    for value in marks:
        parts.append(_line("rule", across(value), _TOP, across(value), _HEIGHT - _BOTTOM))
    legend = []
    for index, each in enumerate(series):
        # Error bars at the same x would hide each other.
        shift = (
            (index - (len(series) - 1) / 2) * min(_DODGE, 24 / len(series)) * bool(len(each.low))
        )
        kind = f"series s{index % _COLOURS}{' dashed' * (index >= _COLOURS)}"
        parts.append(tag("g", *_draw(each, across, up, shift), class_=kind))
        legend.append(tag("li", each.label, class_=kind))
    return _figure(title, parts, _HEIGHT, tag("ul", *legend, class_="legend") if legend[1:] else "")


def interval_plot(
    title: str, rows: Sequence[tuple[str, float, float, float]], x: Axis, mark: tuple[float, str]
) -> Markup:
    """One (label, value, low, high) to a row, beside a labelled vertical rule."""
    labels = [label if len(label) <= 30 else f"…{label[-29:]}" for label, *_ in rows]
    left = 16 + _LETTER * max(map(len, labels))
    bottom = 24 + 26 * len(rows)
    across = _scale(x, [value for row in rows for value in row[1:]], left, _WIDTH - 20)
    parts = [_text(x.label, (left + _WIDTH - 20) / 2, bottom + 36)]
    for tick in x.ticks or _ticks(across):
        parts.append(_line("grid", across(tick), 18, across(tick), bottom))
        parts.append(_text(x.format.format(tick), across(tick), bottom + 16))
    parts.append(_line("rule", across(mark[0]), 18, across(mark[0]), bottom))
    parts.append(_text(mark[1], across(mark[0]), 12))
    for index, (label, (_, value, low, high)) in enumerate(zip(labels, rows, strict=True)):
        level = 34 + 26 * index
        dot = tag("circle", cx=across(value), cy=level, r=4)
        bar = _line("line", across(low), level, across(high), level)
        parts += [_text(label, left - 10, level + 4, "end"), tag("g", bar, dot, class_="series s0")]
    return _figure(title, parts, bottom + _BOTTOM)


def confusion_plot(
    title: str,
    counts: ArrayLike,
    rows: Sequence[str],
    columns: Sequence[str],
    *,
    row_title: str,
    column_title: str,
) -> Markup:
    """A matrix of counts, each cell shaded by its share of its row."""
    values = np.asarray(counts, dtype=float)
    cell = min(76, 360 / max(values.shape))
    every = math.ceil(max(values.shape) / _MOST_LABELS)
    crowded = _LETTER * (1 + max(map(len, columns))) > cell * every
    left, top = (_WIDTH - cell * len(columns)) / 2 + 28, 54 if crowded else 40
    width, height = cell * len(columns), cell * len(rows)
    parts = [
        tag("rect", x=left, y=top, width=width, height=height, class_="well"),
        _text(column_title, left + width / 2, 12),
        _upright(row_title, left - 54, top + height / 2),
    ]
    for i in range(0, len(rows), every):
        parts.append(_text(rows[i], left - 6, top + (i + 0.5) * cell + 4, "end"))
    for j in range(0, len(columns), every):
        # Crowded labels take turns on two lines.
        raised = 14 * (crowded and j // every % 2)
        parts.append(_text(columns[j], left + (j + 0.5) * cell, top - 7 - raised, class_="tight"))
    for i, j in np.argwhere(values > 0):
        share, count = values[i, j] / values[i].sum(), f"{round(values[i, j], 1):g}"
        hint = tag("title", f"{row_title} {rows[i]}, {column_title} {columns[j]}: {count}")
        x, y = left + j * cell, top + i * cell
        parts.append(
            tag("rect", hint, x=x, y=y, width=cell, height=cell, class_="cell", opacity=share**0.8)
        )
        if max(values.shape) <= _MOST_LABELS and count != "0":
            shade = "count strong" if share > 0.6 else "count"
            parts.append(_text(count, x + cell / 2, y + cell / 2 + 4, class_=shade))
    return _figure(title, parts, math.ceil(top + height + 4))


def _scale(axis: Axis, values: Sequence[float], first: float, last: float) -> _Scale:
    finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
    low, high = axis.limits or (min(finite), max(finite))
    return _Scale(low, high, first, last) if low < high else _Scale(low - 1, low + 1, first, last)


def _ticks(scale: _Scale) -> list[float]:
    rough = (scale.high - scale.low) / 6
    decade = 10 ** math.floor(math.log10(rough))
    step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= rough)
    first, last = math.ceil(scale.low / step - 1e-9), math.floor(scale.high / step + 1e-9)
    return [index * step for index in range(first, last + 1)]


def _axes(x: Axis, y: Axis, across: _Scale, up: _Scale) -> list[Markup]:
    parts = [
        _text(x.label, (_LEFT + _WIDTH - _RIGHT) / 2, _HEIGHT - 6),
        _upright(y.label, 11, (_TOP + _HEIGHT - _BOTTOM) / 2),
    ]
    for tick in y.ticks or _ticks(up):
        parts.append(_line("grid", _LEFT, up(tick), _WIDTH - _RIGHT, up(tick)))
        parts.append(_text(y.format.format(tick), _LEFT - 6, up(tick) + 4, "end"))
    for tick in x.ticks or _ticks(across):
        parts.append(_text(x.format.format(tick), across(tick), _HEIGHT - _BOTTOM + 16))
    return parts


def _draw(series: Series, across: _Scale, up: _Scale, shift: float) -> list[Markup]:
    parts, path, pen = [], [], "M"
    for x, low, high in zip(series.x, series.low, series.high, strict=False):
        parts.append(_line("bar", across(x) + shift, up(low), across(x) + shift, up(high)))
    for x, y in zip(series.x, series.y, strict=True):
        if not math.isfinite(y):
            pen = "M"
            continue
        path.append(f"{pen}{across(x) + shift:.1f} {up(y):.1f}")
        pen = "L"
        if series.dots:
            parts.append(tag("circle", cx=across(x) + shift, cy=up(y), r=3))
    return [tag("path", d="".join(path), class_="line"), *parts]


def _line(kind: str, x1: float, y1: float, x2: float, y2: float) -> Markup:
    return tag("line", x1=x1, y1=y1, x2=x2, y2=y2, class_=kind)


def _text(text: str, x: float, y: float, anchor: str = "middle", **attributes: str) -> Markup:
    return tag("text", text, x=x, y=y, text_anchor=anchor, **attributes)


def _upright(text: str, x: float, y: float) -> Markup:
    return _text(text, 0, 0, transform=f"translate({x:.1f} {y:.1f}) rotate(-90)")


def _figure(title: str, parts: list[Markup], height: int, legend: str = "") -> Markup:
    box = f"0 0 {_WIDTH} {height}"
    svg = tag("svg", *parts, viewBox=box, width=round(_WIDTH * 1.2), role="img", aria_label=title)
    return tag("figure", tag("figcaption", title), svg, legend, class_="plot")
