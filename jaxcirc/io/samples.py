"""Samples as a tree that a saved result can hold."""

from dataclasses import asdict
from typing import Any

import numpy as np

from jaxcirc.angles.units import LINEAR, Units
from jaxcirc.data.grids import Grid
from jaxcirc.data.samples import Ragged, Samples, Storage, Variable
from jaxcirc.data.spaces import Space

Tree = dict[str, Any]


def pack_samples(samples: Samples) -> Tree:
    def flat(storage: Storage) -> list[np.ndarray | None]:
        rows = storage.read(samples.numbers.ravel())
        used = np.arange(rows[0].shape[1]) < samples.lengths[:, None]
        return [None if each is None else each[used] for each in rows]

    values, weights = flat(samples.storage)
    grid = samples.groups.picked(samples.numbers) if isinstance(samples.groups, Grid) else None
    tree = {
        "shape": list(samples.shape),
        "lengths": samples.lengths,
        "missing": np.ravel(samples.n_missing),
        "values": values,
        "weights": weights,
        "units": asdict(samples.units),
        "groups": samples.labelled_groups if samples.groups and grid is None else [],
        "columns": samples.columns,
    }
    if grid is not None:
        tree["grid"] = grid.pack()
    if samples.sequences:
        tree["sequences"] = np.asarray(flat(samples.sequences)[0], bool)
    if samples.halves:
        tree["halves"] = True
    if samples.calms is not None:
        tree["calms"] = samples.calms[samples.numbers.ravel()]
    others = [flat(each.storage)[0] for each in samples.others]
    if samples.space.event_shape:
        tree |= {"second": others.pop(0), "second_units": asdict(samples.units_of(1))}
    return tree | ({"covariates": others, "terms": samples.terms} if others else {})


def unpack_samples(tree: Tree) -> Samples:
    """As independent rows. A model of a series then takes them for one."""

    def variable(values: np.ndarray, units: Units, weights: np.ndarray | None = None) -> Variable:
        return Variable(Ragged.from_flat(units.widen(values), weights, tree["lengths"]), units)

    storage, units = variable(tree["values"], Units(**tree["units"]), tree["weights"])
    others, name = [variable(each, LINEAR) for each in tree.get("covariates", ())], "circle"
    if "second" in tree:
        others.insert(0, variable(tree["second"], Units(**tree["second_units"])))
        name = "cylinder" if others[0].units == LINEAR else "torus"
    flags = tree.get("sequences")
    return Samples(
        storage,
        np.arange(len(tree["lengths"])).reshape(tree["shape"]),
        tree["missing"],
        units,
        space=Space(name, has_covariates="covariates" in tree),
        others=tuple(others),
        groups=Grid.unpack(tree["grid"]) if "grid" in tree else tuple(tree["groups"]),
        columns=tuple(tree["columns"]),
        terms=tuple(tree.get("terms", ())),
        sequences=None if flags is None else Ragged.from_flat(flags, None, tree["lengths"]),
        halves=tree.get("halves", False),
        calms=tree.get("calms"),
    )
