"""Coordinates and starts for fitting the Jones-Pewsey family.

The density is proportional to (1 - 2 psi k sin^2(d/2))^(1/psi), where k is the curvature of its
logarithm at the mode. The data settle k, and kappa only through a sharply curved ridge. Also,
2 psi k = 1 - exp(-2 kappa psi) cannot pass 1, where kappa is infinite and the density is
Cartwright's. So the search works with k in place of kappa, bent so that this limit is a fold.
"""

from collections.abc import Collection

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions._support.jones_pewsey_terms import LIKELIHOOD, rough_mean_logpdf
from jaxcirc.distributions.cardioid import Cardioid
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Recipe, Working, direction_grid, telling_directions
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.distributions.wrapped_cauchy import WrappedCauchy
from jaxcirc.numerics.arrays import epsilon, horner, map_in_memory
from jaxcirc.numerics.bessel import rough_inverse_ratio
from jaxcirc.numerics.elementary import expm1_ratio

MAX_PSI = 4.0
_AT_LIMIT = 20.0  # A kappa psi that no float can tell from infinity.
_DIFFUSE = 0.4  # A mean resultant length.


def curvature(params: Params) -> Array:
    kappa, psi = params["kappa"], params["psi"]
    return kappa * expm1_ratio(-2 * kappa * psi)


def _log_ratio(u: Array) -> Array:
    """-log(1 - u)/u, with its derivatives, through 0."""
    near = jnp.abs(u) < 0.02
    far = jnp.where(near, -1, u)
    series = horner([1 / k for k in range(1, 11)], jnp.where(near, u, 0))
    return jnp.where(near, series, -jnp.log1p(-far) / far)


def _from_working(working: Params, fixed: Collection[str]) -> Params:
    """For t = 2 psi k, exp(-2 kappa psi) is 1 - t up to t = 0, and (1 - t/3 - t^2/9)^3 from there.

    The two agree to second order. What the second falls short of 1 - t by is taken from psi where
    psi is small, which keeps k as it is, and from k where psi is large or fixed.
    """
    k, psi = working["kappa"], working["psi"]
    t = 2 * psi * k
    rise = jnp.maximum(t, 0)
    root = 1 - rise / 3 - rise**2 / 9
    past = root < 0.5
    mirrored = jnp.maximum(jnp.abs(root) / (1 - jnp.minimum(root, 0)), epsilon(t) ** 0.4)
    safe, u = jnp.where(past, t, 1), jnp.where(past, 0, jnp.where(t > 0, 1 - root, t))
    growth = jnp.where(past, -3 * jnp.log(mirrored) / safe, (1 + rise / 3) * _log_ratio(u))
    kept = jnp.where(past, (1 - mirrored**3) / safe, (1 + rise / 3) * (1 + root + root**2) / 3)
    shrink = 1 if "psi" in fixed else kept + (1 - kept) * psi / MAX_PSI
    return working | {"kappa": k * growth / shrink, "psi": psi * shrink}


def _to_working(params: Params, fixed: Collection[str]) -> Params:
    kappa, psi = params["kappa"], params["psi"]
    # Just off the fold, from where a descent can leave it.
    third = jnp.clip(2 * kappa * psi / 3, 0, -0.2 * np.log(epsilon(psi)))
    root = jnp.exp(-third)
    spread = 1 + jnp.sqrt(5 - 4 * root)
    kept = (1 + root + root**2) * spread / 6
    if "psi" not in fixed:
        psi = 2 * psi / (kept + jnp.sqrt(kept**2 + 4 * (1 - kept) * psi / MAX_PSI))
    shrink = 1 if "psi" in fixed else kept + (1 - kept) * psi / MAX_PSI
    return params | {"kappa": curvature(params) * shrink / kept, "psi": psi}


def _settle(params: Params, fixed: Collection[str]) -> tuple[Params, Params]:
    """A fit within rounding error of Cartwright's density is put there.

    psi is then as large as the curvature allows, so it is on a bound too.
    """
    k, psi = curvature(params), params["psi"]
    slack = epsilon(k) ** 0.5 * (10 + k * ("psi" not in fixed))
    there = (1 - 2 * psi * k < slack) & (k > 0)
    if "psi" not in fixed:
        zeta = jnp.minimum(0.5 / jnp.where(there, k, 1), MAX_PSI)
        psi = jnp.where(there & (psi < MAX_PSI), zeta, psi)
    kappa = jnp.where(there, _AT_LIMIT / jnp.where(there, psi, 1), params["kappa"])
    flags = {name: there for name in ("kappa", "psi") if name not in fixed}
    return params | {"kappa": kappa, "psi": psi}, flags


def _as_cartwright(params: Params) -> Params:
    psi = 0.5 / jnp.maximum(curvature(params), 0.5 / MAX_PSI)
    return params | {"kappa": _AT_LIMIT / psi, "psi": psi}


def _starts(sample: Sample, fixed: Params) -> Params:
    """Two heavy tails at some of the observations, and two flat tops around the circle.

    A flat top is nearly 0 opposite mu, so each gap between the angles may hold a local maximum.
    """
    first = sample.resultant()
    variance = jnp.clip(first.variance, 1e-14, 0.97)
    kappa, zeta = rough_inverse_ratio(1 - variance, variance), variance / (1 - variance)
    observed = telling_directions(sample, first.direction)[:, 1:8:2].ravel()
    around = first.direction + jnp.asarray(direction_grid(1, 16)[0], kappa.dtype)
    around = around.at[0].set(first.direction)
    psi = jnp.stack(
        [-1 + 0 * zeta, -0.3 + 0 * zeta, jnp.minimum(zeta / 2, 2), jnp.minimum(zeta, 3.9)]
    )
    kappas = [
        jnp.log(2 / variance - 1) + 0.5,
        jnp.log1p(0.9 * kappa) / 0.6,
        1.4 * kappa,
        2.5 / psi[3],
    ]
    mu = jnp.stack([observed, observed.at[0].set(first.direction), around, around])
    return {"mu": mu, "kappa": jnp.stack(kappas)[:, None], "psi": psi[:, None]}


def _at_extreme_shapes(nested: Params, sample: Sample) -> Params:
    """Starts near both ends of psi's range, where a diffuse sample has many maxima.

    They are the best direction in each quarter of the circle, and NaN for any other sample.
    """
    first, dtype = sample.resultant(), sample.theta.dtype
    turns = np.tile((np.arange(64) + 0.5) * TAU / 64, 2).astype(dtype)
    grid = {
        "mu": first.direction + turns,
        "kappa": jnp.asarray(np.repeat([0.3, 0.95], 64), dtype),
        "psi": jnp.asarray(np.repeat([-3.9, 3.9], 64), dtype),
    }

    def best_directions() -> Array:
        scores = map_in_memory(lambda at: rough_mean_logpdf(sample, **at), grid, len(sample.theta))
        return grid["mu"][jnp.argmax(scores.reshape(8, 16), axis=1) + 16 * np.arange(8)]

    mu = lax.cond(first.length < _DIFFUSE, best_directions, lambda: jnp.full(8, jnp.nan, dtype))
    return {name: values[::16] for name, values in grid.items()} | {"mu": mu}


def _from_cardioid(fit: Params) -> Params:
    kappa = jnp.minimum(jnp.arctanh(2 * fit["rho"]), _AT_LIMIT)
    return {"mu": fit["mu"], "kappa": kappa, "psi": jnp.ones_like(kappa)}


def _from_wrapped_cauchy(fit: Params) -> Params:
    kappa = 2 * jnp.arctanh(fit["rho"])
    return {"mu": fit["mu"], "kappa": kappa, "psi": -jnp.ones_like(kappa)}


RECIPE = Recipe(
    starts=_starts,
    likelihood=LIKELIHOOD,
    narrowest=lambda variance: {"kappa": 0.5 / variance},
    unbounded=True,
    peak_width=lambda params: curvature(params) ** -0.5,
    turns={"mu": 1},
    nested={
        VonMises: lambda fit: fit | {"psi": jnp.zeros_like(fit["kappa"])},
        WrappedCauchy: _from_wrapped_cauchy,
        Cardioid: _from_cardioid,
    },
    beside_nested=_at_extreme_shapes,
    margin=0.1,
    working=Working(("kappa",), _to_working, _from_working, _settle, limit=_as_cartwright),
)
