"""Each smooth part of a circula as an unconstrained vector, and other places to try for it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.compression import spacing
from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.core.estimate import Estimator, Rows
from jaxcirc.core.search import Solver
from jaxcirc.core.specification import Specification
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.von_mises_series import masses
from jaxcirc.distributions.domains import Params, Weight
from jaxcirc.models.circulas.closed_forms import VON_MISES
from jaxcirc.models.circulas.linear import LinearModel
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.families.objectives import Coordinates, likelihood_of
from jaxcirc.models.mixtures.common import component_order, weights_of
from jaxcirc.models.mixtures.fit import MixtureSpace
from jaxcirc.models.mixtures.model import MixtureModel
from jaxcirc.numerics.arrays import rows_of_jacobian, weighted_sum
from jaxcirc.numerics.bessel import rough_inverse_ratio

# Steps in the plane, in standard deviations of a fit to one observation. The first is no step.
_STEPS = np.concatenate(
    [
        radius * np.exp(2j * np.pi * (np.arange(count) + 0.3 * ring) / count)
        for ring, (radius, count) in enumerate([(0, 1), (0.2, 6), (0.45, 8), (0.8, 9), (1.3, 8)])
    ]
)


@dataclass(frozen=True)
class Part(ABC):
    model: Any
    fixed: tuple[str, ...] = ()

    @abstractmethod
    def begin(self, params: Params, sample: Sample, fixed: Params) -> tuple[Array, Any]:
        """The vector for these parameters, and the context that gives any vector its meaning."""

    @abstractmethod
    def params(self, x: Array, context: Any) -> Params: ...

    def penalty(self, x: Array, context: Any) -> Array | float:
        """A term of the loss that settles a coordinate on which the density does not depend."""
        return 0.0

    def report(self, x: Array, context: Any, angle: Array) -> tuple[Params, Params, Params]:
        """The parameters `turned` by an angle, with the flags of `MixtureSpace.report`."""
        return self.params(x, context), {}, {}

    @property
    def turns(self) -> Mapping[str, int]:
        """As in `Recipe`. Empty unless the part is free to turn with its data."""
        turns = self.model.family.recipe.turns or {}
        return {} if turns.keys() & set(self.fixed) else turns

    def turned(self, params: Params, angle: Array) -> Params:
        return params | {name: params[name] + k * angle for name, k in self.turns.items()}

    @property
    def can_spike(self) -> bool:
        return False

    def neighbours(self, x: Array, context: Any, sample: Sample) -> Array:
        """A row for each rival of a margin's own fit. The first is that fit."""

        def logpdf(x: Array) -> Array:
            return self.model.distribution(self.params(x, context)).log_prob(sample.theta)

        if not len(x):
            return x[None]
        scores = rows_of_jacobian(logpdf, x)
        scale = lax.rsqrt(1 + sample.mean(scores**2))
        noise = np.random.default_rng(0).normal(size=(len(_STEPS), len(x)))
        steps = np.abs(_STEPS)[:, None] * noise / np.linalg.norm(noise, axis=1, keepdims=True)
        # Each coordinate's steps go the way that the data lean, so they mirror with the data.
        lean = jnp.where(sample.mean(scores**3) < 0, -scale, scale)
        return x[None] + 1.5 * lean[None] * steps.astype(x.dtype)

    def score(self, x: Array, context: Any, sample: Sample) -> tuple[Array, Array]:
        """A margin's mean log density, and its cdf give or take whole turns, to rank a rival."""
        dist = self.model.distribution(self.params(x, context))
        return sample.mean(margins.log_prob(dist, sample.theta)), margins.cdf(dist, sample.theta)

    def follow(self, x: Array, context: Any, old: Resultant, new: Resultant) -> Array:
        """A binding density's start, after the first moment of its angles has moved."""
        params = self.params(x, context)
        for name, domain in self.model.domains.items():
            if domain.is_direction:
                params[name] += new.direction - old.direction
        return self._pack(params, context)

    def _pack(self, params: Params, context: Any) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class FamilyPart(Part):
    """Its context is the fixed values."""

    @property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.model.family, self.fixed)

    @property
    def is_free(self) -> bool:
        return len(self.fixed) < len(self.model.domains)

    def begin(self, params: Params, sample: Sample, fixed: Params) -> tuple[Array, Any]:
        return (self._pack(params, fixed) if self.is_free else sample.theta[:0]), fixed

    def params(self, x: Array, context: Any) -> Params:
        return self.coordinates.from_free(x, context)

    def report(self, x: Array, context: Any, angle: Array) -> tuple[Params, Params, Params]:
        params, limits = self.coordinates.settle(self.params(x, context))
        return self.turned(params, angle), {}, limits

    @property
    def can_spike(self) -> bool:
        return self.model.family.recipe.peak_width is not None

    def neighbours(self, x: Array, context: Any, sample: Sample) -> Array:
        if self.model.family.recipe.match is None or self.fixed:
            return super().neighbours(x, context, sample)
        # Steps are taken in the plane of a von Mises' kappa e^(i mu), which has no seam at 0.
        first, steps = sample.resultant(), _STEPS[1:]
        kappa = rough_inverse_ratio(first.length, first.variance)
        along = jnp.sinh(jnp.arcsinh(kappa) + (2**0.5 * steps.real).astype(x.dtype))
        across = Frame.of(sample).sense * steps.imag.astype(x.dtype) * jnp.sqrt(2 + jnp.abs(along))
        size = jnp.hypot(along, across)
        total = 0.5 + jnp.hypot(1.5, size)  # size/total is within 4% of I1/I0.
        variance = (0.5 + 2.25 / (total - 0.5 + size)) / total
        ahead = jnp.where(first.length > 0, first.direction, 0)
        rivals = Resultant(ahead + jnp.arctan2(across, along), size / total, variance)
        return jnp.concatenate([x[None], jax.vmap(self._matching)(rivals)])

    def follow(self, x: Array, context: Any, old: Resultant, new: Resultant) -> Array:
        if not self.is_free:
            return x
        if self.model.family.recipe.match is None:
            return super().follow(x, context, old, new)
        return self._matching(new.along(context["mu"]) if "mu" in context else new)

    def _matching(self, first: Resultant) -> Array:
        """Kept off the bounds, where a fold would slow the descent."""
        ceiling = 0.49 if self.model.family.recipe.on_disc else 1.0
        length = jnp.clip(first.length, 0.02, ceiling)
        first = Resultant(first.direction, length, jnp.clip(first.variance, 1 - ceiling, 0.98))
        return self.coordinates.to_free(self._match(first))

    def _match(self, first: Resultant) -> Params:
        return self.model.family.recipe.match(first)

    def _pack(self, params: Params, context: Any) -> Array:
        return self.coordinates.to_free(params)

    # The rest serves a mixture of circulas.

    @property
    def size(self) -> int:
        return len(self.model.domains) - len(self.fixed)

    def caps(self, x: Array, sample: Sample, context: Any) -> Array:
        """As for a component of a mixture of this family. They leave x within reach."""
        return self._as_component.prepare(sample, context, x).caps if self.is_free else x

    def at_caps(self, flags: Array) -> Params:
        """Flags on the coordinates, as flags on the parameters."""
        limited = self._as_component.limits(jnp.ones(()))
        return {name: flags[self.coordinates.scalars.index(name)] for name in limited}

    def rough_fits(self, values: Array, weights: Array, context: Any) -> Array:
        """The vector for each row of a batch."""
        if not self.is_free:
            return values[:, :0]
        if self.model.family.recipe.match is not None:

            def matched(values: Array, weights: Array) -> Array:
                first = Sample.of(values, weights).resultant()
                return self._matching(first.along(context["mu"]) if "mu" in context else first)

            return jax.vmap(matched)(values, weights)
        fixed = {name: jnp.broadcast_to(value, len(values)) for name, value in context.items()}
        rows = Rows(values, weights * values.shape[1], fixed)
        fits = self.model.estimate(Estimator(self.model, "mle", Solver()), rows)
        return jax.vmap(self.coordinates.to_free)(fits.arguments)

    @property
    def _as_component(self) -> MixtureSpace:
        return MixtureSpace(self.model.family, self.fixed, False, None)


@dataclass(frozen=True)
class VonMisesPart(FamilyPart):
    """Its rivals are scored in float32, with a series half as long."""

    def neighbours(self, x: Array, context: Any, sample: Sample) -> Array:
        # From a kappa of 0 the likelihood rises toward only half of the directions. The two-step
        # start faces one way, so this faces the other.
        if not self.fixed:
            x = jnp.where(x[1] == 0, x + np.array([np.pi, 0], x.dtype), x)
        return super().neighbours(x, context, sample)

    def score(self, x: Array, context: Any, sample: Sample) -> tuple[Array, Array]:
        params = self.params(x, context)
        mu, kappa = params["mu"], params["kappa"].astype(jnp.float32)[None]
        # Rounded only now, the offsets of a tight cluster keep their digits.
        end, start = (
            masses(range(1), signed(theta - mu).astype(jnp.float32), kappa)[0]
            for theta in (sample.theta, jnp.zeros(1, x.dtype))
        )
        likelihood = likelihood_of(self.model.family, None)
        return likelihood.mean_logpdf(likelihood.prepare(sample), **params), end - start

    def _match(self, first: Resultant) -> Params:
        return {"mu": first.direction, "kappa": rough_inverse_ratio(first.length, first.variance)}


@dataclass(frozen=True)
class MixturePart(Part):
    """Its components keep the limit on their width that the mixture's own fit has."""

    @property
    def space(self) -> MixtureSpace:
        return MixtureSpace(self.model.family, self.fixed, self.model.uniform, None)

    def begin(self, params: Params, sample: Sample, fixed: Params) -> tuple[Array, Any]:
        reached = jnp.abs(self._components(params)).max(0)
        context = self.space.prepare(sample, fixed, reached)
        return self._pack(params, context), context

    def params(self, x: Array, context: Any) -> Params:
        components, roots = self.space.unpack(x, context)
        return self.space.params(components, context.fixed) | self._name(roots**2 / (roots @ roots))

    @property
    def can_spike(self) -> bool:
        return self.space.passes_over_spikes

    def penalty(self, x: Array, context: Any) -> Array:
        roots = self.space.unpack(x, context)[1]
        return roots @ roots - jnp.log(roots @ roots) - 1

    def report(self, x: Array, context: Any, angle: Array) -> tuple[Params, Params, Params]:
        components, roots = self.space.unpack(x, context)
        weights = weights_of(roots)
        params, *flags = self.space.report(components, weights, context)
        params = self.turned(params, angle) | self._name(weights)
        order = component_order(self.model, params)
        return jax.tree.map(lambda leaf: leaf[order] if leaf.ndim else leaf, (params, *flags))

    def _name(self, weights: Array) -> Params:
        rest = {"uniform_weight": weights[-1]} if self.model.uniform else {}
        return {"weights": weights[: self.model.k]} | rest

    def _components(self, params: Params) -> Array:
        each = {
            name: jnp.broadcast_to(params[name], self.model.k) for name in self.space.family.domains
        }
        return jax.vmap(self.space.coordinates.to_free)(each)

    def _pack(self, params: Params, context: Any) -> Array:
        weights = jnp.hstack(
            [params[name] for name in ("weights", "uniform_weight") if name in params]
        )
        return self.space.pack(self._components(params), jnp.sqrt(weights), context)


@dataclass(frozen=True)
class LinearPart(Part):
    """Its context is a location and a spread, which make the vector free of the data's units."""

    @property
    def turns(self) -> Mapping[str, int]:
        return {}

    def begin(self, params: Params, sample: Sample, fixed: Params) -> tuple[Array, Any]:
        return jnp.zeros(2, sample.theta.dtype), self.model.locate(params)

    def params(self, x: Array, context: Any) -> Params:
        return self.model.near(x, context)

    def neighbours(self, x: Array, context: Any, sample: Sample) -> Array:
        return jnp.asarray(np.stack([_STEPS.real, _STEPS.imag / 2**0.5], axis=1), x.dtype)

    # The rest serves a mixture of circulas.

    size = 2

    def caps(self, x: Array, sample: Sample, context: Any) -> Array:
        """No component is much narrower than the median gap between the values."""
        values = jnp.log(sample.theta) if self.model.positive else sample.theta
        centre, spread = context
        # As angles, they fill so short an arc that no gap is changed.
        angles = Sample.of((values - centre) / (100 * spread), sample.shares)
        return jnp.stack([jnp.inf, jnp.maximum(-jnp.log(50 * spacing(angles)[0]), 1.5)])

    def at_caps(self, flags: Array) -> Params:
        return {"shape" if "shape" in self.model.domains else "scale": flags[1]}

    def rough_fits(self, values: Array, weights: Array, context: Any) -> Array:
        """From the mean and the spread of the values, or of their logarithms."""
        values = jnp.log(values[0]) if self.model.positive else values[0]
        offsets = (values - context[0]) / context[1]
        mean = weighted_sum(offsets, weights)
        variance = ((offsets[None] - mean[:, None]) ** 2 * weights).sum(1)
        return jnp.stack([mean, jnp.log(variance + 1e-12) / 2], axis=1)


def normalise_weights(model: Specification, params: Params) -> tuple[Params, Array | float]:
    """The parameters with any weights scaled to sum to 1, and what they summed to."""
    names = [name for name, domain in model.domains.items() if isinstance(domain, Weight)]
    total = sum(params[name].sum() for name in names) if names else 1.0
    return params | {name: params[name] / total for name in names}, total


def as_part(model: Specification, fixed: Params) -> Part:
    if model == VON_MISES:
        return VonMisesPart(model, tuple(sorted(fixed)))
    kinds = (FamilyModel, FamilyPart), (MixtureModel, MixturePart), (LinearModel, LinearPart)
    return next(
        part(model, tuple(sorted(fixed))) for kind, part in kinds if isinstance(model, kind)
    )
