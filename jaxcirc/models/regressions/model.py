"""How covariates set an angle's distribution, and the search for the coefficients."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.core.conclusion import Optimum, conclude
from jaxcirc.core.estimate import Estimate, Estimator
from jaxcirc.core.search import minimise
from jaxcirc.core.specification import Model
from jaxcirc.distributions import projected_normal, von_mises
from jaxcirc.distributions.domains import Direction, Domain, Params, Positive, Real
from jaxcirc.distributions.recipe import Chart
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.bessel import rough_inverse_ratio
from jaxcirc.numerics.elementary import sincos


class Data(NamedTuple):
    sample: Sample
    design: Array
    """Shape (n, columns): the mean's covariates, then the concentration's."""


@dataclass(frozen=True)
class Link(Model):
    means: int
    spreads: int = 0
    """How many covariates the mean and the concentration have."""
    local: bool = False
    """Whether to climb from slopes of 0 alone."""
    methods = ("mle",)

    def distribution(self, params: Mapping[str, Any]) -> "_Joint":
        return _Joint(self, dict(params))

    @abstractmethod
    def given(self, params: Params, design: Array) -> Any:
        """The distribution for each row of covariates."""

    def logpdf(self, params: Params, theta: Array, design: Array) -> Array:
        return self.given(params, design).log_prob(theta)

    @abstractmethod
    def starts(self, data: Data) -> Params:
        """With shape (groups, candidates, ...), for covariates of unit size."""

    @abstractmethod
    def scales(self, sizes: Any) -> dict[str, Any]:
        """For each vector of coefficients, the sizes of its covariates."""


class _Joint(NamedTuple):
    """What a posterior's criteria need: the density of rows of an angle and its covariates."""

    link: Link
    params: Params

    def log_prob(self, rows: Array) -> Array:
        return self.link.logpdf(self.params, rows[:, 0], rows[:, 1:])


@dataclass(frozen=True)
class FisherLee(Link):
    """Von Mises, with mean mu + 2 atan(x beta) and concentration kappa exp(z gamma)."""

    name = "vonmises"

    @property
    def domains(self) -> Mapping[str, Domain]:
        domains = {"mu": Direction(), "beta": Real(), "kappa": Positive(), "gamma": Real()}
        return {name: domain for name, domain in domains.items() if name in self.shapes}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {"mu": (), "beta": (self.means,), "kappa": (), "gamma": (self.spreads,)}
        return {name: shape for name, shape in shapes.items() if shape != (0,)}

    def given(self, params: Params, design: Array) -> von_mises.VonMises:
        none, (x, z) = jnp.zeros(0, design.dtype), jnp.split(design, [self.means], axis=-1)
        mu = params["mu"] + 2 * jnp.arctan(x @ params.get("beta", none))
        return von_mises.VonMises(
            mu, params["kappa"] * jnp.exp(z @ params.get("gamma", none)), validate_args=False
        )

    def starts(self, data: Data) -> Params:
        """The likelihood has a maximum for each way of winding the link through the data."""
        count = 12 * min(self.means, 4) or 1
        rays = np.random.default_rng(0).normal(size=(8, 2, count, self.means))
        rays[:, 1] = -rays[:, 0]
        slopes = (rays * np.geomspace(0.1, 30, 8)[:, None, None, None]).reshape(16, count, -1)
        if self.means == 1:
            slopes = np.abs(slopes) * np.tile([1.0, -1.0], 8)[:, None, None]
        beta = jnp.zeros((1, 1, self.means)) if self.local else jnp.asarray(slopes)

        def start(beta: Array) -> Params:
            sin, cos = sincos(
                data.sample.theta - 2 * jnp.arctan(data.design[:, : self.means] @ beta)
            )
            x, y = data.sample.mean(cos), data.sample.mean(sin)
            length = jnp.clip(jnp.hypot(x, y), 0.01, 1 - 1e-9)
            kappa = rough_inverse_ratio(length, 1 - length)
            every = {
                "mu": jnp.arctan2(y, x),
                "beta": beta,
                "kappa": kappa,
                "gamma": jnp.zeros(self.spreads),
            }
            return {name: every[name] for name in self.shapes}

        return jax.lax.map(jax.vmap(start), beta)

    def scales(self, sizes: Any) -> dict[str, Any]:
        every = {"beta": sizes[..., : self.means], "gamma": sizes[..., self.means :]}
        return {name: each for name, each in every.items() if name in self.shapes}


@dataclass(frozen=True)
class Projected(Link):
    """The direction of a standard normal point, whose two coordinates have linear means."""

    name = "projectednormal"

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {"cos": Real(), "sin": Real()}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(self.domains, (1 + self.means,))

    def _means(self, params: Params, design: Array) -> list[Array]:
        return [params[name][0] + design @ params[name][1:] for name in self.domains]

    def given(self, params: Params, design: Array) -> projected_normal.ProjectedNormal:
        x, y = self._means(params, design)
        return projected_normal.ProjectedNormal(
            jnp.arctan2(y, x), jnp.hypot(x, y), validate_args=False
        )

    def logpdf(self, params: Params, theta: Array, design: Array) -> Array:
        return projected_normal.log_density_at(*sincos(theta), *self._means(params, design))

    def starts(self, data: Data) -> Params:
        """The likelihood is concave."""
        return {name: jnp.zeros((1, 1, *shape)) for name, shape in self.shapes.items()}

    def scales(self, sizes: Any) -> dict[str, Any]:
        return dict.fromkeys(self.domains, np.insert(sizes, 0, 1, axis=-1))


@kernel(static=1, loops=True)
def estimate_regression(
    estimator: Estimator, theta: Array, weights: Array, design: Array
) -> Estimate:
    """Fit each row, for covariates of unit size."""
    link = estimator.model
    assert isinstance(link, Link)
    unravel = ravel_pytree({name: jnp.zeros(shape) for name, shape in link.shapes.items()})[1]

    def to_free(params: Params) -> Array:
        return ravel_pytree({k: link.domains[k].to_free(value) for k, value in params.items()})[0]

    def from_free(x: Array, data: Data) -> Params:
        return {name: link.domains[name].from_free(value) for name, value in unravel(x).items()}

    def mean_logpdf(params: Params, data: Data) -> Array:
        return data.sample.mean(link.logpdf(params, data.sample.theta, data.design))

    def finish(x: Array, converged: Array, data: Data) -> Estimate:
        params = from_free(x, data)
        given = link.given(params, data.design)
        exact = data.sample.mean(jnp.sin((given.mu - data.sample.theta) / 2) ** 2) < epsilon(x)
        # The likelihood is unbounded too if some rows are met exactly, and have their own spread.
        spike = data.sample.mean(given.log_prob(given.mu) > -jnp.log(TAU * epsilon(x)) / 2) > 0
        collapsed = exact | spike
        optimum = Optimum(params, converged, collapsed)
        return conclude(estimator, data.sample, optimum, (), lambda p: mean_logpdf(p, data))

    data = Data(jax.vmap(Sample.of)(theta, weights), design)
    chart = Chart(
        lambda data: jax.vmap(jax.vmap(to_free))(link.starts(data)),
        lambda x, data: -mean_logpdf(from_free(x, data), data),
        from_free,
    )
    best = minimise(chart, data, 2 * theta.shape[1], estimator.solver)
    return jax.vmap(finish)(best.x, best.converged, data)
