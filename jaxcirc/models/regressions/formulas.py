"""The grammar of a formula. Formulaic expands its terms, and codes its factors."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.errors import InputError
from jaxcirc.models.regressions.expressions import Expression, States

_TOKEN = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"|\|\||.", re.DOTALL)


class Bar(NamedTuple):
    """Random effects, as in (1 + x | animal)."""

    terms: str
    factors: tuple[str, ...]
    is_correlated: bool


def _tokens(text: str) -> Iterator[tuple[re.Match[str], int]]:
    """Each with the depth of the brackets round it."""
    depth = 0
    for token in _TOKEN.finditer(text):
        depth -= token[0] in (")", "]", "}")
        yield token, depth
        depth += token[0] in ("(", "[", "{")


def split(text: str, mark: str) -> list[str]:
    """At each mark that is outside all brackets and quotes."""
    cuts = [token.span() for token, depth in _tokens(text) if not depth and token[0] == mark]
    ends = [0, *(end for cut in cuts for end in cut), len(text)]
    return [text[a:b].strip() for a, b in zip(ends[::2], ends[1::2], strict=True)]


def read_sides(formula: Any) -> dict[str | None, str]:
    """The terms of each parameter. Those that name none are under None."""
    if isinstance(formula, Mapping):
        pairs = list(formula.items())
    else:
        texts = formula if isinstance(formula, list | tuple) else [formula]
        if not all(isinstance(each, str) for each in texts):
            raise InputError(f"formula must be a string, or a dict of them, got {formula!r}")
        pairs = [_sides_of(part) for each in texts for part in split(each, ";") if part]
    sides: dict[str | None, str] = {}
    for name, terms in pairs:
        if not isinstance(terms, str) or not terms.strip(" ~"):
            raise InputError(f"the formula of {name} must be a string of terms, got {terms!r}")
        if name in sides:
            raise InputError(f"formula gives the terms of {name or 'the direction'} twice")
        sides[name] = terms.strip().removeprefix("~").strip()
    if not sides:
        raise InputError("formula names no terms: without any, use fit")
    return sides


def _sides_of(text: str) -> tuple[str | None, str]:
    for mark in "~=":
        if len(parts := split(text, mark)) == 2:
            return parts[0].strip("`") or None, parts[1]
    return None, text


def split_bars(side: str) -> tuple[str, list[Bar]]:
    """The fixed terms, and the random ones."""
    fixed, bars = [], []
    for part in split(side, "+"):
        first, *removed = split(part, "-")
        inner = first[1:-1] if first[:1] + first[-1:] == "()" else ""
        mark = next((m for m in ("||", "|") if len(split(inner, m)) == 2), None)
        if mark is None:
            fixed.append(part)
            continue
        terms, groups = split(inner, mark)
        nested = [[name.strip("`") for name in split(each, ":")] for each in split(groups, "/")]
        for depth in range(len(nested)):
            names = tuple(name for each in nested[: depth + 1] for name in each)
            bars.append(Bar(terms, names, mark == "|"))
        fixed += [f"1 - {each}" for each in removed]
    rest = " + ".join(fixed)
    if any(token[0] in ("|", "||", "~") for token, _ in _tokens(rest)):
        raise InputError(
            f"random effects go in brackets, as in x + (1 | animal), and ~ comes once, got {side!r}"
        )
    return rest or "1", bars


def _parsed(text: str) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        return Formula(text)
    except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the formula {text!r} cannot be read: {cause}") from None


def variables_in(text: str) -> list[str]:
    """In their order, each once."""
    found = []
    for factor in (factor for term in _parsed(text) for factor in term.factors):
        if factor.eval_method.value == "python":
            found += Expression(factor.expr).variables()
        elif factor.eval_method.value == "lookup":
            found.append(factor.expr)
    return list(dict.fromkeys(found))


def expand(
    text: str, values: Mapping[str, Any], rows: int, states: States
) -> tuple[bool, dict[str, np.ndarray]]:
    """Whether the terms have an intercept, and their other columns by name."""
    import pandas as pd
    from formulaic import Formula
    from formulaic.parser.types import Factor, Term

    known: dict[str, Any] = {}

    def looked_up(factor: Any) -> Any:
        """Formulaic is handed each factor's values, so that it evaluates nothing."""
        if factor.eval_method.value == "literal":
            return factor
        if factor.expr not in known:
            is_name = factor.eval_method.value == "lookup"
            value = (
                values[factor.expr] if is_name else Expression(factor.expr).evaluate(values, states)
            )
            known[factor.expr] = pd.Series(value) if type(value) is pd.Categorical else value
        return Factor(factor.expr, eval_method="lookup")

    terms = [Term([looked_up(each) for each in term.factors]) for term in _parsed(text)]
    if not known:
        return bool(terms), {}
    table = pd.DataFrame(index=pd.RangeIndex(rows))
    matrix = Formula(terms).get_model_matrix(
        table, context=known, na_action="ignore", output="numpy"
    )
    spec, columns = matrix.model_spec, np.asarray(matrix, float).T
    constant = {i for term, own in spec.term_indices.items() if not term.degree for i in own}
    names = enumerate(spec.column_names)
    return bool(constant), {name: columns[i] for i, name in names if i not in constant}
