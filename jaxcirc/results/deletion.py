"""`DeletionCheck`, the result of `deletion_check`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc.plots.style import GENERAL, PLAIN, Style
from jaxcirc.results.base import Result, Tree
from jaxcirc.results.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_GRID = (np.arange(1024) + 0.5) * math.tau / 1024


@dataclass(frozen=True, eq=False, repr=False)
class DeletionCheck(Result):
    """How far the predictive density moves when observations are deleted.

    `jaxcirc.deletion_check` returns it. Compare each `distance` with the Monte Carlo `noise`.

    Attributes:
        deleted: The positions of the observations in each deleted set, counted from 0.
        full: The `Posterior` given all the data.

    Example:
        >>> import jaxcirc as jc
        >>> theta = [0.1, 0.3, 0.4, 3.0]
        >>> check = jc.deletion_check("dp(kappa=4)", theta, delete=[[3]], draws=300, warmup=50)
        >>> print(check.deleted, check.distance[0] > 2 * check.noise)
        [[3]] True
    """

    deleted: list[list[int]]
    full: Posterior
    _reruns: Posterior
    """One without each set, and last one with all the data again."""

    @property
    def reduced(self) -> Posterior:
        """The posteriors without each set, as a batch."""
        return self._reruns[:-1]

    @property
    def distance(self) -> np.ndarray:
        """For each set, the total variation distance between the two predictive densities.

        It is the largest change that the deletion makes to the probability of any event.
        """
        return self._distances[:-1]

    @property
    def noise(self) -> float:
        """The distance between two runs on all the data, which is Monte Carlo error alone."""
        return float(self._distances[-1])

    @property
    def status(self) -> np.ndarray:
        """For each set, the `Posterior.status` of its run, unless a run on all the data failed."""
        *own, again = self._reruns.status
        shared = again if self.full.converged else self.full.status
        return np.array([shared if each == "converged" else each for each in own], object)

    def to_frame(self) -> pd.DataFrame:
        """The check as a table, with a row for each deleted set.

        Returns:
            A DataFrame of `distance`, `noise` and `status`, indexed by the deleted positions.
        """
        import pandas as pd

        columns = {"distance": self.distance, "noise": self.noise, "status": self.status}
        return pd.DataFrame(columns, pd.Index(self._labels, name="deleted"))

    def plot(self, **options: Any) -> Figure:
        """Draw the predictive density with all the data, and without each set.

        Args:
            **options: `colors`, `labels`, `title`, `legend` and `size`, as in `jaxcirc.plot`.

        Returns:
            The figure.

        Example:
            >>> import jaxcirc as jc
            >>> check = jc.deletion_check("dp(kappa=4)", [0.1, 0.3, 0.4, 3.0], delete=[[3]])
            >>> print(check.plot().legends[0].get_texts()[0].get_text())
            all the data
        """
        return self._draw(None, Style.read(options, GENERAL))

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format="{:.4g}".format)
        return f"Deletion check of {self.full.model}, n = {self.full.n:.10g}\n{table}"

    @property
    def _labels(self) -> list[str]:
        return [", ".join(map(str, each)) for each in self.deleted]

    @cached_property
    def _densities(self) -> tuple[np.ndarray, np.ndarray]:
        grid = _GRID * self.full._samples.data_scale
        return self.full.predictive(grid), self._reruns.predictive(grid)

    @property
    def _distances(self) -> np.ndarray:
        full, reruns = self._densities
        return math.pi * np.abs(reruns - full).mean(-1)

    def _draw(self, figure: Figure | None, style: Style = PLAIN) -> Figure:
        from jaxcirc.plots.deletion import draw_deletions

        samples, (full, reruns) = self.full._samples, self._densities
        scale, (theta, _) = samples.data_scale, next(samples.rows(gaps=True))
        angles = [theta[each] % math.tau * scale for each in self.deleted]
        curves = _GRID * scale, full / scale, reruns[:-1] / scale
        return draw_deletions(*curves, angles, self._labels, samples, figure, style)

    def _pack(self) -> Tree:
        return {"deleted": self.deleted, "full": self.full._pack(), "reruns": self._reruns._pack()}

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        return cls(tree["deleted"], *(Posterior._unpack(tree[name]) for name in ("full", "reruns")))
