"""Rewrites source so that a MicroPython with doubles rounds as the ESP32's 32-bit floats do."""

import ast

_PRELUDE = """
from array import array as _array
_cell = _array("f", [0])
def _single(value):
    if type(value) is not float:
        return value
    _cell[0] = value
    return _cell[0]
"""
_FLOAT_FUNCTIONS = {"float", "sum", "sin", "cos", "sqrt", "exp", "log"}


def _rounded(node):
    return ast.Call(ast.Name("_single"), [node], [])


class _Rounding(ast.NodeTransformer):
    def visit_Constant(self, node):
        return _rounded(node) if isinstance(node.value, float) else node

    def visit_Name(self, node):
        return _rounded(node) if node.id == "pi" else node

    def visit_BinOp(self, node):
        return _rounded(self.generic_visit(node))

    def visit_AugAssign(self, node):
        value = _rounded(ast.BinOp(node.target, node.op, self.visit(node.value)))
        return ast.Assign([node.target], value, lineno=node.lineno)

    def visit_Call(self, node):
        self.generic_visit(node)
        return _rounded(node) if getattr(node.func, "id", None) in _FLOAT_FUNCTIONS else node


def in_single_precision(source):
    """`source` with every float literal and every result of arithmetic rounded to 32 bits."""
    return _PRELUDE + ast.unparse(_Rounding().visit(ast.parse(source)))
