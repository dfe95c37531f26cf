"""The laws that every fit obeys, counted over awkward samples.

Run `python -m experiments.laws`, with --models, --samples and --seed to choose what is checked.
"""

import argparse
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxcirc as jc
from experiments.reporting import print_table
from jaxcirc.distributions import FAMILIES
from jaxcirc.models.names import as_model

SYMMETRIC = [name for name, family in FAMILIES.items() if family.symmetric]
NESTED = {
    **dict.fromkeys(FAMILIES, ("uniform",)),
    **{f"sineskewed-{name}": (name,) for name in SYMMETRIC},
    "uniform": (),
    "ec": ("cardioid",),
    "jonespewsey": ("vonmises", "wrappedcauchy", "cardioid"),
    "katojones": ("wrappedcauchy", "cardioid"),
    "generalisedvonmises": ("vonmises",),
    "inversebatschelet": ("vonmises",),
    "sineskewed-jonespewsey": ("jonespewsey", "vonmises", "wrappedcauchy", "cardioid"),
    "vonmises:2": ("vonmises",),
    "vonmises:3": ("vonmises:2",),
    "vonmises:2+uniform": ("vonmises:2",),
    "ssb:2": ("ssb",),
    "markov": ("vonmises",),
    "hmm:2": ("vonmises",),
    "bernstein": (),
    "kde": (),
    "circula(vonmises,vonmises,uniform)": (),
    "circula": ("circula(vonmises,vonmises,uniform)",),
    "bvmsine": ("circula(vonmises,vonmises,uniform)",),
}
"""Each model that is checked, with those that it nests."""
ON_REQUEST = {"bvmsine:2": ("bvmsine",), "bvmcosine:2": ("bvmcosine",), "circula:2": ("circula",)}
"""The same, for those whose awkward samples take long. Name them with --models."""
TOLERANCE = 1e-5
"""On a log-likelihood."""

Samples = list[np.ndarray]
Fitter = Callable[[str], jc.Fit]


def awkward_sample(rng: np.random.Generator, kind: int, most: int) -> np.ndarray:
    """Tiny, rounded, tied, concentrated, antipodal, with an outlier, in clusters, or diffuse."""
    n, centre = rng.integers(10, most + 1), rng.uniform(0, math.tau)
    kappa, step = rng.choice([1, 4, 20]), np.radians(rng.choice([0, 0, 1, 10]))
    match kind % 8:
        case 0:
            theta = rng.vonmises(centre, kappa, rng.integers(3, 10))
        case 1:
            theta, step = rng.vonmises(centre, kappa, n), np.radians(rng.choice([5, 10, 22.5, 45]))
        case 2:
            theta = rng.choice(rng.vonmises(centre, kappa, rng.integers(2, n // 2)), n)
        case 3:
            theta, step = rng.vonmises(centre, 10 ** rng.uniform(2, 6), n), 0
        case 4:
            theta = rng.vonmises(centre + math.pi * rng.integers(0, 2, n), 5 * kappa)
            if rng.random() < 0.25:
                theta = np.r_[theta[: n // 2], theta[: n // 2] + math.pi]
        case 5:
            theta = np.r_[rng.vonmises(centre, 25 * kappa, n - 1), centre + rng.uniform(1, 5)]
        case 6:
            theta = rng.vonmises(rng.choice(rng.uniform(0, math.tau, 3), n), 3 * kappa)
        case _:
            theta = rng.vonmises(centre, rng.choice([0, 0.5, 1]), n)
    return (np.round(theta / step) * step if step else theta) % math.tau


def awkward_samples(count: int, seed: int, most: int, pairs: bool = False) -> Samples:
    rng = np.random.default_rng(seed)
    samples = [awkward_sample(rng, kind, most) for kind in range(count)]
    if not pairs:
        return samples
    seconds = (np.resize(awkward_sample(rng, rng.integers(8), most), len(x)) for x in samples)
    return [
        np.stack([x, (y + rng.integers(-1, 2) * x) % math.tau], axis=1)
        for x, y in zip(samples, seconds, strict=True)
    ]


def padded(samples: Samples) -> np.ndarray:
    """Of shape (n, batch, ...), as a batch of distributions takes its values."""
    values = np.full((max(map(len, samples)), len(samples), *samples[0].shape[1:]), np.nan)
    for i, theta in enumerate(samples):
        values[: len(theta), i] = theta
    return values


def log_densities(dist: Any, values: np.ndarray) -> np.ndarray:
    """With 0 for padding."""
    with jax.enable_x64(True):
        logs = np.asarray(dist.log_prob(np.nan_to_num(values)))
    return np.where(np.isnan(values).reshape(*logs.shape, -1).any(-1), 0, logs)


def series_logliks(fit: jc.Fit, values: np.ndarray) -> np.ndarray:
    """A row at a time, from the densities of the model's parts."""
    model, params, angles = as_model(fit.model), fit._estimate.arguments, np.nan_to_num(values)
    with jax.enable_x64(True), np.errstate(all="ignore"):
        if not model.has_states:
            pair = jc.Circula(
                fit.dist, fit.dist, model.binding_of(params), params["q"], validate_args=False
            )
            joint = log_densities(pair, np.stack([values[1:], values[:-1]], axis=-1))
            own = log_densities(fit.dist, values)
            return own[0] + (joint - own[:-1] * ~np.isnan(values[1:])).sum(0)
        densities = np.exp(fit.dist.components.log_prob(angles[..., None]))
        total, shares = 0, params.get("initial", fit.dist.weights)
        for row in np.where(np.isnan(values)[..., None], 1, densities):
            total += np.log((shares := shares * row).sum(1))
            shares = np.einsum("bi,bij->bj", shares / shares.sum(1)[:, None], params["transition"])
        return total


def differs(one: jc.Fit, other: jc.Fit) -> np.ndarray:
    """Whether one is ranked and the other is not, or both are and their maxima differ."""
    ours, theirs = (np.where(fit.converged, fit.loglik, 1e300) for fit in (one, other))
    return ~(np.abs(ours - theirs) <= TOLERANCE)


def spiked(dist: Any, values: np.ndarray) -> np.ndarray:
    """Whether the density falls away on both sides of an angle, within a hair's breadth.

    That is 1% of the least gap between the angles, or of a degree if that is less.
    """
    if isinstance(dist, jc.Circula):
        with jax.enable_x64(True):
            angles = *np.moveaxis(values, -1, 0), np.asarray(dist.binding_angle(values))
        return np.any([*map(spiked, (dist.first, dist.second, dist.binding), angles)], axis=0)
    if dist.event_shape:
        return spiked(dist.first, values[..., 0]) | spiked(dist.second, values[..., 1])
    ordered = np.sort(values, axis=0)
    gaps = np.diff(ordered, axis=0)
    nudge = 0.01 * np.where(gaps > 1e-12, gaps, math.pi).min(0, initial=math.radians(1))
    left, at, right = (log_densities(dist, values + side * nudge) for side in (-1, 0, 1))
    with np.errstate(invalid="ignore"):
        return (at - np.maximum(left, right) > 1).any(0)


def lacks_errors(fit: jc.Fit) -> np.ndarray:
    """Whether a parameter in which the likelihood is smooth has no standard error."""
    model = as_model(fit.model)
    names = [
        name for name in model.domains if model.is_smooth and name not in model.with_role("choice")
    ]
    finite = [np.isfinite(fit.stderr[name]).reshape(len(fit), -1).all(1) for name in names]
    return ~np.all([np.ones(len(fit), bool), *finite], axis=0)


def breaches(name: str, samples: Samples, fitted: Fitter, seed: int) -> dict[str, np.ndarray]:
    """For each law, which samples break it. `fitted` gives a model's fit to those samples."""
    fit, rng = fitted(name), np.random.default_rng(seed)
    is_series, values = as_model(name).space.series, padded(samples)
    direct = series_logliks(fit, values) if is_series else log_densities(fit.dist, values).sum(0)
    loglik = np.where(fit.converged, fit.loglik, np.nan)
    nested = (NESTED | ON_REQUEST).get(name, ())
    floors = [np.where(f.converged, f.loglik, -np.inf) for f in map(fitted, nested)]
    distinct = [np.unique(theta, axis=0, return_counts=True) for theta in samples]
    found = {
        "ranked spike": fit.converged & spiked(fit.dist, padded(samples)),
        "broken nesting": loglik + TOLERANCE < np.max(floors or [-np.inf], axis=0),
        "loglik mismatch": fit.converged & ~(np.abs(loglik - direct) <= TOLERANCE),
        "no standard error": (fit.status == "converged") & lacks_errors(fit),
        "weights differ": np.zeros(len(samples), bool)  # A series refuses them.
        if is_series
        else differs(fit, jc.fit(name, *map(list, zip(*distinct, strict=True)))),
    }
    moves = np.zeros(len(samples), bool)
    for sign in () if as_model(name).depends_on_zero else (1, -1):
        turned = [(sign * x + rng.uniform(0, math.tau, x.shape[1:])) % math.tau for x in samples]
        moves |= differs(fit, jc.fit(name, turned))
    return found | {"moves": moves}


class Battery:
    """Awkward samples, and each model's fit to them."""

    def __init__(self, count: int, seed: int, most: int) -> None:
        self.seed, self._fits = seed, {}
        self._samples = [awkward_samples(count, seed, most, pairs) for pairs in (False, True)]

    def samples(self, name: str) -> Samples:
        return self._samples[bool(as_model(name).space.event_shape)]

    def fit(self, name: str) -> jc.Fit:
        if name not in self._fits:
            self._fits[name] = jc.fit(name, self.samples(name))
        return self._fits[name]

    def breaches(self, name: str) -> dict[str, np.ndarray]:
        return breaches(name, self.samples(name), self.fit, self.seed + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(NESTED))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--longest", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    battery = Battery(options.samples, options.seed, options.longest)
    for i, name in enumerate(options.models):
        found, status = battery.breaches(name), battery.fit(name).status
        counts = {law: broken.sum() for law, broken in found.items()}
        counts |= {end: np.sum(status == end) for end in ("degenerate", "not_converged")}
        if i == 0:
            print_table(f"Of {options.samples} samples", ["model", *counts], [])
        print(f"| `{name}` | {' | '.join(map(str, counts.values()))} |", flush=True)


if __name__ == "__main__":
    main()
