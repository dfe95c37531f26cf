"""Models that jaxcirc does not have, written with its public names alone."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp

import jaxcirc as jc
from jaxcirc.domains import Between, Direction, Positive, Real
from jaxcirc.models import Model, Parameter, Space


def skewed_density(theta, mu, kappa, nu):
    return kappa * jnp.cos(theta - mu + nu * jnp.sin(theta - mu))


Skewed = jc.family("skewed", skewed_density, mu=Direction(), kappa=Positive(), nu=Between(-1, 1))


@dataclass
class Swayed:
    """A von Mises angle, whose sine sways the mean of a second one."""

    params: dict

    @property
    def first(self):
        return jc.VonMises(self.params["mu1"], self.params["kappa1"], validate_args=False)

    def second(self, x):
        mean = self.params["mu2"] + self.params["sway"] * jnp.sin(x - self.params["mu1"])
        return jc.VonMises(mean, self.params["kappa2"], validate_args=False)

    def log_prob(self, pairs):
        x, y = pairs[..., 0], pairs[..., 1]
        return self.first.log_prob(x) + self.second(x).log_prob(y)

    def sample(self, key, shape=()):
        keys = jax.random.split(key)
        x = self.first.sample(keys[0], shape)
        return jnp.stack([x, self.second(x).sample(keys[1])], axis=-1)


class Torus(Model):
    name = "swayed"
    space = Space("torus")
    parameters: ClassVar = {
        "mu1": Direction(),
        "kappa1": Positive(),
        "mu2": Parameter(Direction(), variable=1),
        "kappa2": Positive(),
        "sway": Real(),
    }

    def distribution(self, params):
        return Swayed(params)

    def residuals(self, params, sample):
        dist, (x, y) = Swayed(params), sample.theta.T
        return {"x": dist.first.cdf(x), "y_given_x": dist.second(x).cdf(y)}


class TwoStates(Model):
    """A hidden Markov chain, with a von Mises angle in each state."""

    name = "twostates"
    space = Space("circle", series=True)
    parameters: ClassVar = {
        "mu": Parameter(Direction(), (2,), group="state"),
        "kappa": Parameter(Positive(), (2,), group="state"),
        "stay": Parameter(Between(0.01, 0.99), (2,), group="state"),
    }

    def distribution(self, params):
        return self._mixture(params, self._stationary(params))

    def conditional(self, params, sample):
        logs = self._states(params).log_prob(sample.theta[:, None])
        logs = jnp.where(sample.shares[:, None] > 0, logs, 0)  # A gap says nothing of the state.

        def step(odds, log):
            seen = jax.nn.softmax(jnp.log(odds) + log)
            return seen * params["stay"] + (seen * (1 - params["stay"]))[::-1], odds

        return self._mixture(params, jax.lax.scan(step, self._stationary(params), logs)[1])

    def membership(self, params, sample, bin_width):
        return self.conditional(params, sample).membership(sample.theta)

    def simulate(self, key, params, like):
        start, moves, angles = jax.random.split(key, 3)

        def step(state, u):
            return jnp.where(u < params["stay"][state], state, 1 - state), state

        first = jax.random.categorical(start, jnp.log(self._stationary(params)))
        states = jax.lax.scan(step, first, jax.random.uniform(moves, like.shares.shape))[1]
        return jc.VonMises(params["mu"][states], params["kappa"][states]).sample(angles)

    def _states(self, params):
        return jc.VonMises(params["mu"], params["kappa"], validate_args=False)

    def _stationary(self, params):
        return (1 - params["stay"][::-1]) / (2 - params["stay"].sum())

    def _mixture(self, params, weights):
        return jc.Mixture(weights, self._states(params), validate_args=False)


jc.models.register(Torus())
jc.models.register(TwoStates())
