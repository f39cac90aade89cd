"""Decode visual evoked potentials: arrays in, decisions out."""

from decoder.model import UNDECIDED, CalibrationWarning, Evidence, Model
from decoder.registry import METHODS, create, load

__all__ = ["METHODS", "UNDECIDED", "CalibrationWarning", "Evidence", "Model", "create", "load"]
