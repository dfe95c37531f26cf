"""Every distribution, as a function of scalar parameters that have `domains`."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES
from jaxcirc.distributions._support.fourier import FourierSeries
from jaxcirc.distributions.domains import AtLeast, Between, Direction
from jaxcirc.distributions.kernel_density import KernelDensity
from jaxcirc.distributions.sine_skewed import skewed
from jaxcirc.distributions.trigonometric_sum import TrigonometricSum


class Built:
    """A composite distribution that is built from scalars, so that it can pass for a family."""

    def __init__(self, short_name, build, **domains):
        self.short_name, self.build, self.domains = short_name, build, domains

    def __call__(self, **params):
        return self.build(**params)


def stack(*values):
    return jnp.stack(jnp.broadcast_arrays(*values), axis=-1)


def bernstein(origin, w):
    return jc.Bernstein(origin, stack(w / 2, 0.1 + 0 * w, 0 * w, 0.8 - 0.7 * w, 0.1 + w / 5))


def stacked_mixture(mu, kappa, w):
    components = jc.VonMises(stack(mu, 0 * mu), stack(kappa, 3 + 0 * kappa))
    return jc.Mixture(stack(0.8 * w, 0.8 * (1 - w)), components, 0.2)


def listed_mixture(origin, rho, w):
    return jc.Mixture(stack(w, 1 - w), [jc.ShiftedScaledBeta(origin, 2, 7), jc.Cardioid(1, rho)])


def kernel_density(mu, w):
    return KernelDensity(stack(mu, mu + 2, 0 * mu), stack(w / 2, 0.5, (1 - w) / 2), 5 + 40 * w)


def broad_kernel_density(mu, w):
    """Broad enough that one precise observation leaves a posterior with one peak."""
    return KernelDensity(stack(mu, mu + 2, 0 * mu), stack(w / 2, 0.5, (1 - w) / 2), 1 + 2 * w)


def fourier_series(mu, w):
    cosines, sines = stack(0.3 * jnp.cos(mu), w / 8), stack(0.3 * jnp.sin(mu), 0 * w)
    return FourierSeries(jnp.stack([cosines, sines], axis=-2))


def trigonometric_sum(mu, w):
    power = stack(0.85 - w / 10, 0.02 + w / 10, 0.13 + 0 * w)
    return TrigonometricSum(power, stack(mu, 2 + 0 * mu))


def torus(mu, w, rho):
    return jc.Circula(jc.Cardioid(mu, 0.3), jc.Cardioid(4.0, w / 2), jc.WrappedCauchy(1.0, rho), -1)


def cylinder(mu, w, rho):
    return jc.Circula(
        jc.Cardioid(mu, 0.3), distributions.Weibull(1 + w, 2.0), jc.WrappedCauchy(1.0, rho)
    )


def mixed_torus(mu, w, rho):
    first = jc.Mixture(stack(w, 1 - w), jc.Cardioid(stack(mu, 1.0), 0.4))
    return jc.Circula(first, jc.CircularUniform(), jc.Cardioid(1.0, rho))


def given_first(circula):
    return lambda **params: circula(**params).conditional(first=2.0)


SHARE = Between(0.0, 1.0)
_PAIR = {"mu": Direction(), "w": SHARE, "rho": Between(0.0, 0.5)}
ON_THE_CIRCLE = [
    *FAMILIES.values(),
    Built("bernstein", bernstein, origin=Direction(), w=SHARE),
    Built("stacked", stacked_mixture, mu=Direction(), kappa=AtLeast(0.0), w=SHARE),
    Built("listed", listed_mixture, origin=Direction(), rho=Between(0.0, 0.5), w=SHARE),
    Built("kde", kernel_density, mu=Direction(), w=SHARE),
    Built("nnts", trigonometric_sum, mu=Direction(), w=SHARE),
]
"""Those with the whole interface of a family."""
OTHER_SKEWED = [
    skewed(family)
    for family in FAMILIES.values()
    if family.symmetric and skewed(family) not in ON_THE_CIRCLE
]
EVERY = [
    *(each for each in ON_THE_CIRCLE if each.short_name != "kde"),
    Built("kde", broad_kernel_density, mu=Direction(), w=SHARE),
    *OTHER_SKEWED,
    Built("fourier", fourier_series, mu=Direction(), w=SHARE),
    Built("torus", torus, **_PAIR),
    Built("mixed-torus", mixed_torus, **_PAIR),
    Built("cylinder", cylinder, **_PAIR),
    Built("circular-conditional", given_first(torus), **_PAIR),
    Built("linear-conditional", given_first(cylinder), **_PAIR),
]


def as_cases(subjects):
    """Those that take longest to compile are left to the slow tests."""
    costly = "inversebatschelet", "nnts"
    return [
        pytest.param(each, id=name, marks=[pytest.mark.slow] * (name in costly))
        for each in subjects
        for name in [each.short_name]
    ]


def typical(family, scale=0.3):
    return {k: np.add(scale, 0 if d.is_direction else d.low) for k, d in family.domains.items()}
