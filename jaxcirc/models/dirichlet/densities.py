"""The density of each draw of a Dirichlet process, as a Fourier series."""

import math

import numpy as np
from scipy.special import ive

from jaxcirc.models.dirichlet.process import Process

_ATOMS = 48


def harmonics(model: Process) -> int:
    """Beyond so many, the sharpest kernel's moments are under 1e-13."""
    return int(7.8 * math.sqrt(max(model.kappa))) + 8


def finish_densities(
    model: Process, records: dict[str, np.ndarray], n: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """From the clusters' moments to those of densities: each draw's, and their expectation.

    `expected` is the mean of the paper's equation 14. `moments` is a draw of the random density,
    so that its spread is that of a credible band. Its part beyond the clusters is up to 48 atoms
    by stick breaking, and the base distribution for what they leave.
    """
    orders, (mu, concentration) = np.arange(1, harmonics(model) + 1), model.base
    kernels = ive(orders, np.array(model.kappa)[:, None]) / ive(0, np.array(model.kappa)[:, None])
    base = ive(orders, concentration) / ive(0, concentration) * np.exp(1j * orders * mu)
    expected, moments = np.empty_like(records["expected"][:, 0, 0]), records["moments"]
    for place, size in enumerate(n):
        rng, mass = np.random.default_rng([seed, place]), records["mass"][place][..., None]
        kernel = kernels.mean(0)
        if model.shared_kappa:
            kernel = kernels[(records["kappa"][place][..., None] == model.kappa).argmax(-1)]
        share, own = mass / (mass + max(size, 1)), records["expected"][place]
        mean = (kernel * (share * base + (1 - share) * _complex(own))).mean((0, 1))
        expected[place] = mean.real, mean.imag

        sticks = rng.exponential(size=(*mass.shape[:2], min(int(4 * mass.max()) + 4, _ATOMS)))
        left = np.exp(-np.cumsum(sticks, -1) / mass)
        atoms = np.exp(1j * rng.vonmises(mu, concentration, left.shape))
        terms, rest = -np.diff(left, prepend=1) + 0j, left[..., -1:] * base
        for p in range(len(orders)):
            terms *= atoms
            rest[..., p] += terms.sum(-1)
        share = rng.beta(mass, max(size, 1))
        drawn = kernel * (share * rest + (1 - share) * _complex(moments[place]))
        moments[place] = np.stack([drawn.real, drawn.imag], axis=-2)
    return {"expected": expected, "moments": moments}


def _complex(parts: np.ndarray) -> np.ndarray:
    return parts[..., 0, :] + 1j * parts[..., 1, :]
