"""Arithmetic that users write in a problem file, such as `2 * exp(-(x / 1600)**2)`.

The text is parsed, checked against a short list of forms and turned into numpy calls. It is
never given to `eval`.
"""

import ast
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from orchestrator.errors import suggest
from orchestrator.smoothing import edge, truth, where

MAX_LENGTH = 2000

_Evaluate = Callable[[Mapping[str, Any]], Any]


def _lowest(values: np.ndarray) -> np.ndarray:
    return edge(np.arange(np.size(values)).reshape(np.shape(values)) == np.argmin(values), 0.0)


def _not(condition: np.ndarray) -> np.ndarray:
    return ~condition if condition.dtype == bool else 1 - condition


# name -> (function, number of arguments)
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "abs": (np.abs, 1),
    "cos": (np.cos, 1),
    "exp": (np.exp, 1),
    "hypot": (np.hypot, 2),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "lowest": (_lowest, 1),
    "max": (np.maximum, 2),
    "min": (np.minimum, 2),
    "sin": (np.sin, 1),
    "sqrt": (np.sqrt, 1),
    "sum": (np.sum, 1),
    "tanh": (np.tanh, 1),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda a: _not(truth(a)),
    ast.And: lambda a, b: truth(a) * truth(b),
    ast.Or: lambda a, b: _not(_not(truth(a)) * _not(truth(b))),
    ast.Lt: lambda a, b: edge(a < b, b - a),
    ast.LtE: lambda a, b: edge(a <= b, b - a),
    ast.Gt: lambda a, b: edge(a > b, a - b),
    ast.GtE: lambda a, b: edge(a >= b, a - b),
    ast.Eq: lambda a, b: edge(a == b, 0.0),
    ast.NotEq: lambda a, b: edge(a != b, 0.0),
}


class Expression:
    """Raises ValueError, with a message for the user, if `text` is not plain arithmetic."""

    def __init__(self, text: str) -> None:
        self.text = " ".join(text.split())
        self.names: list[str] = []  # in order, with repeats
        self.gathered: list[list[str]] = []  # the names inside each function of a whole field
        if len(self.text) > MAX_LENGTH:
            raise ValueError(f"an expression may have {MAX_LENGTH} characters. Split this one.")
        try:
            self._evaluate = self._compile(ast.parse(self.text, mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise ValueError(
                f'"{self.text:.80}" is not an expression. Check its brackets and operators.'
            ) from None

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        """Evaluate. Overflow and invalid operations give inf or NaN, for the caller to judge."""
        with np.errstate(all="ignore"):
            return self._evaluate(variables)

    def _compile(self, node: ast.expr) -> _Evaluate:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = float(number)
                return lambda variables: constant
            case ast.Name() | ast.Attribute() if name := _dotted_name(node):
                self.names.append(name)
                return lambda variables: variables[name]
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._call(_OPERATORS[type(operator)], [left, right])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return self._call(_OPERATORS[type(sign)], [operand])
            case ast.BoolOp(joiner, operands):
                return self._call(lambda *parts: reduce(_OPERATORS[type(joiner)], parts), operands)
            case ast.Compare(left, tests, rest) if all(type(t) in _OPERATORS for t in tests):
                compare = [_OPERATORS[type(test)] for test in tests]
                return self._call(lambda *parts: _chain(compare, parts), [left, *rest])
            case ast.IfExp(condition, if_true, if_false):
                return self._call(where, [condition, if_true, if_false])
            case ast.Call(ast.Name(function_name), arguments, []):
                before = len(self.names)
                call = self._call(_function(function_name, len(arguments)), arguments)
                if function_name in ("lowest", "sum"):
                    self.gathered.append(self.names[before:])
                return call
        mend = "Write powers with **." if "^" in self.text else "Use numbers, names, + - * / **."
        raise ValueError(f'"{ast.unparse(node):.80}" is not allowed in an expression. {mend}')

    def _call(self, function: Callable[..., Any], operands: list[ast.expr]) -> _Evaluate:
        parts = [self._compile(operand) for operand in operands]
        # As floats, so that conditions add and subtract like 0 and 1.
        return lambda variables: function(*[np.asarray(part(variables), float) for part in parts])


def _dotted_name(node: ast.expr) -> str | None:
    if isinstance(node, ast.Attribute):
        owner = _dotted_name(node.value)
        return owner and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def _function(name: str, argument_count: int) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise ValueError(f'there is no function "{name}". {suggest(name, _FUNCTIONS)}')
    function, wanted = _FUNCTIONS[name]
    if argument_count != wanted:
        raise ValueError(f"give {name}() {wanted} argument(s), not {argument_count}.")
    return function


def _chain(tests: list[Callable[..., Any]], operands: tuple[Any, ...]) -> Any:
    results = (test(a, b) for test, a, b in zip(tests, operands, operands[1:], strict=False))
    return reduce(np.multiply, results)
