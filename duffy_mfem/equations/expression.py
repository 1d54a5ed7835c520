"""Arithmetic in x, y and z, written as text. It is parsed into NumPy calls and never executed."""

import ast
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from ..errors import InputError

VARIABLES = ("x", "y", "z")
CONSTANTS = {"pi": math.pi, "e": math.e}
FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "arcsin", "arccos", "arctan"),
        *("arctan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "exp", "log", "log2"),
        *("log10", "sqrt", "cbrt", "abs", "sign", "floor", "ceil", "hypot", "pow", "where"),
        *("real", "imag", "conj"),
    )
} | {"ln": np.log, "min": np.minimum, "max": np.maximum, "erf": special.erf, "erfc": special.erfc}
ARGUMENT_COUNTS = {"where": 3, "real": 1, "imag": 1}  # NumPy's ufuncs know their own
OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Any] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
# Two sides of a comparison are equal if they differ by less than this, relative to their terms.
ROUNDING = 8 * np.finfo(float).eps
MAX_LENGTH = 20_000
MAX_DEPTH = 200

Term = Callable[[tuple[Any, ...]], Any]


def _inexact(values: Any) -> Any:
    return np.asarray(values, dtype=complex if np.iscomplexobj(values) else float)


def _summands(node: ast.expr, sign: float = 1.0) -> list[tuple[float, ast.expr]]:
    """Lists the terms of a sum with their signs."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        right_sign = sign if isinstance(node.op, ast.Add) else -sign
        return _summands(node.left, sign) + _summands(node.right, right_sign)
    return [(sign, node)]


def _compare(comparison: Any, summands: list[tuple[float, Term]], point: tuple[Any, ...]) -> Any:
    """Compares a sum with zero, up to rounding, so that x + y >= 1 holds all along that line."""
    terms = [sign * term(point) for sign, term in summands]
    difference, size = sum(terms), sum(map(np.abs, terms))
    if np.iscomplexobj(difference):
        raise TypeError("complex numbers cannot be compared")
    return comparison(np.where(np.abs(difference) < ROUNDING * size, 0.0, difference), 0.0)


class Expression:
    """A function of x, y and z. Commas make a vector, and brackets the rows of a tensor."""

    def __init__(self, text: str) -> None:
        self.is_constant = True
        shown = text if len(text) <= 60 else text[:57] + "..."
        try:
            if len(text) > MAX_LENGTH:
                raise InputError(f"it is longer than {MAX_LENGTH} characters")
            # Python would read ^ as exclusive or, and at the wrong precedence.
            tree = ast.parse(text.strip().replace("^", "**"), mode="eval")
            self._term = self._entries(tree.body, 0)
        except (RecursionError, MemoryError):
            raise InputError(f"cannot read {shown!r}: it is nested too deeply") from None
        except (SyntaxError, ValueError, OverflowError) as error:
            reason = error.msg if isinstance(error, SyntaxError) else error
            raise InputError(f"cannot read {shown!r}: {reason}") from None

    def __call__(self, x: Any, y: Any, z: Any) -> Any:
        return self._term((x, y, z))

    def _entries(self, node: ast.expr, depth: int) -> Term:
        if isinstance(node, ast.Tuple | ast.List) and depth < 2:
            entries = [self._entries(entry, depth + 1) for entry in node.elts]
            return lambda point: [entry(point) for entry in entries]
        return self._scalar(node, 0)

    def _scalar(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise RecursionError
        match node:
            case ast.Constant(value=int() | float() | complex() as number) if (
                type(number) is not bool
            ):
                value = 1.0 * number
                return lambda _: value
            case ast.Name(id=name) if name in CONSTANTS:
                return lambda _: CONSTANTS[name]
            case ast.Name(id=name) if name in VARIABLES:
                self.is_constant = False
                return lambda point: point[VARIABLES.index(name)]
            case ast.Name(id=name):
                raise InputError(f"unknown name {name!r}; use x, y, z, pi, e or 1j")
            case ast.BinOp(op=op) if type(op) in OPERATORS:
                function, operands = OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in OPERATORS:
                function, operands = OPERATORS[type(op)], [node.operand]
            case ast.Compare(ops=ops) if all(type(op) in COMPARISONS for op in ops):
                return self._comparisons(ops, [node.left, *node.comparators], depth)
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                if name not in FUNCTIONS:
                    raise InputError(f"unknown function {name!r}; use {', '.join(FUNCTIONS)}")
                function = FUNCTIONS[name]
                if len(operands) != (count := ARGUMENT_COUNTS.get(name) or function.nin):
                    raise InputError(f"{name} takes {count} argument(s)")
            case _:
                raise InputError(f"{ast.unparse(node)[:40]!r} is not arithmetic")
        terms = [self._scalar(operand, depth + 1) for operand in operands]
        return lambda point: _inexact(function(*(term(point) for term in terms)))

    def _comparisons(self, operators: list[ast.cmpop], sides: list[ast.expr], depth: int) -> Term:
        sums = [
            [(sign, self._scalar(node, depth + 1)) for sign, node in _summands(side)]
            for side in sides
        ]
        tests = [
            partial(_compare, COMPARISONS[type(operator)], left + [(-s, t) for s, t in right])
            for operator, left, right in zip(operators, sums, sums[1:], strict=False)
        ]
        return lambda point: 1.0 * reduce(np.logical_and, (test(point) for test in tests))
