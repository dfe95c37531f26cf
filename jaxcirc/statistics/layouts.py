"""The cells of a factorial layout, and the contrasts between them that each term tests."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from jaxcirc.errors import InputError, warn

_MOST_ENTRIES = 2 * 10**7


class Layout(NamedTuple):
    cells: np.ndarray
    """The cell of each observation, or -1 if it lacks a label."""
    levels: np.ndarray
    """Shape (cells, factors): each cell's level of each factor."""
    terms: dict[str, tuple[int, ...]]
    """The factors of each main effect and interaction."""

    @classmethod
    def of(cls, factors: Any, interactions: bool) -> Self:
        """From a mapping or a table that has the labels of each factor."""
        if not (isinstance(factors, Mapping) or hasattr(factors, "columns")) or not list(factors):
            raise InputError(
                "factors must map each factor's name to its labels, as in {'site': sites}, or be a "
                f"table of them, got {'none' if factors is None else type(factors).__name__}"
            )
        names = [str(name) for name in factors]
        codes = [_codes(str(name), factors[name]) for name in factors]
        if len(set(lengths := [len(each) for each in codes])) > 1:
            raise InputError(f"the factors must have one length, got {lengths}")
        table = np.transpose(codes)
        labelled, cells = (table >= 0).all(1), np.full(len(table), -1)
        if not labelled.all():
            warn(f"left out {(~labelled).sum()} observation(s) with no label for a factor")
        levels, cells[labelled] = np.unique(table[labelled], axis=0, return_inverse=True)
        if interactions and len(names) > 6:
            raise InputError(f"interactions are for at most 6 factors, got {len(names)}")
        orders = range(1, len(names) + 1 if interactions else 2)
        terms = [term for order in orders for term in combinations(range(len(names)), order)]
        named = {":".join(names[i] for i in term): term for term in terms}
        if len(named) < len(terms):
            raise InputError(f"the factors' names must give each term its own, got {names}")
        return cls(cells, levels, named)

    def contrasts(self, sizes: np.ndarray) -> "Contrasts":
        """Given the weight in each cell. Each term is adjusted for those that do not contain it."""
        root = np.sqrt(sizes)[:, None]
        columns = {}
        for term in self.terms.values():
            joint = np.unique(self.levels[:, term], axis=0, return_inverse=True)[1].ravel()
            if len(joint) * (joint.max() + 1) > _MOST_ENTRIES:
                raise InputError(f"the factors make {len(joint):,} cells: is each one categorical?")
            columns[term] = _unit(root * (joint[:, None] == np.arange(joint.max() + 1)))
        reduced, tested = [], []
        for term, own in columns.items():
            others = [each for other, each in columns.items() if not set(term) <= set(other)]
            reduced.append(basis := _span(np.hstack([_unit(root), *others])))
            tested.append(_span(own - basis @ (basis.T @ own)))
        return Contrasts(_span(np.hstack(list(columns.values()))), reduced, tested)


class Contrasts(NamedTuple):
    """Orthonormal bases for the cells' means, each mean multiplied by the root of its weight."""

    full: np.ndarray
    reduced: list[np.ndarray]
    """For each term, the model that it is added to."""
    tested: list[np.ndarray]
    """For each term, what it adds."""


def _codes(name: str, labels: Any) -> np.ndarray:
    import pandas as pd

    labels = np.asarray(labels, object)
    if labels.ndim != 1:
        raise InputError(
            f"factor {name!r} must have one label for each observation, got shape {labels.shape}"
        )
    codes, levels = pd.factorize(labels)
    blank = [i for i, level in enumerate(levels) if level == ""]
    if len(levels) - len(blank) < 2:
        raise InputError(f"factor {name!r} must have at least two levels, got {list(levels)}")
    return np.where(np.isin(codes, blank), -1, codes)


def _unit(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, 1)


def _span(columns: np.ndarray) -> np.ndarray:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9]
