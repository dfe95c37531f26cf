"""A circula as a model, and its short name."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from numpyro.distributions import Distribution

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.core.task import Task
from jaxcirc.distributions.circula import Circula
from jaxcirc.errors import InputError
from jaxcirc.models.circulas.fit import estimate_circula
from jaxcirc.models.circulas.independence import independence_test
from jaxcirc.models.circulas.layout import PARTS, CirculaLayout, prefixed
from jaxcirc.models.circulas.linear import LINEAR_MODELS
from jaxcirc.models.circulas.mixture import CirculaMixture
from jaxcirc.models.circulas.sampler import CirculaNuts
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.members import Member, recognise
from jaxcirc.models.mixtures.model import mixed
from jaxcirc.models.names import (
    KINDS,
    RESERVED,
    ModelLike,
    arguments_of,
    as_number,
    as_part,
    expand,
)
from jaxcirc.statistics.results import TestResult

_ORDER = re.compile(r"(circula\s*(?:\(.*\))?)\s*:([^()]*)")


@dataclass(frozen=True)
class CirculaModel(CirculaLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_circula(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, CirculaNuts, start="two_step")

    def has_independence_test(self, quick: bool = False) -> bool:
        return bool(self.binding.domains) and (isinstance(self.binding, FamilyModel) or not quick)

    def independence_test(self, task: Task, replications: int, seed: int) -> TestResult:
        if not self.has_independence_test():
            return super().independence_test(task, replications, seed)
        return independence_test(self, task, replications, seed)


def circula(
    first: ModelLike = "vonmises",
    second: ModelLike | type[Distribution] = "vonmises",
    binding: ModelLike = "vonmises",
    q: int | None = None,
    *,
    zero_mean: bool = False,
    moments: bool | Collection[str] = False,
) -> Model:
    """A joint model of two angles, or of an angle and a number, with any margins.

    The density is 2π g(2π (F₁(x) - q F₂(y))) f₁(x) f₂(y), where f₁ and f₂ are the margins with the
    distribution functions F₁ and F₂, and g is a circular binding density (Wehrly and Johnson, 1980;
    Jones, Pewsey and Kato, 2015). See [Pairs](pairs.md).

    Args:
        first: The first margin, which is a model of one angle.
        second: The second margin: a model of one angle, or for a linear variable "weibull",
            "gamma", "lognormal" or "normal".
        binding: A model of one angle for g. The more concentrated, the stronger the dependence.
        q: 1 for positive association, -1 for negative, or None for the likelier of the two.
        zero_mean: Whether to hold the binding density's `mu` at 0.
        moments: The parts to fit by moments, such as ["first", "binding"], or True for all. The
            method is then "two_step".

    Returns:
        A model for `fit`, `compare` and `posterior`.

    Example:
        >>> import jaxcirc as jc
        >>> jc.models.circula("wrappedcauchy", "weibull", q=1).name
        'circula(wrappedcauchy,weibull,vonmises,q=1)'
    """
    if q is not None and (isinstance(q, bool) or not isinstance(q, Real) or abs(q) != 1):
        raise InputError(f"q must be 1, -1 or None, got {q!r}")
    if isinstance(moments, bool):
        moments = PARTS if moments else ()
    named = [moments] if isinstance(moments, str) else list(moments)
    if not set(named) <= set(PARTS):
        raise InputError(f"moments must name some of {', '.join(PARTS)}, got {moments!r}")
    parts = _as_part(first), _as_part(second), _as_part(binding)
    by_moments = tuple(part for part in PARTS if part in named)
    return CirculaModel(*parts, None if q is None else int(q), bool(zero_mean), by_moments)


def as_parts(names: Iterable[str]) -> list[Model]:
    """Like `as_models`, but for one part of a circula, which may be linear."""
    found = []
    for name in (name for each in names for name in each.split(",")):
        found += [linear] if (linear := _linear(name)) else expand(name)
    return found


def _linear(model: Any) -> Model | None:
    name = model if isinstance(model, str) else getattr(model, "__name__", "")
    return LINEAR_MODELS.get(name.strip().lower().replace("-", ""))


def _as_part(model: Any) -> Model:
    return _linear(model) or as_part(model, "a circula")


def _parse(text: str) -> Model:
    """The parts in order, then any of q=1, q=-1, zero_mean and moments=PART+PART.

    A mixture's number of components follows any brackets.
    """
    if order := _ORDER.fullmatch(text):
        return mixed(_parse(order[1]), as_number(order[2].strip()))
    parts, options = list[Any](), dict[str, Any]()
    for item in arguments_of(text):
        key, equals, value = (each.strip() for each in item.partition("="))
        if key == "q":
            options["q"] = as_number(value)
        elif key == "moments":
            options["moments"] = value.split("+") if equals else True
        elif item == "zero_mean":
            options["zero_mean"] = True
        else:
            parts.append(item)
    if len(parts) > 3:
        raise InputError(f"a circula has three parts, got {', '.join(parts)}")
    return circula(*parts, **options)


@mixed.register
def _mixed(component: CirculaModel, k: int) -> Model:
    return CirculaMixture(component, k)


@recognise.register
def _recognise(dist: Circula) -> Member:
    (first, second, binding), each = zip(*(recognise(getattr(dist, k)) for k in PARTS), strict=True)
    params = {k: v for pair in zip(PARTS, each, strict=True) for k, v in prefixed(*pair).items()}
    known = first and second and binding
    signs = np.unique(dist.q)  # A mixture's components may differ.
    q, params = (int(signs[0]), params) if len(signs) == 1 else (None, params | {"q": dist.q})
    return CirculaModel(first, second, binding, q) if known else None, params


KINDS["circula"] = _parse
RESERVED.update(dict.fromkeys(LINEAR_MODELS, "can only be the second margin of a circula"))
