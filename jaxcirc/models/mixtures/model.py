"""Mixtures of a smooth family, and the short names that start with a family's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Literal, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.core.specification import Specification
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
from jaxcirc.models.mixtures.tied.model import (
    TIES,
    TiedMixture,
    flag_for,
    require_tieable,
    tied_mixture,
)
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

    def nests(self, other: Specification) -> bool:
        return other == self or (isinstance(other, TiedMixture) and self.has_components_of(other))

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
    equal_concentrations: bool = False,
    opposite: bool = False,
    weights: Sequence[float] | Literal["even"] | None = None,
) -> Model:
    """A finite mixture of k components of one family, whose parameters may be tied.

    The density is f(θ) = Σ wⱼ g(θ; φⱼ), where the weights wⱼ sum to 1. The last three arguments tie
    the parameters, and need a family with one direction and one concentration, such as the von
    Mises. See [Mixtures](flexible-models.md#mixtures).

    Args:
        family: A family's class or short name. For pairs, "bvmsine", "bvmcosine" or a circula.
        k: The number of components, up to 10, not counting a uniform one.
        common_origin: SSB only. Whether the components share one origin. To hold it at a value,
            pass `fixed={"origin": value}` to `fit`.
        uniform: Whether to add a uniform component.
        max_shape: SSB only. The largest shape: 50 by default, and at most 500.
        real_shapes: SSB only. Whether shapes may be any numbers from 1 up, not just whole ones.
        equal_concentrations: Whether the components share one concentration.
        opposite: For k = 2, whether the mean directions are half a turn apart. The parameter `mu`
            is then the direction of the first component.
        weights: The weights, if they are known: one for each component, with a uniform one's last,
            or "even" for equal ones. By default they are estimated.

    Returns:
        A model for `fit`, `compare` and `posterior`. Its short name is like "vonmises:2+equal".

    Example:
        >>> import jaxcirc as jc
        >>> model = jc.models.mixture("vonmises", 2, equal_concentrations=True, opposite=True)
        >>> model.name
        'vonmises:2+equal+opposite'
        >>> fit = jc.fit(model, jc.read_angles("turtles"))
        >>> print(fit.n_params, fit.params["mu"].round(), fit.params["weights"].round(2))
        3 63.0 [0.81 0.19]
    """
    flags = {"uniform": uniform, "common": common_origin, "real": real_shapes}
    flags |= {f"max{max_shape}": max_shape is not None, "equal": equal_concentrations}
    flags |= {"opposite": opposite, flag_for(weights): weights is not None}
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
        if flag in ("uniform", "common", "real", *TIES) and flag != "weights":
            chosen[flag] = True
        elif flag.startswith("weights="):
            chosen["weights"] = [*map(as_number, flag.removeprefix("weights=").split("/"))]
        elif flag.startswith("max"):
            chosen["max"] = as_number(flag.removeprefix("max"))
        else:
            raise InputError(
                "a model's flags must be +uniform, +equal, +opposite, +even, +weights=A/B, "
                f"+common, +real or +maxN, got {family.short_name + rest!r}"
            )
    if chosen.keys() & TIES:
        require_tieable(family)
    k = as_number(head.removeprefix(":").strip()) if head else 1
    return require_count(k, "k", 1, MAX_COMPONENTS), chosen


def parse(family: type[Family], rest: str) -> Model:
    if not rest:
        return FamilyModel(family)
    k, flags = read_settings(family, rest)
    if not family.domains:
        raise InputError(f"family must have parameters to be mixed, got {family.short_name}")
    if flags.keys() - {"uniform", *TIES}:
        raise InputError(
            f"common_origin, max_shape and real_shapes are for ssb only, got {family.short_name}"
        )
    return tied_mixture(family, k, flags) or MixtureModel(family, k, "uniform" in flags)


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
