"""What every result offers."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxcirc import container
from jaxcirc.angles.units import Units
from jaxcirc.container import PathLike
from jaxcirc.core.model import Model
from jaxcirc.data.grids import import_xarray
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError, warn
from jaxcirc.plots.overlays import Overlay, Scene, check_count

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Tree = dict[str, Any]


class Result(ABC):
    def save(self, path: PathLike) -> None:
        """Write the result and its data to a file, which `jaxcirc.load` opens.

        Args:
            path: The file's path. An existing file is replaced.

        Example:
            >>> import jaxcirc as jc
            >>> jc.fit("vonmises", jc.read_angles("turtles")).save("turtles.jc")
            >>> jc.load("turtles.jc").model
            'vonmises'
        """
        container.write(path, type(self).__name__.lower(), self._pack())

    def to_xarray(self) -> xr.Dataset:
        """The result's table as an xarray Dataset.

        Returns:
            A variable for each column of `to_frame`.
        """
        return import_xarray().Dataset.from_dataframe(self._table())

    @abstractmethod
    def _pack(self) -> Tree:
        """Dicts, lists, JSON's scalars and arrays."""

    @classmethod
    @abstractmethod
    def _unpack(cls, tree: Tree) -> Self: ...

    def _table(self: Any) -> pd.DataFrame:
        return self.to_frame()

    def _repr_html_(self) -> str:
        """The first line over the table. Names stay text, also to a notebook's MathJax."""
        table = self._table().to_html(float_format="{:.6g}".format, na_rep="", max_rows=60)
        head = html.escape(repr(self).partition("\n")[0])
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{head}</p>{table}</div>'


class ModelResult(Result):
    """The result of one model, for one sample or for a batch."""

    if TYPE_CHECKING:

        @property
        def _model(self) -> Model: ...

        @property
        def _samples(self) -> Samples: ...

    @property
    def model(self) -> str:
        """The model's short name, such as "vonmises:2"."""
        return self._model.name

    @property
    def units(self) -> str:
        """The name of the units in which the data were given and directions are reported."""
        return self._samples.units.name

    @property
    def groups(self) -> list[dict[str, Any]]:
        """Each sample's labels, if they came from `by`. `result["EHAM"]` selects by a label."""
        return self._samples.labelled_groups if self._samples.groups else []

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch of samples, which is () for one sample."""
        return self._samples.shape

    @property
    def n_missing(self) -> np.ndarray:
        """The number of missing observations in each sample."""
        return self._samples.n_missing

    def __getitem__(self, index: Any) -> Self:
        if not self.shape:
            raise TypeError("the result for one sample cannot be indexed")
        return self._take(self._samples.places(index))

    @abstractmethod
    def _take(self, places: np.ndarray) -> Self:
        """The result for these places of the flattened batch."""

    @abstractmethod
    def _overlay(self, label: str, with_means: bool) -> Overlay:
        """For one sample, what a figure shows of the model."""

    @abstractmethod
    def _advice(self) -> list[str]:
        """What went wrong, and what to do about it."""

    def _announced(self) -> Self:
        for note in self._advice():
            warn(note)
        return self

    def _units_of(self, name: str) -> Units:
        return self._samples.units_of(self._model.declared[name].variable)

    def _scale(self, name: str) -> float:
        """What turns a parameter's value into the one that is reported."""
        return self._units_of(name).per_radian if self._model.domains[name].is_direction else 1

    def _footnote(self) -> str:
        return f"\n{self._model.why_undefined}" if self._model.why_undefined else ""


def scene_of(results: Mapping[str, Any], band: bool = False) -> Scene:
    """The data that results share, and for each sample what a figure shows of each result."""
    samples = max((each._samples for each in results.values()), key=lambda each: len(each.terms))
    check_count(count := len(samples.lengths))
    columns = []
    for label, each in results.items():
        parts = (each._take(np.asarray(place)) for place in range(count))
        overlays = [one._overlay(label, samples.space.has_covariates) for one in parts]
        columns.append(each._with_bands(overlays) if band else overlays)
    return Scene.of(samples, [list(row) for row in zip(*columns, strict=True)])


def kind_with_band(kind: str | None) -> str:
    if kind not in (None, "density", "overview"):
        raise InputError(f"a band is drawn for kind density or overview, got {kind!r}")
    return kind or "density"
