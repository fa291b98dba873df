"""Arithmetic over columns, such as ``length + 20 * stairs``. Nothing is executed as Python."""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from netclust.errors import ParameterError
from netclust_storage.compiling import Floats

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS = {"min": np.minimum, "max": np.maximum}


def is_formula(text: str) -> bool:
    """Return whether a weight has an operator or a bracket, and so may be more than a name."""
    return any(sign in text for sign in "+-*/(")


def evaluate(text: str, column: Callable[[str], Floats]) -> Any:
    """Return the value of a formula. A name, bare or in quotes, stands for ``column(name)``.

    `column` gives a value for each edge, and so does the result, unless the formula names no column
    and is one number. Anything but the listed arithmetic raises `ParameterError`.
    """
    refusal = ParameterError(
        f"The weight {text!r} is neither a column nor a formula. A formula has columns, numbers, "
        "+ - * / **, brackets, abs, min and max, as in: length + 20 * 'steep steps'."
    )

    def value(node: ast.expr) -> Any:
        """Evaluate one node of the syntax tree, and refuse any kind that is not listed here."""
        match node:
            case ast.Name(name) | ast.Constant(str(name)):
                return column(name)
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](value(left), value(right))
            # A call's pattern is its function, its arguments and its keywords, of which there must
            # be none. `[_, *_]` is one argument or more.
            case ast.Call(ast.Name("abs"), [argument], []):
                return abs(value(argument))
            case ast.Call(ast.Name(name), [_, *_] as arguments, []) if name in _FUNCTIONS:
                return reduce(_FUNCTIONS[name], map(value, arguments))
        raise refusal

    try:
        formula = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise refusal from error
    with np.errstate(all="ignore"):  # the caller refuses NaN and infinity, and names the row
        return value(formula)
