"""The circle and the cylinder as NumPyro sees them.

A circular support must be `constraints.circular` itself: `CircularReparam` asks for that object,
and `MixtureGeneral` for its type. But NumPyro takes it for [-pi, pi], while our angles may be any
numbers. The two hooks here bridge that gap, and change no result of NumPyro's own distributions.
"""

import copy
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import MixtureGeneral, MixtureSameFamily, biject_to, constraints
from numpyro.distributions.distribution import COERCIONS
from numpyro.distributions.transforms import ComposeTransform, Transform

from jaxcirc.angles.wrapping import signed, wrap


class _OntoCircle(ComposeTransform):
    """NumPyro's map from the line to (-pi, pi), with an inverse that takes any angle."""

    def _inverse(self, y: Any) -> Array:
        return super()._inverse(jnp.where(jnp.abs(y) > math.pi, signed(y), y))


@biject_to.register(constraints.circular)
def _onto_circle(circle: Any) -> Transform:
    return _OntoCircle(biject_to(constraints.interval(-math.pi, math.pi)).parts)


def spare_from_range_checks(ours: type) -> None:
    """Stop NumPyro's mixtures of this class from giving -inf at the angles beyond pi."""

    def is_ours(item: Any) -> bool:
        return isinstance(item, ours)

    def self_checking(component: Any) -> Any:
        # Given a `support`, MixtureGeneral masks each component that does not claim to do so.
        if is_ours(component) and not component._validate_args:
            component = copy.copy(component)
            component._validate_args = True
        return component

    def build(cls: type, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if not issubclass(cls, MixtureSameFamily | MixtureGeneral):
            return None
        if not any(map(is_ours, jax.tree.leaves((args, kwargs), is_leaf=is_ours))):
            return None
        mixture = type.__call__(cls, *args, **kwargs)
        if isinstance(mixture, MixtureGeneral):
            mixture.component_distributions[:] = map(self_checking, mixture.component_distributions)
        support = getattr(mixture.support, "base_constraint", mixture.support)
        if support is constraints.circular or isinstance(support, Cylinder):
            mixture._validate_args = False
        return mixture

    COERCIONS.append(build)


class Cylinder(constraints.Constraint):
    """Pairs of any angle and a value in `linear`."""

    event_dim = 1

    def __init__(self, linear: constraints.Constraint) -> None:
        self.linear = linear

    def __call__(self, x: Any) -> Array:
        x = jnp.asarray(x)
        return jnp.isfinite(x[..., 0]) & self.linear(x[..., 1])

    def __repr__(self) -> str:
        return f"Cylinder({self.linear})"

    def feasible_like(self, prototype: Any) -> Array:
        zeros = jnp.zeros(jnp.shape(prototype)[:-1], jnp.result_type(prototype))
        return _pair(zeros, self.linear.feasible_like(zeros))

    def eq(self, other: object, static: bool = False) -> Any:
        return isinstance(other, Cylinder) and self.linear.eq(other.linear, static=static)

    def tree_flatten(self) -> Any:
        return (self.linear,), (("linear",), {})


class _FixedCylinder(Cylinder, constraints.ParameterFreeConstraint):
    """`MixtureSameFamily` takes only supports that no parameter moves."""


def cylinder(linear: constraints.Constraint) -> Cylinder:
    fixed = isinstance(linear, constraints.ParameterFreeConstraint)
    return (_FixedCylinder if fixed else Cylinder)(linear)


class _OntoCylinder(Transform):
    """Winds the first coordinate round the circle, as `CircularReparam` does, so it has no wall."""

    domain = constraints.real_vector

    def __init__(self, linear: Transform) -> None:
        self.linear = linear

    @property
    def codomain(self) -> Cylinder:
        return cylinder(self.linear.codomain)

    def __call__(self, x: Array) -> Array:
        return _pair(wrap(x[..., 0]), self.linear(x[..., 1]))

    def _inverse(self, y: Any) -> Array:
        y = jnp.asarray(y)
        return _pair(y[..., 0], self.linear.inv(y[..., 1]))

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        return self.linear.log_abs_det_jacobian(x[..., 1], y[..., 1])

    def eq(self, other: object, static: bool = False) -> Any:
        return isinstance(other, _OntoCylinder) and self.linear.eq(other.linear, static=static)

    def tree_flatten(self) -> Any:
        return (self.linear,), (("linear",), {})


@biject_to.register(Cylinder)
@biject_to.register(_FixedCylinder)
def _onto_cylinder(support: Cylinder) -> Transform:
    return _OntoCylinder(biject_to(support.linear))


def _pair(first: Any, second: Any) -> Array:
    return jnp.stack(jnp.broadcast_arrays(first, second), axis=-1)
