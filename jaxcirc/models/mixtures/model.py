"""Mixtures of a smooth family, and the short names that start with a family's."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.distributions import as_family
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.distributions.pair_mixture import PairMixture
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.mixtures.fit import estimate_mixture
from jaxcirc.models.mixtures.layout import MAX_COMPONENTS, MixtureLayout
from jaxcirc.models.mixtures.orders import UnknownOrder
from jaxcirc.models.mixtures.sampler import MixtureNuts
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.names import (
    KINDS,
    OF_FAMILY,
    as_model,
    as_number,
    first_word,
    of_family,
    spanning,
)


@dataclass(frozen=True)
class MixtureModel(MixtureLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_mixture(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, MixtureNuts)


def mixture(
    family: str | type[Any] | Model,
    k: int,
    common_origin: bool = False,
    uniform: bool = False,
    *,
    max_shape: int | None = None,
    real_shapes: bool = False,
) -> Model:
    """A mixture of k components of one family, for k up to 10.

    Args:
        family: A family's class or short name. For pairs, "bvmsine", "bvmcosine" or a circula.
        k: The number of components, not counting a uniform one.
        common_origin: SSB only. Whether the components share one origin. To hold it at a value,
            pass `fixed={"origin": value}` to `fit`.
        uniform: Whether to add a uniform component.
        max_shape: SSB only. The largest shape: 50 by default, and at most 500.
        real_shapes: SSB only. Whether shapes may be any numbers from 1 up, not just whole ones.
    """
    flags = {"uniform": uniform, "common": common_origin, "real": real_shapes}
    flags[f"max{max_shape}"] = max_shape is not None
    rest = "".join(f"+{flag}" for flag, chosen in flags.items() if chosen)
    name = getattr(family, "short_name", family)
    if isinstance(name, Model) or (isinstance(name, str) and first_word(name) in KINDS):
        if rest:
            raise InputError(f"only a mixture of one family of angles takes {rest}, got {family!r}")
        return mixed(as_model(name), k)
    return of_family(as_family(family), f":{require_count(k, 'k', 1, MAX_COMPONENTS)}{rest}")


@singledispatch
def mixed(component: Model, k: int) -> Model:
    """Each model of pairs that can be mixed registers here its mixture of k components."""
    raise InputError(
        "family must be a family of angles, bvmsine, bvmcosine or a circula to be mixed, got "
        f"{component.name}"
    )


def read_settings(family: type[Family], rest: str) -> tuple[int, dict[str, Any]]:
    """The number of components and the flags, from what follows a family's name."""
    head, *flags = (part.strip() for part in rest.split("+"))
    chosen: dict[str, Any] = {}
    for flag in flags:
        if flag in ("uniform", "common", "real"):
            chosen[flag] = True
        elif flag.startswith("max"):
            chosen["max"] = as_number(flag.removeprefix("max"))
        else:
            raise InputError(
                "a model's flags must be +uniform, +common, +real or +maxN, got "
                f"{family.short_name + rest!r}"
            )
    k = as_number(head.removeprefix(":").strip()) if head else 1
    return require_count(k, "k", 1, MAX_COMPONENTS), chosen


def parse(family: type[Family], rest: str) -> Model:
    if not rest:
        return FamilyModel(family)
    k, flags = read_settings(family, rest)
    if not family.domains:
        raise InputError(f"family must have parameters to be mixed, got {family.short_name}")
    if flags.keys() - {"uniform"}:
        raise InputError(
            f"common_origin, max_shape and real_shapes are for ssb only, got {family.short_name}"
        )
    return MixtureModel(family, k, "uniform" in flags)


@recognise.register
def _recognise(dist: Mixture) -> Member:
    parts = dist.components if isinstance(dist.components, tuple) else [dist.components]
    family, k = type(parts[0]), dist.weights.shape[-1]
    if any(type(part) is not family for part in parts) or not family.domains or k > MAX_COMPONENTS:
        return None, {}
    params = dist.get_args() | {
        name: np.broadcast_to(np.hstack([getattr(part, name) for part in parts]), k)
        for name in family.domains
    }
    model = mixture(family, k, uniform=dist.uniform_weight is not None)
    return model, {name: params[name] for name in model.domains}


@recognise.register
def _recognise_pairs(dist: PairMixture) -> Member:
    (component, params), k = recognise(dist.components), dist.weights.shape[-1]
    try:
        model = component and mixed(component, k)
    except InputError:
        return None, {}
    return model, {"weights": dist.weights} | {n: np.broadcast_to(v, k) for n, v in params.items()}


@spanning.register
def _spanning(largest: MixtureModel, fewest: int) -> Model:
    return UnknownOrder(largest, fewest, Chart)


OF_FAMILY[Family] = parse
