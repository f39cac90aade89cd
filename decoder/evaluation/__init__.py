"""Accuracy on labelled trials, measured so that it cannot flatter."""

from decoder.evaluation.grid import compare, evaluate
from decoder.evaluation.results import Caution, Comparison, Result
from decoder.evaluation.trials import Trials

__all__ = ["Caution", "Comparison", "Result", "Trials", "compare", "evaluate"]
