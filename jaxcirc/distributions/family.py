"""The thin class that ties a family's pure functions to NumPyro."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter, Signature
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.angles.quantities import Unit, without_units
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions._support.subclasses import drop_stale_inheritance, overrides
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.domains import Domain
from jaxcirc.distributions.recipe import Recipe
from jaxcirc.errors import InputError, require


class Functions(NamedTuple):
    """A family's pure functions. Each takes the parameters by name, after its own argument."""

    logpdf: Callable[..., Array]
    cdf: Callable[..., Array]
    icdf: Callable[..., Array]
    sample: Callable[..., Array]
    trig_moment: Callable[..., Array]
    modes: Callable[..., Array]
    spread: Callable[..., Spread] | None = None
    """Worth giving if the variance can be tiny. Otherwise it follows from `trig_moment`."""
    quick_cdf: Callable[..., Array] | None = None
    """A faster `cdf` for circulas, whose error may be absolute."""


class Family(CircularDistribution):
    """A parametric family. A subclass declares the class variables."""

    short_name: ClassVar[str]
    domains: ClassVar[Mapping[str, Domain]]
    functions: ClassVar[Functions]
    recipe: ClassVar[Recipe]
    special_cases: ClassVar[tuple[str, ...]] = ("uniform",)
    """The short names of the families nested in this one."""
    symmetric: ClassVar[bool] = False
    """Whether it is symmetric about its first parameter, `mu`, so that it can be sine-skewed."""
    _signature: ClassVar[Signature]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        cls.arg_constraints = {name: domain.constraint for name, domain in cls.domains.items()}
        if "reparametrized_params" not in vars(cls):
            cls.reparametrized_params = list(cls.domains)
        cls._signature = Signature(
            [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in cls.domains]
        )
        drop_stale_inheritance(cls)
        super().__init_subclass__(**kwargs)

    def __init__(
        self, *values: ArrayLike, validate_args: bool | None = None, **named: ArrayLike
    ) -> None:
        for name, value in self._signature.bind(*values, **named).arguments.items():
            setattr(self, name, as_parameter(value))
        super().__init__(self._checked_batch_shape(), validate_args=validate_args)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        # Read from the leaves, so that it stays true when vmap adds or removes an axis.
        return np.broadcast_shapes(*map(np.shape, self.get_args().values()))

    def validate_args(self, strict: bool = True) -> None:
        for name, value in self.get_args().items():
            if not isinstance(value, Tracer):
                self.domains[name].check(name, value)
            elif strict:
                raise RuntimeError(f"{name} is traced, so it cannot be validated")

    def log_prob(self, value: ArrayLike) -> Array:
        return self.functions.logpdf(as_parameter(value), **self.get_args())

    def cdf(self, value: ArrayLike) -> Array:
        return self.functions.cdf(as_parameter(value), **self.get_args())

    def _quick_cdf(self, value: ArrayLike) -> Array:
        quick = None if overrides(type(self), "cdf") else self.functions.quick_cdf
        return self.cdf(value) if quick is None else quick(as_parameter(value), **self.get_args())

    def icdf(self, q: ArrayLike) -> Array:
        return self.functions.icdf(as_parameter(q), **self.get_args())

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.functions.sample(key, **self.get_args(), shape=self.shape(tuple(sample_shape)))

    def trig_moment(self, p: ArrayLike) -> Array:
        return self.functions.trig_moment(as_order(p), **self.get_args())

    def modes(self) -> Array:
        return self.functions.modes(**self.get_args())

    def _spread(self) -> Spread:
        spread = None if overrides(type(self), "trig_moment") else self.functions.spread
        return super()._spread() if spread is None else spread(**self.get_args())


def families_in(dist: Any) -> list[type[Family]]:
    """The classes of the families that a distribution is made of."""
    parts = jax.tree.leaves(dist, is_leaf=lambda part: isinstance(part, Family))
    return [type(part) for part in parts if isinstance(part, Family)]


def as_parameter(value: Any) -> Any:
    """Make a list or a Series an array. NumPy values stay as they are, and keep their precision."""
    if isinstance(value, Array | int | float):
        return value
    if not isinstance(value, np.ndarray | np.generic) or hasattr(value, "unit"):
        value = without_units(value, partial(_radians_in, value))
    traced = any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))
    return jnp.asarray(value) if traced else np.asarray(value)


def _radians_in(values: Any, unit: Unit) -> float:
    """An attribute may be stale, so it is trusted only to tell that values are not radians."""
    size = math.radians(unit.size) if unit.kind == "angle" else unit.size
    if unit.is_attribute:
        radians = unit.kind == "angle" and math.isclose(size, 1)
        if radians or unit.kind == "other" or not np.any(np.abs(np.asarray(values)) > 6.3):
            return 1.0
    elif unit.kind in ("angle", "number"):
        return size
    elif unit.kind == "other":  # The linear variable of a cylinder.
        return 1.0
    raise InputError(f"distributions and mle take radians, got {unit.label}: convert the values")


def as_order(p: Any) -> Any:
    """Check the order of a trigonometric moment, unless it is traced."""
    p = as_parameter(p)
    if isinstance(p, Tracer):
        return p
    require(np.asarray(p) % 1 == 0, p, "p", "a whole number")
    return np.asarray(p, np.int32)
