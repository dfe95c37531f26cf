"""The families that a circula's linear margin may have."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from numpyro import distributions

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.data.spaces import LINE
from jaxcirc.distributions.domains import Domain, Params, Positive, Real
from jaxcirc.models.circulas.linear_fit import estimate_linear
from jaxcirc.models.members import Member, recognise
from jaxcirc.numerics.roots import invert_increasing

_GUMBEL_SD = math.pi / math.sqrt(6)


@dataclass(frozen=True)
class LinearModel(Model):
    """Each is searched by a location and a spread, of the values or of their logarithms."""

    positive: ClassVar[bool] = True
    space = LINE
    methods = ("mle", "moments")

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_linear(estimator, rows)

    def near(self, x: Array, origin: tuple[Array, Array]) -> Params:
        """The member at x, measured from a location and a spread so as to be free of units."""
        location, spread = origin
        return self.at(location + spread * x[0], spread * jnp.exp(x[1]))

    @abstractmethod
    def from_moments(self, mean: Array, sd: Array) -> Params: ...

    @abstractmethod
    def at(self, location: Array, spread: Array) -> Params: ...

    @abstractmethod
    def locate(self, params: Params) -> tuple[Array, Array]:
        """The inverse of `at`."""


@dataclass(frozen=True)
class Normal(LinearModel):
    name = "normal"
    parameters: ClassVar[Mapping[str, Domain]] = {"loc": Real(), "scale": Positive()}
    positive = False

    def distribution(self, params: Mapping[str, Any]) -> distributions.Distribution:
        return distributions.Normal(params["loc"], params["scale"], validate_args=False)

    def from_moments(self, mean: Array, sd: Array) -> Params:
        return self.at(mean, sd)

    def at(self, location: Array, spread: Array) -> Params:
        return {"loc": location, "scale": spread}

    def locate(self, params: Params) -> tuple[Array, Array]:
        return params["loc"], params["scale"]


@dataclass(frozen=True)
class LogNormal(Normal):
    name = "lognormal"
    positive = True

    def distribution(self, params: Mapping[str, Any]) -> distributions.Distribution:
        return distributions.LogNormal(params["loc"], params["scale"], validate_args=False)

    def from_moments(self, mean: Array, sd: Array) -> Params:
        variance = jnp.log1p((sd / mean) ** 2)
        return self.at(jnp.log(mean) - variance / 2, jnp.sqrt(variance))


@dataclass(frozen=True)
class Gamma(LinearModel):
    name = "gamma"
    parameters: ClassVar[Mapping[str, Domain]] = {"shape": Positive(), "scale": Positive()}

    def distribution(self, params: Mapping[str, Any]) -> distributions.Distribution:
        with np.errstate(divide="ignore"):
            return distributions.Gamma(params["shape"], 1 / params["scale"], validate_args=False)

    def from_moments(self, mean: Array, sd: Array) -> Params:
        return self.at(jnp.log(mean), sd / mean)

    def at(self, location: Array, spread: Array) -> Params:
        return {"shape": spread**-2, "scale": jnp.exp(location) * spread**2}

    def locate(self, params: Params) -> tuple[Array, Array]:
        return jnp.log(params["shape"] * params["scale"]), params["shape"] ** -0.5


@dataclass(frozen=True)
class Weibull(LinearModel):
    name = "weibull"
    parameters: ClassVar[Mapping[str, Domain]] = {"shape": Positive(), "scale": Positive()}

    def distribution(self, params: Mapping[str, Any]) -> distributions.Distribution:
        return distributions.Weibull(params["scale"], params["shape"], validate_args=False)

    def from_outputs(self, outputs: Mapping[str, Array]) -> Params:
        """The log density holds (x/scale)^shape, so the shape stays between 1/6 and 6."""
        params = super().from_outputs(outputs)
        return params | {"shape": (1 + 6 * params["shape"]) / (6 + params["shape"])}

    def from_moments(self, mean: Array, sd: Array) -> Params:
        inverse_shape = invert_increasing(
            lambda t: gammaln(1 + 2 * t) - 2 * gammaln(1 + t),
            jnp.log1p((sd / mean) ** 2),
            jnp.minimum(sd / mean, 2),
            0,
            100,
        )
        return {"shape": 1 / inverse_shape, "scale": mean / jnp.exp(gammaln(1 + inverse_shape))}

    def at(self, location: Array, spread: Array) -> Params:
        shape = _GUMBEL_SD / spread
        return {"shape": shape, "scale": jnp.exp(location + np.euler_gamma / shape)}

    def locate(self, params: Params) -> tuple[Array, Array]:
        shape = params["shape"]
        return jnp.log(params["scale"]) - np.euler_gamma / shape, _GUMBEL_SD / shape


LINEAR_MODELS = {model.name: model for model in (Weibull(), Gamma(), LogNormal(), Normal())}


@recognise.register
def _recognise(dist: distributions.Distribution) -> Member:
    if (model := LINEAR_MODELS.get(type(dist).__name__.lower())) is None:
        return None, {}
    if "loc" in model.domains:
        return model, {"loc": dist.loc, "scale": dist.scale}
    scale = dist.scale if hasattr(dist, "scale") else 1 / dist.rate
    return model, {"shape": dist.concentration, "scale": scale}
