"""The search of `jc.family`, against the built-in estimators of the same densities."""

import warnings

import jax.numpy as jnp
import numpy as np

import jaxcirc as jc
from experiments.laws import TOLERANCE, awkward_samples
from experiments.reporting import print_table

DENSITIES = {
    "vonmises": lambda theta, mu, kappa: kappa * jnp.cos(theta - mu),
    "cardioid": lambda theta, mu, rho: jnp.log1p(2 * rho * jnp.cos(theta - mu)),
    "wrappedcauchy": lambda theta, mu, rho: -jnp.log(1 + rho**2 - 2 * rho * jnp.cos(theta - mu)),
    "sineskewed-vonmises": lambda theta, mu, kappa, lam: (
        kappa * jnp.cos(theta - mu) + jnp.log1p(lam * jnp.sin(theta - mu))
    ),
}


def main() -> None:
    warnings.simplefilter("ignore")
    samples, rows = awkward_samples(256, seed=1, most=100), []
    for name, density in DENSITIES.items():
        own = jc.family("own", density, **jc.distributions.FAMILIES[name].domains)
        ours, exact = jc.fit(own, samples), jc.fit(name, samples)
        lower = ours.converged & exact.converged & (ours.loglik < exact.loglik - TOLERANCE)
        counts = exact.converged, exact.converged & ~ours.converged, lower
        rows.append([name, *(str(np.sum(each)) for each in counts)])
    print_table("Of 256 samples", ["density", "built-in ranked", "not ranked", "lower"], rows)


if __name__ == "__main__":
    main()
