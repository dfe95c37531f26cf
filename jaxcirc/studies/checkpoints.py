"""A study's progress on disk: its design, and each cell's sums over the replications done."""

import os
import time
from typing import Any

import numpy as np

from jaxcirc import container
from jaxcirc.container import PathLike
from jaxcirc.errors import InputError

_SECONDS_BETWEEN_WRITES = 1.0


def lacks(path: PathLike | None, setting: str) -> bool:
    """Whether there is a checkpoint here, of a study whose design does not have this setting."""
    if path is None or not os.path.isfile(path):
        return False
    kind, content = container.read(path)
    with container.interpreting(path):
        return kind == "checkpoint" and setting not in content["design"]


class Ledger:
    """A study's running sums, which are written to its checkpoint.

    Chunks are added in the order of their replications, so a resumed study gives the same result.
    """

    def __init__(self, design: dict[str, Any], sums: list[list[np.ndarray]], path: PathLike | None):
        self.design, self.path = design, path
        # One pair for each cell, so that Ctrl-C cannot come between a count and its sums.
        self._cells = [(0, each) for each in sums]
        self._written = time.monotonic()
        if path is not None and container.is_stream(path):
            raise InputError(f"checkpoint must be a regular file, got {str(path)!r}")
        if path is not None and os.path.exists(path):
            self._resume(path)
        self.write()  # A path that cannot be written fails now, and not after the work.

    @property
    def done(self) -> list[int]:
        return [done for done, _ in self._cells]

    @property
    def sums(self) -> list[list[np.ndarray]]:
        return [sums for _, sums in self._cells]

    def add(self, cell: int, stop: int, sums: list[np.ndarray]) -> None:
        totals = [total + each for total, each in zip(self._cells[cell][1], sums, strict=True)]
        self._cells[cell] = stop, totals
        if time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            self.write()

    def write(self) -> None:
        if self.path is not None:
            content = {"design": self.design, "done": self.done, "sums": self.sums}
            container.write(self.path, "checkpoint", content)
        self._written = time.monotonic()

    def _resume(self, path: PathLike) -> None:
        kind, content = container.read(path)
        if kind != "checkpoint":
            raise InputError(f"{path} holds a {kind}, and is no checkpoint")
        with container.interpreting(path):
            kept = content["design"]
            if differences := [k for k in self.design | kept if kept.get(k) != self.design.get(k)]:
                raise InputError(
                    f"{path} is the checkpoint of another study, which differs in its "
                    f"{' and '.join(differences)}: delete it, or name another file"
                )
            # An older checkpoint lacks the last columns, from which medians are found.
            for (_, cell), old in zip(self._cells, content["sums"], strict=True):
                for sums, each in zip(cell, old, strict=True):
                    sums[:, : each.shape[1]] = each
            self._cells = list(zip(content["done"], self.sums, strict=True))
