"""`Partitions`, the result of `bayes_factor` for several samples at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import gammaln, softmax

from jaxcirc.plots.style import GENERAL, PLAIN, Style
from jaxcirc.results.base import Result, Tree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SHOWN = 15


@dataclass(frozen=True, eq=False, repr=False)
class Partitions(Result):
    """The evidence for each way to divide several samples into groups with equal mean directions.

    `jaxcirc.bayes_factor` returns it for a list of samples. Each group of a partition is called a
    block, and the most probable partition comes first.

    Attributes:
        labels: The samples' names.
        blocks: An array of shape (partitions, samples), with the number of each sample's block.
        log_value: The log of each partition's Bayes factor against the one in which all differ.
        mass: The mass of the Dirichlet process, which sets the partitions' prior probabilities.

    Example:
        >>> import jaxcirc as jc
        >>> found = jc.bayes_factor([[0.1, 0.3, 0.4], [0.2, 0.5], [3.0, 3.3]], kappa=4)
        >>> print(found.blocks[0], f"{found.probability[0]:.2f}")
        [0 0 1] 0.84
    """

    labels: list[str]
    blocks: np.ndarray
    log_value: np.ndarray
    mass: float

    @classmethod
    def of(cls, labels: list[str], blocks: np.ndarray, log_value: np.ndarray, mass: float) -> Self:
        """Make the result from partitions in any order, as `jaxcirc.bayes_factor` does.

        Args:
            labels: The samples' names.
            blocks: The number of each sample's block, of shape (partitions, samples).
            log_value: Each partition's log Bayes factor.
            mass: The mass of the Dirichlet process.

        Returns:
            The `Partitions`, sorted with the most probable first.
        """
        order = np.argsort(
            -log_value - cls(labels, blocks, log_value, mass)._log_prior, stable=True
        )
        return cls(labels, blocks[order], log_value[order], mass)

    @property
    def value(self) -> np.ndarray:
        """Each partition's Bayes factor against the one in which all samples differ."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_value)

    @property
    def prior(self) -> np.ndarray:
        """Each partition's prior probability under a Dirichlet process of this `mass`."""
        return softmax(self._log_prior)

    @property
    def probability(self) -> np.ndarray:
        """Each partition's posterior probability."""
        return softmax(self._log_prior + self.log_value)

    @property
    def together(self) -> np.ndarray:
        """A matrix of the posterior probability that each two samples have the same mean."""
        return np.tensordot(self.probability, self.blocks[:, None] == self.blocks[..., None], 1)

    def to_frame(self) -> pd.DataFrame:
        """The partitions as a table, the most probable first.

        Returns:
            A DataFrame of `probability`, `prior`, `value` and `log_value`. In its index, "=" joins
            the samples of one block, and "|" separates two blocks.

        Example:
            >>> import jaxcirc as jc
            >>> found = jc.bayes_factor([[0.1, 0.3, 0.4], [0.2, 0.5], [3.0, 3.3]], kappa=4)
            >>> print(found.to_frame()["value"].round(2).tolist()[:2])
            [5.26, 1.0]
        """
        import pandas as pd

        names = "probability", "prior", "value", "log_value"
        index = pd.Index(self._names(len(self.blocks)), name="partition")
        return pd.DataFrame({name: getattr(self, name) for name in names}, index)

    def plot(self, **options: Any) -> Figure:
        """Draw the most probable partitions, and each two samples' chance of sharing a block.

        Args:
            **options: `colors`, `labels`, `title`, `legend` and `size`, as in `jaxcirc.plot`.

        Returns:
            The figure.

        Example:
            >>> import jaxcirc as jc
            >>> found = jc.bayes_factor(jc.read_angles("palaeocurrents", by="site"), kappa=2.0)
            >>> print(found.plot().axes[0].get_xlabel())
            probability
        """
        return self._draw(None, Style.read(options, GENERAL))

    def __repr__(self) -> str:
        head = f"{len(self.blocks)} partitions of {len(self.labels)} samples, mass {self.mass:g}"
        table = self.to_frame().head(_SHOWN).to_string(float_format="{:.6g}".format)
        return f"{head}{f': the first {_SHOWN}' * (len(self.blocks) > _SHOWN)}\n{table}"

    @cached_property
    def _log_prior(self) -> np.ndarray:
        sizes = (self.blocks[..., None] == np.arange(len(self.labels))).sum(1)
        return np.where(sizes > 0, np.log(self.mass) + gammaln(np.maximum(sizes, 1)), 0).sum(1)

    def _names(self, count: int) -> list[str]:
        def name(row: list[int]) -> str:
            blocks: dict[int, list[str]] = {}
            for label, block in zip(self.labels, row, strict=True):
                blocks.setdefault(block, []).append(label)
            return " | ".join(map(" = ".join, blocks.values()))

        return [name(row) for row in self.blocks[:count].tolist()]

    def _draw(self, figure: Figure | None, style: Style = PLAIN) -> Figure:
        from jaxcirc.plots.partitions import draw_partitions

        shown = self._names(_SHOWN), self.probability[:_SHOWN], self.prior[:_SHOWN]
        return draw_partitions(*shown, self.labels, self.together, figure, style)

    def _pack(self) -> Tree:
        return {name: getattr(self, name) for name in ("labels", "blocks", "log_value", "mass")}

    @classmethod
    def _unpack(cls, tree: Tree) -> Self:
        return cls(list(tree["labels"]), tree["blocks"], tree["log_value"], tree["mass"])
