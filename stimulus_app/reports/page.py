"""Render a report's template, with the dashboard's own styles written into it."""

from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_STYLESHEETS = ("base.css", "shared/components.css", "shared/marks.css", "report.css")


def percent(share: float | None) -> str:
    """A share from 0 to 1, as in "54.4%"."""
    return "–" if share is None else f"{share:.1%}"


def p_value(value: float) -> str:
    """A p-value to two figures, as in "0.043" or "< 0.001"."""
    return "< 0.001" if value < 0.001 else f"{value:.2g}"


def render(template: str, **context: Any) -> str:
    """Fill a template that extends reports/base.html. It needs no running server."""
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("stimulus_app"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    static = files("stimulus_app") / "static"
    styles = "\n".join((static / name).read_text(encoding="utf-8") for name in _STYLESHEETS)
    environment.globals |= {"styles": Markup(styles), "version": version("flickerlab")}
    environment.filters |= {"percent": percent, "p_value": p_value}
    return environment
