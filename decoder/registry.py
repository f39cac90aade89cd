"""The table of methods, and models made from a name or a file."""

from dataclasses import MISSING, fields
from os import PathLike
from typing import Any

from decoder import model_file
from decoder.methods.cca import CCA, FilterBankCCA
from decoder.methods.multiset import GCCA, MsetCCA
from decoder.methods.power import PSDA, AveragedPower
from decoder.methods.reconvolution import Reconvolution
from decoder.methods.template import Template
from decoder.methods.trca import TRCA, EnsembleTRCA
from decoder.model import Model
from decoder.reference import Reference

_CLASSES: dict[str, type[Model]] = {
    each.name: each
    for each in (
        Reference,
        CCA,
        FilterBankCCA,
        PSDA,
        MsetCCA,
        GCCA,
        TRCA,
        EnsembleTRCA,
        AveragedPower,
        Template,
        Reconvolution,
    )
}
METHODS = tuple(_CLASSES)


def method_class(name: str) -> type[Model]:
    """The class behind a name in `METHODS`."""
    if name not in METHODS:
        raise ValueError(f"There is no method {name!r}; choose one of {', '.join(METHODS)}.")
    return _CLASSES[name]


def create(name: str = "reference", /, **options: Any) -> Model:
    """Make a model of the method whose `name` is in `METHODS`, with these `options`.

    Every method takes `fs` (Hz) and `false_alarm`, and either `frequencies` (Hz) with optional
    `phases` (radians), or `codes` (targets, bits) with `bit_rate` (Hz). None means the default.
    """
    kind = method_class(name)
    given = {key: value for key, value in options.items() if value is not None}
    known = {each.name: each.default for each in fields(kind) if each.init}
    if missing := [key for key in known if known[key] is MISSING and key not in given]:
        raise ValueError(f"{name} needs {' and '.join(f'{key}=' for key in missing)}.")
    if unknown := sorted(given.keys() - known.keys()):
        raise ValueError(f"{name} has no option {unknown[0]!r}; it takes {', '.join(known)}.")
    return kind(**given)


def load(source: str | PathLike[str] | bytes) -> Model:
    """Restore a model from `source`: the path that `save` wrote, or what `to_bytes` gave."""
    data = model_file.read(source) if isinstance(source, str | PathLike) else bytes(source)
    saved = model_file.unpack(data)
    model = create(saved.method, **saved.options)
    model.learned = saved.calibration
    return model.for_wearer(saved.wearer)
