"""A study's progress on disk: its design, and each cell's sums over the replications done."""

import os
import time
from typing import Any

import numpy as np

from jaxcirc import container
from jaxcirc.container import PathLike
from jaxcirc.errors import InputError

_SECONDS_BETWEEN_WRITES = 1.0


class Ledger:
    """Sums arrive in the order of the replications, so a resumed study adds the same numbers."""

    def __init__(self, design: dict[str, Any], sums: list[list[np.ndarray]], path: PathLike | None):
        self.design, self.sums, self.path = design, sums, path
        self.done = [0] * len(sums)
        self._written = time.monotonic()
        if path is not None and os.path.exists(path):
            self._resume(path)
        self.write()  # A path that cannot be written fails now, and not after the work.

    def add(self, cell: int, stop: int, sums: list[np.ndarray]) -> None:
        totals = [total + each for total, each in zip(self.sums[cell], sums, strict=True)]
        self.sums[cell], self.done[cell] = totals, stop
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
            if differences := [
                k for k, value in self.design.items() if content["design"][k] != value
            ]:
                raise InputError(
                    f"{path} is the checkpoint of another study, which differs in its "
                    f"{' and '.join(differences)}: delete it, or name another file"
                )
            self.done, self.sums = content["done"], content["sums"]
