"""The value of one factor of a formula, such as log(x) or bs(x, df=4).

A formula may come from a saved file, so Python never runs it. This interpreter knows arithmetic
and a list of functions, and nothing else.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from jaxcirc.errors import InputError, require_count
from jaxcirc.models.regressions import factors

States = dict[str, dict[Any, Any]]
"""What each call has learnt from the fitted rows, such as a spline's knots."""

CALENDAR = ("hour", "day", "month", "year")
"""The functions of a column of timestamps. Each call is a variable of its own."""

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_NUMPY = "abs cos exp floor log log10 log1p log2 maximum minimum radians sin sqrt tan tanh"


@cache
def _functions() -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS

    known = {f"{prefix}{k}": getattr(np, k) for k in _NUMPY.split() for prefix in ("", "np.")}
    known |= {name: TRANSFORMS[name] for name in ("I", "bs", "center", "poly", "scale")}
    # Without the constraint these splines would repeat the intercept.
    known |= {name: partial(TRANSFORMS[name], constraints="center") for name in ("cc", "cr")}
    for name in ("helmert", "poly", "sum", "treatment"):
        known[f"contr.{name}"] = getattr(TRANSFORMS["contr"], name)
    return known | {"C": _categorical, "circular": _circular}


_LEARNING = ("C", "bs", "cc", "center", "cr", "poly", "scale")


def _categorical(values: Any, contrasts: Any = None, *, _state: dict[Any, Any], _name: str) -> Any:
    import pandas as pd
    from formulaic.transforms import C

    if not factors.is_factor(values):
        levels = _state.setdefault("levels", [factors.as_level(each) for each in np.unique(values)])
        codes = factors.codes_of(values, levels, f"C({_name})").astype(int)
        values = pd.Categorical.from_codes(codes, pd.Index(levels))
    return C(pd.Series(values), contrasts)


def _circular(values: Any, period: Any = None, order: int = 1, *, _name: str) -> Any:
    from formulaic import FactorValues

    if not isinstance(period, int | float) or not 0 < period < math.inf:
        raise InputError(
            f"circular({_name}) needs a period above 0, such as period=24 for hours or period=360 "
            f"for degrees, got {period!r}"
        )
    waves = {
        f"{wave.__name__}{k}({_name}, {period:.10g})": wave(k * math.tau * (values / period % 1))
        for k in range(1, require_count(order, "order", 1, 100) + 1)
        for wave in (np.cos, np.sin)
    }
    return FactorValues(waves, kind="numerical", spans_intercept=False, format="{field}")


class Expression:
    def __init__(self, text: str) -> None:
        self.text, quoted = text, dict[str, str]()

        def alias(match: re.Match[str]) -> str:
            if match[1] is None:
                return match[0]
            quoted[name := f"_quoted_{len(quoted)}_"] = match[1]
            return name

        try:
            self.tree = ast.parse(re.sub(r"'[^']*'|\"[^\"]*\"|`([^`]*)`", alias, text), mode="eval")
        except (SyntaxError, ValueError, RecursionError):
            raise InputError(f"{text} in the formula is no expression") from None
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Name):
                node.id = quoted.get(node.id, node.id)

    def variables(self) -> list[str]:
        """It refuses whatever `evaluate` would."""
        return list(dict.fromkeys(self._variables(self.tree.body)))

    def _variables(self, node: ast.expr) -> list[str]:
        if (name := _variable(node)) is not None:
            return [name]
        return [name for each in self._operands(node) for name in self._variables(each)]

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Constant(int() | float() | str() | None):
                return []
            case ast.Attribute() if ast.unparse(node) in (*_functions(), "np.pi"):
                return []
            case ast.List(items) | ast.Tuple(items):
                return items
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return [operand]
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                if type(op) in _OPERATORS:
                    return [left, right]
            case ast.Call(function, args, keywords) if ast.unparse(function) in _functions():
                if all(each.arg and not each.arg.startswith("_") for each in keywords):
                    return [*args, *(each.value for each in keywords)]
        names = sorted({name for name in _functions() if "." not in name} | {*CALENDAR})
        raise InputError(
            f"a formula may use + - * / ** and comparisons, and the functions {', '.join(names)}, "
            f"got {ast.unparse(node)}: work that out in a column of the table"
        )

    def evaluate(self, values: Mapping[str, Any], states: States) -> Any:
        try:
            with np.errstate(all="ignore"):
                found = self._value(self.tree.body, values, states)
        except InputError:
            raise
        except Exception as error:  # The splines raise many kinds.
            raise InputError(f"{self.text} in the formula cannot be worked out: {error}") from None
        if (callable(found) and not hasattr(found, "__wrapped__")) or np.isscalar(found):
            raise InputError(f"{self.text} in the formula uses no covariate")
        return found.astype(float) if type(found) is np.ndarray and found.dtype == bool else found

    def _value(self, node: ast.expr, values: Mapping[str, Any], states: States) -> Any:
        if (name := _variable(node)) is not None:
            return values[name]
        given = [self._value(each, values, states) for each in self._operands(node)]
        match node:
            case ast.Constant(value):
                return value
            case ast.Attribute():
                return _functions().get(ast.unparse(node), math.pi)
            case ast.UnaryOp(op) | ast.BinOp(op=op) | ast.Compare(ops=[op]):
                return _OPERATORS[type(op)](*given)
            case ast.Call(function, args, keywords):
                name = ast.unparse(function)
                named = dict(zip((str(k.arg) for k in keywords), given[len(args) :], strict=True))
                if name not in ("C", "I") and any(map(factors.is_factor, given)):
                    raise InputError(f"{self.text} in the formula needs numbers, but got a factor")
                if name in _LEARNING:
                    named["_state"] = states.setdefault(ast.unparse(node), {})
                if name in ("C", "circular") and args:
                    named["_name"] = ast.unparse(args[0])
                return _functions()[name](*given[: len(args)], **named)
        return given


def _variable(node: ast.expr) -> str | None:
    match node:
        case ast.Name(name):
            return name
        case ast.Call(ast.Name(part), [ast.Name(column)], []) if part in CALENDAR:
            return f"{part}({column})"
    return None
