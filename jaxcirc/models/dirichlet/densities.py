"""The density of each draw of a Dirichlet process, as a Fourier series.

Its length depends on kappa, and not on the sample's size.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ive

from jaxcirc.core.sampling.chains import Records
from jaxcirc.models.dirichlet.bases import base_moments, draw_from_base
from jaxcirc.models.dirichlet.kappas import Continuous, draw_kappas, kappa_nodes
from jaxcirc.models.dirichlet.process import Process

_ATOMS = 48
_NODES = 2048
_RARE = 1e-7


def finish_densities(model: Process, records: Records, sizes: np.ndarray, seed: int) -> Records:
    """The records, with moments of densities in place of the clusters.

    `expected` is the mean of the paper's equation 14. `moments` is a draw of the random density,
    so that its spread is that of a credible band. Its part beyond the clusters is up to 48 atoms
    by stick breaking, and the base distribution for what they leave.
    """
    records = dict(records)
    counts, means = records.pop("counts"), records.pop("means")
    kappas = records.pop("kappa") if model.regime == "cluster" else None
    drawn = kappas[counts > 0] if kappas is not None else records.get("kappa", np.zeros(0))
    values, log_weights = kappa_nodes(model.kappa, _NODES)
    weights = np.exp(log_weights)
    reach = _prior_reach(model, values, weights)
    orders = np.arange(1, _harmonics(max(drawn.max(initial=0), reach)) + 1)
    mean_kernel = weights @ _kernel_moments(values, len(orders))
    base = base_moments(model.base, orders) * (mean_kernel if kappas is not None else 1)

    expected = np.empty((len(sizes), 2, len(orders)))
    moments = np.empty((*counts.shape[:3], 2, len(orders)))
    for place, size in enumerate(np.maximum(sizes, 1)):
        rng, total = np.random.default_rng([seed, place]), np.zeros(len(orders), complex)
        for chain, mass in enumerate(records["mass"][place][..., None]):
            members = counts[place, chain]
            sticks = rng.exponential(size=(len(mass), min(int(4 * mass.max()) + 4, _ATOMS)))
            with np.errstate(over="ignore"):
                left = np.exp(-np.cumsum(sticks, -1) / mass)
            # Given the clusters, the process's weights on them and on the rest are Dirichlet.
            rest, rates = rng.beta(mass, size), rng.gamma(members)
            rates /= np.maximum(rates.sum(1, keepdims=True), 1e-300)
            shares = np.hstack([(1 - rest) * rates, -rest * np.diff(left, prepend=1)])
            odds = np.hstack([members / (mass + size), 0 * left])
            atoms = np.hstack([means[place, chain], draw_from_base(model.base, rng, left.shape)])
            spreads, kernel = None, 1 if kappas is not None else mean_kernel
            if kappas is not None:
                fresh = np.minimum(draw_kappas(model.kappa, rng, left.shape), reach)
                spreads = np.hstack([kappas[place, chain], fresh])
            elif model.regime == "shared":
                kernel = _kernel_moments(records["kappa"][place, chain], len(orders))
            mean, own = _sum_atoms(np.stack([odds, shares]), atoms, spreads, len(orders))
            total += (kernel * (mean + mass / (mass + size) * base)).mean(0)
            own = kernel * (own + rest * left[:, -1:] * base)
            moments[place, chain] = np.stack([own.real, own.imag], axis=-2)
        expected[place] = np.array([total.real, total.imag]) / counts.shape[1]
    return records | {"expected": expected, "moments": moments}


def _harmonics(kappa: float) -> int:
    """Beyond so many, a kernel's moments are under 1e-13."""
    return int(7.8 * math.sqrt(kappa)) + 8


def _prior_reach(model: Process, values: np.ndarray, weights: np.ndarray) -> float:
    """The sharpest kernel that a new observation can have, apart from those that were drawn."""
    if model.regime == "shared":
        return 0
    if not isinstance(model.kappa, Continuous):
        return values.max()
    return values[np.searchsorted(np.cumsum(weights), 1 - _RARE)]


def _kernel_moments(kappa: np.ndarray, count: int) -> np.ndarray:
    """I_p/I_0 for p from 1, along a new last axis. The ratios' recurrence is stable downward."""
    ratios = np.empty((count, len(kappa)))
    ratio = ive(count + 1, kappa) / np.maximum(ive(count, kappa), 1e-300)
    for p in range(count, 0, -1):
        ratios[p - 1] = ratio = kappa / (2 * p + kappa * ratio)
    return np.cumprod(ratios, axis=0, out=ratios).T


def _sum_atoms(weights: np.ndarray, means: np.ndarray, kappas: Any, count: int) -> np.ndarray:
    """Moments of shape (sets, draws, orders), from sets of weights of shape (draws, atoms)."""
    found = np.zeros((*weights.shape[:2], count), complex)
    for atom in range(means.shape[1]):
        used = np.flatnonzero(weights[:, :, atom].any(0))
        turns = np.exp(1j * means[used, atom, None])
        waves = np.cumprod(np.broadcast_to(turns, (len(used), count)), axis=1)
        if kappas is not None:
            waves *= _kernel_moments(kappas[used, atom], count)
        found[:, used] += weights[:, used, atom, None] * waves
    return found
