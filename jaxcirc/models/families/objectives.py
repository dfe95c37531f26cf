"""Each method's loss for a family, as a chart for the search."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcirc.angles import compression
from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions._support import disc
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions._support.starts import spread_over
from jaxcirc.distributions.domains import Domain, Params
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.recipe import Chart, LeastSquares, Likelihood, Working
from jaxcirc.numerics.arrays import promote, rough_sum, weighted_sum
from jaxcirc.numerics.elementary import sincos


class Data(NamedTuple):
    sample: Sample
    fixed: Params
    prepared: Any
    """What the method computes once for each sample."""
    resolution: Array | None = None
    """The width of a spike, if the likelihood can form one."""
    starts: Array | None = None
    """In the chart's coordinates, if they are already known."""


class Objective(NamedTuple):
    prepare: Callable[[Sample], Any]
    loss: Callable[[Any, Params], Array]
    """(prepared, params) -> a number of order 1."""
    rough_loss: Callable[[Any, Params], Array] | None = None


@dataclass(frozen=True)
class Coordinates:
    """A family's free parameters as one unconstrained vector."""

    family: type[Family]
    fixed: Collection[str]

    @property
    def on_disc(self) -> bool:
        return self.family.recipe.on_disc and not {"mu", "rho"} & set(self.fixed)

    @property
    def scalars(self) -> list[str]:
        taken = {*self.fixed, *(("mu", "rho") if self.on_disc else ())}
        return [name for name in self.family.domains if name not in taken]

    @property
    def working(self) -> Working | None:
        working = self.family.recipe.working
        return working if working and set(working.needs).isdisjoint(self.fixed) else None

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {**self.family.domains, **(self.working.domains if self.working else {})}

    def to_free(self, params: Params) -> Array:
        if self.working:
            aligned = dict(zip(params, promote(*params.values()), strict=True))
            params = self.working.enter(aligned, self.fixed)
        x = [self.domains[name].to_free(params[name]) for name in self.scalars]
        if self.on_disc:
            x += list(disc.from_polar(params["mu"], params["rho"]))
        return jnp.stack(jnp.broadcast_arrays(*x), axis=-1)

    def from_free(self, x: Array, fixed: Params) -> Params:
        """All the parameters, the fixed ones too."""
        params = {name: self.domains[name].from_free(x[i]) for i, name in enumerate(self.scalars)}
        params |= fixed | (disc.to_polar(x[-2:]) if self.on_disc else {})
        return self.working.leave(params, self.fixed) if self.working else params

    def settle(self, params: Params) -> tuple[Params, Params]:
        """An estimate as it is reported, and flags on the parameters that have run to a limit."""
        if not (self.working and self.working.settle):
            return params, {}
        aligned = dict(zip(params, promote(*params.values()), strict=True))
        settled, flags = self.working.settle(aligned, self.fixed)
        return params | {k: v for k, v in settled.items() if k not in self.fixed}, flags


def likelihood_of(family: type[Family], bin_width: float | None) -> Likelihood:
    """The family's own fast likelihood, or else the one that its density or its cdf gives."""

    def logs(sample: Sample, params: Params) -> Array:
        return log_likelihoods(family(**params, validate_args=False), sample.theta, bin_width)

    def mean(sample: Sample, /, **params: Array) -> Array:
        return sample.mean(logs(sample, params))

    def rough_mean(sample: Sample, /, **params: Array) -> Array:
        # XLA does not vectorise a loop that writes over its input, which a shorter type prevents.
        return rough_sum(sample.shares, logs(sample, params).astype(jnp.float32))

    own = family.recipe.likelihood if bin_width is None else None
    return own or Likelihood(lambda sample: sample, mean, rough_mean_logpdf=rough_mean)


def maximum_likelihood(likelihood: Likelihood) -> Objective:
    return _scaled(-1, likelihood.prepare, likelihood.mean_logpdf, likelihood.rough_mean_logpdf)


def _scaled(
    factor: float,
    prepare: Callable[[Sample], Any],
    mean: Callable[..., Array],
    rough_mean: Callable[..., Array] | None,
) -> Objective:
    def as_loss(mean: Callable[..., Array]) -> Callable[[Any, Params], Array]:
        return lambda data, params: factor * mean(data, **params)

    return Objective(prepare, as_loss(mean), None if rough_mean is None else as_loss(rough_mean))


def quantile_least_squares(family: type[Family]) -> Objective:
    """The mean of (i/n - F(theta_i))^2. Ties and weights take the mean of the ranks they cover."""

    def squares(data: tuple[Array, Array, Array], /, **params: Array) -> Array:
        theta, levels, shares = data
        return weighted_sum(shares, (levels - family.functions.cdf(theta, **params)) ** 2)

    own = family.recipe.least_squares or LeastSquares(lambda theta: theta, squares)

    def prepare(sample: Sample) -> tuple[Any, Array, Array]:
        late = sample.theta <= 0 if family.recipe.zero_is_full_turn else sample.theta < 0
        theta = jnp.where(late, sample.theta + TAU, sample.theta)
        return own.prepare(theta), sample.mid_shares(theta) + 0.5 / sample.n, sample.shares

    # 12 is the inverse of the levels' variance.
    return _scaled(12, prepare, own.mean_square, own.rough_mean_square)


def moment_matching(family: type[Family], free: int) -> Objective:
    """The squared distance between the first trigonometric moments, as few as settle the fit."""
    orders = range(1, math.ceil(free / 2) + 1)

    def prepare(sample: Sample) -> list[Array]:
        waves = (sincos(p * sample.theta) for p in orders)
        return [jax.lax.complex(sample.mean(cos), sample.mean(sin)) for sin, cos in waves]

    def loss(moments: list[Array], params: Params) -> Array:
        misses = (family.functions.trig_moment(p, **params) - moments[p - 1] for p in orders)
        return jnp.stack([miss.real**2 + miss.imag**2 for miss in misses]).sum()

    return Objective(prepare, loss)


def scouting_chart(chart: Chart, scout: Callable[..., tuple[Array, Array]]) -> Chart:
    def evaluate(x: Array, data: Data) -> tuple[Array, Array]:
        return scout(data.prepared, **chart.params(x, data))

    def is_spike(x: Array, data: Data) -> Array:
        assert data.resolution is not None
        mean, trusted = evaluate(x, data)
        return ~trusted | (mean > -jnp.log(math.sqrt(TAU) * data.resolution))

    return chart._replace(loss=lambda x, data: -evaluate(x, data)[0], is_spike=is_spike)


def starts_of(family: type[Family]) -> Callable[[Sample, Params], Params]:
    return family.recipe.starts or partial(spread_over, family.domains)


def propose(
    family: type[Family], make: Callable[[Sample, Params], Params], sample: Sample, fixed: Params
) -> Params:
    """make(distinct angles in order, fixed), in the sample's own frame if the family can turn."""
    if (turns := family.recipe.turns) is None:
        return make(compression.distinct(sample), fixed) | fixed
    frame = Frame.of(sample)
    return frame.leave(make(frame.view(sample), frame.enter(fixed, turns)), turns) | fixed


def search_chart(family: type[Family], objective: Objective, fixed: Collection[str]) -> Chart:
    """Search an objective over the free parameters, from the family's own starts."""
    coordinates, recipe = Coordinates(family, fixed), family.recipe

    def starts(data: Data) -> Array:
        if data.starts is not None:
            return data.starts
        if recipe.turns is None:  # It has no use for a sort.
            return coordinates.to_free(starts_of(family)(data.sample, data.fixed) | data.fixed)
        return coordinates.to_free(propose(family, starts_of(family), data.sample, data.fixed))

    def params(x: Array, data: Data) -> Params:
        return coordinates.from_free(x, data.fixed)

    def charted(loss: Callable[[Any, Params], Array]) -> Callable[[Array, Data], Array]:
        return lambda x, data: loss(data.prepared, params(x, data))

    def is_spike(x: Array, data: Data) -> Array:
        if data.resolution is None or recipe.peak_width is None:
            return jnp.asarray(False)
        return recipe.peak_width(params(x, data)) < data.resolution

    def margin(data: Data) -> Array:
        return (recipe.margin or 0) + 5 / jnp.minimum(data.sample.size, 100)

    return Chart(
        starts,
        charted(objective.loss),
        params,
        margin=None if fixed or recipe.margin is None else margin,
        rough_loss=None if objective.rough_loss is None else charted(objective.rough_loss),
        unbounded=recipe.unbounded,
        is_spike=is_spike,
        newton_steps=recipe.newton_steps,
        prunes=not recipe.flat_ridge,
        locate=coordinates.to_free,
        stalls=recipe.stalls,
    )
