"""Save results with their data, and load them. docs/files.md describes the format."""

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from jaxcirc import container
from jaxcirc.angles.units import Units
from jaxcirc.container import PathLike
from jaxcirc.core.estimate import Estimate, make_estimator
from jaxcirc.core.task import Task
from jaxcirc.data.pairs import Pairs
from jaxcirc.data.samples import Ragged, Samples, Storage
from jaxcirc.errors import InputError
from jaxcirc.models.names import as_model
from jaxcirc.results.comparison import Comparison
from jaxcirc.results.fit import Fit
from jaxcirc.results.posterior import Posterior
from jaxcirc.results.study import Study

Tree = dict[str, Any]

_FIGURES = ("params", "stderr", "loglik", "n", "n_params", "status", "extras")


def save(result: Fit | Comparison | Posterior | Study, path: PathLike) -> None:
    content: Tree
    match result:
        case Fit():
            content = {"samples": _pack_samples(result._samples), "fit": _pack_fit(result)}
        case Comparison():
            fits = list(result.fits.values())
            content = {
                "samples": _pack_samples(fits[0]._samples),
                "fits": [_pack_fit(fit) for fit in fits],
                "criterion": result.criterion,
                "cv_loglik": result.cv_loglik
                and {k: np.asarray(v) for k, v in result.cv_loglik.items()},
            }
        case Posterior():
            samples = _pack_samples(result._samples)
            content = {"samples": samples, "model": result.model, "records": result._records}
        case Study():
            content = {name.lstrip("_"): value for name, value in vars(result).items()}
    container.write(path, type(result).__name__.lower(), content)


def load(path: PathLike) -> Any:
    """Open a saved `Fit`, `Comparison`, `Posterior` or `Study`."""
    kind, content = container.read(path)
    with container.interpreting(path):
        if kind == "study":
            names = {each.name.lstrip("_"): each.name for each in fields(Study)}
            return Study(**{names[key]: content[key] for key in names.keys() & content.keys()})
        if kind not in ("fit", "comparison", "posterior"):
            raise InputError(f"{path} holds a {kind}, which is no result")
        samples = _unpack_samples(content["samples"])
        if kind == "fit":
            return _unpack_fit(content["fit"], samples)
        if kind == "posterior":
            return Posterior(as_model(content["model"]), samples, content["records"])
        fits = [_unpack_fit(each, samples) for each in content["fits"]]
        return Comparison(
            {fit.model: fit for fit in fits}, content["criterion"], content["cv_loglik"]
        )


def _pack_fit(fit: Fit) -> Tree:
    estimator = fit._task.estimator
    return {
        "model": fit.model,
        "method": estimator.method,
        "bin_width": estimator.bin_width,
        "max_steps": estimator.solver.max_steps,
        "dtype": fit._task.dtype.name,
        "fixed": fit._task.fixed,
    } | {name: getattr(fit._estimate, name) for name in _FIGURES}


def _unpack_fit(tree: Tree, samples: Samples) -> Fit:
    estimator = make_estimator(tree["model"], tree["method"], None, tree["max_steps"])
    estimator = replace(estimator, bin_width=tree["bin_width"])
    task = Task(estimator, samples, tree["fixed"], np.dtype(tree["dtype"]))
    return Fit(task, Estimate(model=estimator.model, **{name: tree[name] for name in _FIGURES}))


def _pack_samples(samples: Samples) -> Tree:
    def flat(storage: Storage) -> list[np.ndarray | None]:
        rows = storage.read(samples.numbers.ravel())
        used = np.arange(rows[0].shape[1]) < samples.lengths[:, None]
        return [None if each is None else each[used] for each in rows]

    values, weights = flat(samples.storage)
    tree = {
        "shape": list(samples.shape),
        "lengths": samples.lengths,
        "missing": np.ravel(samples.n_missing),
        "values": values,
        "weights": weights,
        "units": asdict(samples.units),
        "groups": samples.labelled_groups if samples.groups else [],
        "columns": samples.columns,
    }
    if isinstance(samples, Pairs):
        tree |= {"second": flat(samples.second)[0], "second_units": asdict(samples.second_units)}
    return tree


def _unpack_samples(tree: Tree) -> Samples:
    lengths, units = tree["lengths"], Units(**tree["units"])
    numbers = np.arange(len(lengths)).reshape(tree["shape"])
    storage = Ragged.from_flat(units.widen(tree["values"]), tree["weights"], lengths)
    labels: Tree = {"groups": tuple(tree["groups"]), "columns": tuple(tree["columns"])}
    if "second" not in tree:
        return Samples(storage, numbers, tree["missing"], units, **labels)
    second_units = Units(**tree["second_units"])
    second = Ragged.from_flat(second_units.widen(tree["second"]), None, lengths)
    return Pairs(storage, numbers, tree["missing"], units, second, second_units, **labels)
