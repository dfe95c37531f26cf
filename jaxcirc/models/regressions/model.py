"""How covariates set an angle's distribution."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.core.specification import Specification
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import Space
from jaxcirc.distributions import projected_normal, von_mises
from jaxcirc.distributions.domains import Direction, Params, Positive, Real
from jaxcirc.errors import InputError
from jaxcirc.models.names import as_model
from jaxcirc.models.regressions.fit import estimate_regression
from jaxcirc.models.regressions.sampler import RegressionNuts
from jaxcirc.numerics.bessel import rough_inverse_ratio
from jaxcirc.numerics.elementary import sincos

_SATURATED = 5  # Here Fisher and Lee's link is within 23 degrees of its end.


@dataclass(frozen=True)
class Link(Model):
    mean: tuple[str, ...]
    concentration: tuple[str, ...] = ()
    """The terms of each. A sample's covariates are these, in this order."""
    local: bool = False
    """Whether to climb from slopes of 0 alone."""
    family: ClassVar[str]
    space = Space("circle", has_covariates=True)

    @abstractmethod
    def given(self, params: Params, design: Array) -> Any:
        """The distribution for each row of covariates."""

    @abstractmethod
    def scales(self, sizes: Array) -> Params:
        """For each vector of coefficients, the sizes of its covariates."""

    @property
    def name(self) -> str:
        sides = " + ".join(self.mean) or "1", " + ".join(self.concentration)
        return f"{self.family} ~ {' | '.join(filter(None, sides))}"

    @property
    def means(self) -> int:
        return len(self.mean)

    def distribution(self, params: Mapping[str, Any]) -> Any:
        raise InputError("a regression depends on covariates: use its predict or distribution")

    def conditional(self, params: Params, sample: Sample) -> Any:
        assert sample.covariates is not None
        return self.given(params, sample.covariates)

    def residuals(self, params: Params, sample: Sample) -> dict[str, Array]:
        """From opposite each row's mean, so that they do not depend on the zero direction."""
        dist = self.conditional(params, sample)
        centred = type(dist)(**dist.get_args() | {"mu": jnp.pi + 0 * dist.mu}, validate_args=False)
        return {"whole": centred._quick_cdf(sample.theta - dist.mu + jnp.pi)}

    def nests(self, other: Specification) -> bool:
        if other == as_model(self.family):
            return True
        if not isinstance(other, Link) or other.family != self.family:
            return False
        return {*other.mean} <= {*self.mean} and {*other.concentration} <= {*self.concentration}

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        # Regressions that differ only in their terms' names share their compiled code.
        blanks = ("",) * self.means, ("",) * len(self.concentration)
        nameless = replace(self, mean=blanks[0], concentration=blanks[1])
        return replace(estimate_regression(replace(estimator, model=nameless), rows), model=self)

    def sample_posterior(self, request: Request) -> Records:
        return run_nuts(self, request, RegressionNuts, start="mle")


@dataclass(frozen=True)
class FisherLee(Link):
    """Von Mises, with mean mu + 2 atan(x beta) and concentration kappa exp(z gamma)."""

    family = "vonmises"

    @property
    def parameters(self) -> dict[str, Parameter]:
        every = {
            "mu": Parameter(Direction()),
            "beta": Parameter(Real(), (self.means,)),
            "kappa": Parameter(Positive()),
            "gamma": Parameter(Real(), (len(self.concentration),)),
        }
        return {name: each for name, each in every.items() if each.shape != (0,)}

    def nests(self, other: Specification) -> bool:
        adds_slopes = {*self.mean} != {*getattr(other, "mean", ())}
        if (within := super().nests(other)) and adds_slopes and not self.local:
            raise InputError(
                "chi-squared does not hold for the highest maximum of this link, which is often a "
                "step when a slope is 0: fit both with local=True, or pass replications="
            )
        return within

    def caveats(self, estimate: Estimate, samples: Samples) -> list[str]:
        """Both ends of the link are the same angle, so a vast slope fits as well as none at all."""
        if self.local or not self.means:
            return []
        steps = [
            len(rows) and np.median(np.abs(rows[:, 1 : 1 + self.means] @ beta)) > _SATURATED
            for (rows, _), beta in zip(
                samples, estimate.params["beta"].reshape(-1, self.means), strict=True
            )
        ]
        which = f" in {sum(steps)} of {len(steps)} samples" * (len(steps) > 1)
        return [
            f"the highest maximum is nearly a step{which}, with mu opposite most of the fitted "
            "directions. That is common when covariates have little effect: pass local=True"
        ] * any(steps)

    def given(self, params: Params, design: Array) -> von_mises.VonMises:
        none, (x, z) = jnp.zeros(0, design.dtype), jnp.split(design, [self.means], axis=-1)
        mu = params["mu"] + 2 * jnp.arctan(x @ params.get("beta", none))
        return von_mises.VonMises(
            mu, params["kappa"] * jnp.exp(z @ params.get("gamma", none)), validate_args=False
        )

    def starts(self, sample: Sample) -> Params:
        """The likelihood has a maximum for each way of winding the link through the data."""
        assert sample.covariates is not None
        design = sample.covariates[:, : self.means]
        count = 12 * min(self.means, 4) or 1
        rays = np.random.default_rng(0).normal(size=(8, 2, count, self.means))
        rays[:, 1] = -rays[:, 0]
        slopes = (rays * np.geomspace(0.1, 30, 8)[:, None, None, None]).reshape(16, count, -1)
        if self.means == 1:
            slopes = np.abs(slopes) * np.tile([1.0, -1.0], 8)[:, None, None]
        beta = jnp.zeros((1, 1, self.means)) if self.local else jnp.asarray(slopes)

        def start(beta: Array) -> Params:
            sin, cos = sincos(sample.theta - 2 * jnp.arctan(design @ beta))
            x, y = sample.mean(cos), sample.mean(sin)
            length = jnp.clip(jnp.hypot(x, y), 0.01, 1 - 1e-9)
            kappa = rough_inverse_ratio(length, 1 - length)
            every = {
                "mu": jnp.arctan2(y, x),
                "beta": beta,
                "kappa": kappa,
                "gamma": jnp.zeros(len(self.concentration)),
            }
            return {name: every[name] for name in self.shapes}

        return jax.lax.map(jax.vmap(start), beta)

    def scales(self, sizes: Array) -> Params:
        every = {"beta": sizes[..., : self.means], "gamma": sizes[..., self.means :]}
        return {name: each for name, each in every.items() if name in self.shapes}


@dataclass(frozen=True)
class Projected(Link):
    """The direction of a standard normal point, whose two coordinates have linear means."""

    family = "projectednormal"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(("cos", "sin"), Parameter(Real(), (1 + self.means,)))

    def _means(self, params: Params, design: Array) -> list[Array]:
        return [params[name][0] + design @ params[name][1:] for name in self.domains]

    def given(self, params: Params, design: Array) -> projected_normal.ProjectedNormal:
        x, y = self._means(params, design)
        return projected_normal.ProjectedNormal(
            jnp.arctan2(y, x), jnp.hypot(x, y), validate_args=False
        )

    def log_densities(self, params: Params, sample: Sample) -> Array:
        assert sample.covariates is not None
        means = self._means(params, sample.covariates)
        return projected_normal.log_density_at(*sincos(sample.theta), *means)

    def starts(self, sample: Sample) -> Params:
        """The likelihood is concave."""
        return {name: jnp.zeros(shape) for name, shape in self.shapes.items()}

    def scales(self, sizes: Array) -> Params:
        return dict.fromkeys(self.domains, jnp.insert(sizes, 0, 1, axis=-1))


LINKS = {link.family: link for link in (FisherLee, Projected)}
