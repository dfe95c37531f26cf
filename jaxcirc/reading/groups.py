"""Sort rows into groups by their labels."""

from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from jaxcirc.errors import InputError
from jaxcirc.reading.cells import as_seen, number

MAX_GROUPS = 100_000


class Labels:
    """A column of group names. Text stays text, and a table's own values stay as they are."""

    def __init__(self, name: Any) -> None:
        self.name = name
        self.numbers: dict[Any, int] = {}
        self._spellings: dict[Any, set[Any]] = {}
        self._places: list[np.ndarray] = []

    def add(self, cells: pd.Series) -> None:
        places, distinct = pd.factorize(cells)
        check_groups(len(distinct))
        labels = [
            normalize("NFC", each.strip()) if isinstance(each, str) else each
            for each in distinct.tolist()
        ]
        labels = [each if isinstance(each, str | int | float) else str(each) for each in labels]
        numbers = [self._number(each) for each in labels + [""] * bool((places < 0).any())]
        check_groups(len(self.numbers))
        self._places.append(np.array(numbers, np.int32)[places])

    def finish(self) -> tuple[np.ndarray, list[Any]]:
        """Each row's place among the labels, which are in natural order."""
        labels = sorted(self.numbers, key=_natural)
        ranks = _narrowed(np.argsort([self.numbers[each] for each in labels]))
        written = [self._spellings[each] for each in labels]
        labels = [min(x) if len(x) == 1 else seen for seen, x in zip(labels, written, strict=True)]
        return np.concatenate([ranks.take(each) for each in self._places]), labels

    def notes(self) -> list[str]:
        joined = [label for label, each in self._spellings.items() if len(each) > 1]
        listed = ", ".join(map(repr, joined[:5])) + ", ..." * (len(joined) > 5)
        note = f"column {self.name!r}: joined labels that differ only in their spacing: {listed}"
        return [note] * bool(joined)

    def _number(self, label: Any) -> int:
        seen = as_seen(label) if isinstance(label, str) else label
        self._spellings.setdefault(seen, set()).add(label)
        return self.numbers.setdefault(seen, len(self.numbers))


def check_groups(count: int) -> None:
    if count > MAX_GROUPS:
        raise InputError(f"--by makes over {MAX_GROUPS:,} groups: is it the right column?")


def _narrowed(keys: np.ndarray) -> np.ndarray:
    """NumPy sorts short integers by radix."""
    return keys.astype(np.min_scalar_type(keys.max(initial=0)))


def _natural(label: Any) -> tuple[float, str]:
    value = number(str(label))
    return np.inf if value is None else value, str(label)


def group_rows(labels: list[Labels]) -> tuple[list[dict[str, Any]], list[Any]]:
    """The groups' labels, in natural order, and the positions of their rows."""
    if not labels:
        return [{}], [slice(None)]
    each = [column.finish() for column in labels]
    keys = each[0][0]
    for places, names in each[1:]:
        keys = np.unique(keys.astype(np.int64) * len(names) + places, return_inverse=True)[1]
        check_groups(int(keys.max()) + 1)
        keys = _narrowed(keys)
    order = np.argsort(keys, kind="stable")
    firsts = np.searchsorted(keys, np.arange(keys.max(), dtype=keys.dtype) + 1, sorter=order)
    members = np.split(order, firsts)
    groups = [
        {
            str(column.name): names[places[rows[0]]]
            for column, (places, names) in zip(labels, each, strict=True)
        }
        for rows in members
    ]
    return groups, members
