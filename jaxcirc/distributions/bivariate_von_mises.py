"""The sine and cosine models for two angles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.angles.wrapping import signed
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import von_mises
from jaxcirc.distributions._support import torus_integrals
from jaxcirc.distributions._support.pairs import PairDistribution, as_pairs, only_one
from jaxcirc.distributions._support.torus_integrals import Strengths, drop_and_sine, given_first
from jaxcirc.distributions._support.torus_margins import TorusConditional, TorusMargin
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import AtLeast, Direction, Domain, Real
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError
from jaxcirc.numerics import bessel
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine, sin


@dataclass(frozen=True)
class _Coupling(Real):
    """Any real number, searched on an arcsinh scale because it may be as large as a kappa."""

    def from_free(self, x: Array) -> Array:
        return jnp.sinh(x)

    def to_free(self, value: Array) -> Array:
        return jnp.arcsinh(value)


class BivariateVonMises(PairDistribution):
    """The base class of the sine and cosine models, with the methods that they share."""

    short_name: ClassVar[str]
    is_cosine: ClassVar[bool]
    domains: ClassVar[dict[str, Domain]] = {
        "mu1": Direction(),
        "mu2": Direction(),
        "kappa1": AtLeast(0.0),
        "kappa2": AtLeast(0.0),
        "coupling": _Coupling(),
    }
    arg_constraints = {name: domain.constraint for name, domain in domains.items()}  # noqa: RUF012
    reparametrized_params = list(domains)  # noqa: RUF012
    support = constraints.independent(constraints.circular, 1)

    def __init__(
        self,
        mu1: ArrayLike,
        mu2: ArrayLike,
        kappa1: ArrayLike,
        kappa2: ArrayLike,
        coupling: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        values = map(as_parameter, (mu1, mu2, kappa1, kappa2, coupling))
        self.mu1, self.mu2, self.kappa1, self.kappa2, self.coupling = values
        super().__init__(self._checked_batch_shape(), (2,), validate_args=validate_args)

    @property
    def batch_shape(self) -> Shape:
        """The shape to which the parameters broadcast."""
        return np.broadcast_shapes(*map(np.shape, self.get_args().values()))

    def validate_args(self, strict: bool = True) -> None:
        """Raise an `InputError` if a parameter is out of range. The constructor calls this.

        Args:
            strict: It has no effect here, since traced parameters are never checked.
        """
        for name, value in self.get_args().items():
            if not isinstance(value, Tracer):
                self.domains[name].check(name, value)

    @property
    def first(self) -> TorusMargin:
        """The marginal distribution of the first angle. In general it is not von Mises."""
        return TorusMargin(self.mu1, self.kappa1, self.kappa2, self.coupling, self.is_cosine)

    @property
    def second(self) -> TorusMargin:
        """The marginal distribution of the second angle. In general it is not von Mises."""
        return TorusMargin(self.mu2, self.kappa2, self.kappa1, self.coupling, self.is_cosine)

    @property
    def log_normaliser(self) -> Array:
        """log Z, where Z is the normalising constant by which the density is divided."""
        return _log_normaliser(self)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log of the joint density, per square radian.

        Args:
            value: Pairs of angles in radians, of shape (..., 2).

        Returns:
            An array of shape (...), broadcast against the batch.

        Example:
            >>> import jaxcirc as jc
            >>> pair = jc.SineBivariateVonMises(1.0, 2.0, 4.0, 3.0, 2.0)
            >>> print(f"{pair.log_prob([1.0, 2.0]):.3f}")
            -0.807
        """
        return _log_prob(self, as_pairs(value))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        """Draw pairs: the first angle from its margin, and then the second given the first.

        Args:
            key: A JAX random key.
            sample_shape: The shape of the draws from each member of the batch.

        Returns:
            Angles in [0, 2 pi), of shape `sample_shape + batch_shape + (2,)`.

        Example:
            >>> import jax
            >>> import jaxcirc as jc
            >>> pair = jc.SineBivariateVonMises(1.0, 2.0, 4.0, 3.0, 2.0)
            >>> pair.sample(jax.random.key(0), (5,)).shape
            (5, 2)
        """
        return _sample(self, key, tuple(sample_shape))

    def conditional(
        self, *, first: ArrayLike | None = None, second: ArrayLike | None = None
    ) -> TorusConditional:
        """The distribution of one angle given the other. Give exactly one of the two.

        Args:
            first: The value of the first angle, in radians.
            second: The value of the second angle, in radians.

        Returns:
            The von Mises distribution of the angle that was not given.

        Example:
            >>> import jaxcirc as jc
            >>> pair = jc.SineBivariateVonMises(1.0, 2.0, 4.0, 3.0, 2.0)
            >>> print(f"{pair.conditional(first=1.5).mu:.3f}")
            2.309
        """
        value = as_parameter(only_one(first, second))
        return TorusConditional(*_given(self, value, first is None), validate_args=False)

    def entropy(self) -> Array:
        """The differential entropy, -E log f, in nats, of the density per square radian.

        Returns:
            An array of the batch's shape.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.SineBivariateVonMises(1.0, 2.0, 4.0, 3.0, 2.0).entropy():.3f}")
            1.860
        """
        return _entropy(self)

    def correlation(self, method: str = "fisher_lee") -> Array:
        """The circular correlation of the two angles, which `statistics.correlation` estimates.

        With (x, y) and (x', y') independent pairs, it is E[s t] / sqrt(E[s^2] E[t^2]), where

            s = sin(x - x'),      t = sin(y - y')      (Fisher and Lee, 1983)
            s = sin(x - mean x),  t = sin(y - mean y)  (Jammalamadaka and SenGupta, 2001)

        Args:
            method: "fisher_lee" or "jammalamadaka_sengupta". The second gives NaN if the angles are
                dependent and either has no mean direction.

        Returns:
            Correlations in [-1, 1], of the batch's shape.

        Example:
            >>> import jaxcirc as jc
            >>> print(f"{jc.SineBivariateVonMises(1.0, 2.0, 4.0, 3.0, 2.0).correlation():.3f}")
            0.413
        """
        if method not in (methods := ("fisher_lee", "jammalamadaka_sengupta")):
            raise InputError(f"method must be one of {', '.join(methods)}, got {method!r}")
        return _correlations(self)[methods.index(method)]


class SineBivariateVonMises(BivariateVonMises):
    """The bivariate von Mises sine model, a distribution of two dependent angles.

    With a and b the angles measured from mu1 and mu2, its density is

        f = exp(kappa1 cos(a) + kappa2 cos(b) + coupling sin(a) sin(b)) / Z

    It has two modes if coupling^2 > kappa1 kappa2 (Singh, Hnizdo and Demchuk, 2002). It is often
    used for the dihedral angles of proteins.

    This is a NumPyro distribution. To fit it, use the short name "bvmsine".

    Args:
        mu1: The centre of the first angle, in radians.
        mu2: The centre of the second angle, in radians.
        kappa1: The concentration of the first angle, at least 0.
        kappa2: The concentration of the second angle, at least 0.
        coupling: Any number. Its sign is that of the correlation, and 0 gives independence.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import jaxcirc as jc
        >>> pair = jc.SineBivariateVonMises(mu1=1.0, mu2=2.0, kappa1=4.0, kappa2=3.0, coupling=2.0)
        >>> print(f"{pair.correlation():.2f} {pair.conditional(first=1.5).mean:.2f}")
        0.41 2.31
    """

    short_name, is_cosine = "bvmsine", False


class CosineBivariateVonMises(BivariateVonMises):
    """The bivariate von Mises cosine model, a distribution of two dependent angles.

    With a and b the angles measured from mu1 and mu2, its density is

        f = exp(kappa1 cos(a) + kappa2 cos(b) + coupling cos(a - b)) / Z

    It is due to Mardia, Taylor and Subramaniam (2007), who give the coupling the opposite sign.

    This is a NumPyro distribution. To fit it, use the short name "bvmcosine".

    Args:
        mu1: The centre of the first angle, in radians.
        mu2: The centre of the second angle, in radians.
        kappa1: The concentration of the first angle, at least 0.
        kappa2: The concentration of the second angle, at least 0.
        coupling: Any number. Above 0 it draws a and b together, and 0 gives independence.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import jaxcirc as jc
        >>> pair = jc.CosineBivariateVonMises(1.0, 2.0, kappa1=4.0, kappa2=3.0, coupling=3.0)
        >>> print(f"{pair.conditional(first=1.5).mean:.2f}")
        2.25
    """

    short_name, is_cosine = "bvmcosine", True


def _arguments(dist: BivariateVonMises, *values: Any) -> tuple[Any, ...]:
    """The two centres, the strengths and then the values, at one rank."""
    mu1, mu2, *rest = promote(*(getattr(dist, name) for name in dist.domains), *values)
    return mu1, mu2, Strengths(*jnp.broadcast_arrays(*rest[:3])), *rest[3:]


@small_jit
def _log_normaliser(dist: BivariateVonMises) -> Array:
    strengths = _arguments(dist)[2]
    at_centre = sum(strengths[: 2 + dist.is_cosine])
    found = torus_integrals.log_normaliser(dist.is_cosine, strengths) + at_centre
    return jnp.broadcast_to(found, dist.batch_shape)


@small_jit
def _entropy(dist: BivariateVonMises) -> Array:
    strengths = _arguments(dist)[2]
    means = torus_integrals.means(dist.is_cosine, strengths)
    exponent = sum(a * b for a, b in zip(strengths, means, strict=True))
    found = torus_integrals.log_normaliser(dist.is_cosine, strengths) - exponent
    return jnp.broadcast_to(found, dist.batch_shape)


@small_jit
def _log_prob(dist: BivariateVonMises, pairs: Array) -> Array:
    mu1, mu2, strengths, x, y = _arguments(dist, pairs[..., 0], pairs[..., 1])
    (kappa1, kappa2, coupling), a, b = strengths, x - mu1, y - mu2
    joint = -2 * haversine(a - b) if dist.is_cosine else sin(a) * sin(b)
    exponent = coupling * joint - 2 * (kappa1 * haversine(a) + kappa2 * haversine(b))
    return exponent - torus_integrals.log_normaliser(dist.is_cosine, strengths)


@with_static("is_second")
def _given(dist: BivariateVonMises, value: Array, is_second: bool) -> tuple[Array, Array]:
    own, other, (kappa1, kappa2, coupling), value = _arguments(dist, value)
    if is_second:
        own, other, kappa1, kappa2 = other, own, kappa2, kappa1
    waves = drop_and_sine(signed(value - own))
    given = given_first(dist.is_cosine, Strengths(kappa1, kappa2, coupling), *waves)
    return other + jnp.arctan2(given.sin, given.cos), given.kappa


@with_static("shape")
def _sample(dist: BivariateVonMises, key: Array, shape: Shape) -> Array:
    first_key, second_key = jax.random.split(key)
    first = dist.first.draw(first_key, (*shape, *dist.batch_shape))
    return jnp.stack([first, von_mises.sample(second_key, *_given(dist, first, False))], axis=-1)


@small_jit
def _correlations(dist: BivariateVonMises) -> tuple[Array, Array]:
    strengths = _arguments(dist)[2]
    nodes = torus_integrals.NODES[strengths.kappa1.dtype.itemsize]
    at = torus_integrals.rule(dist.is_cosine, strengths, nodes)
    cos_b, sin_b, kappa, _ = at.given
    ratio, cos_a = bessel.ratio_and_gap(kappa)[0], 1 - at.drop
    across = ratio / kappa  # The mean square of the sine about b's mean direction.
    first, second = at.mean(at.sin**2), at.mean(across * cos_b**2 + (1 - across) * sin_b**2)
    of_sines = at.mean(at.sin * ratio * sin_b) / jnp.sqrt(first * second)
    of_cosines = at.mean(cos_a * ratio * cos_b) / jnp.sqrt((1 - first) * (1 - second))
    # A negative coupling can put the mean direction of a cosine model's margin opposite its mu.
    flipped = at.mean(cos_a) * at.mean(ratio * cos_b) < 0
    # Independent angles have no correlation about any pair of directions.
    is_void = jnp.isnan(dist.first.mean + dist.second.mean) & (strengths.coupling != 0)
    about_means = jnp.where(is_void, jnp.nan, jnp.where(flipped, -of_sines, of_sines))
    found = of_sines * of_cosines, about_means
    return jnp.broadcast_to(found[0], dist.batch_shape), jnp.broadcast_to(
        found[1], dist.batch_shape
    )
