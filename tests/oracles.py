"""Independent implementations, in mpmath and NumPy, that share no code with the package."""

from itertools import pairwise

import mpmath as mp
import numpy as np
from scipy import optimize, special, stats

mp.mp.dps = 60
TAU = 2 * np.pi


def mp_cardioid_cdf(t, mu, rho):
    with mp.workdps(120):
        return t / (2 * mp.pi) + rho / mp.pi * (mp.sin(t - mu) + mp.sin(mu))


def mp_pdf(name, t, mu=0, second=0, beta=1):
    t, mu, second, beta = map(mp.mpf, (t, mu, second, beta))
    cosine = mp.cos(t - mu)
    if name == "vonmises":
        return mp.exp(second * cosine) / mp.besseli(0, second) / (2 * mp.pi)
    if name == "wrappedcauchy":
        return (1 - second**2) / (1 + second**2 - 2 * second * cosine) / (2 * mp.pi)
    if name == "wrappednormal" and second > 0:
        sigma = mp.sqrt(-2 * mp.log(second))
        return sum(mp.npdf(t - mu + 2 * mp.pi * k, 0, sigma) for k in range(-12, 13))
    base = (1 + 2 * second * cosine) / (2 * mp.pi)
    return base * beta * mp_cardioid_cdf(t, mu, second) ** (beta - 1) if name == "ec" else base


def mp_cdf(name, t, mu=0, second=0, beta=1):
    t, mu, second, beta = map(mp.mpf, (t, mu, second, beta))
    if name in ("uniform", "cardioid", "ec") or second == 0:
        return mp_cardioid_cdf(t, mu, second) ** beta
    if name == "wrappednormal":
        with mp.workdps(120):
            sigma = mp.sqrt(-2 * mp.log(second))
            ends = [(t - mu + 2 * mp.pi * k, -mu + 2 * mp.pi * k) for k in range(-12, 13)]
            return sum(mp.ncdf(b, 0, sigma) - mp.ncdf(a, 0, sigma) for b, a in ends)
    width = 1 / mp.sqrt(second) if name == "vonmises" else 1 - second
    centres = [0, t, *(mu + 2 * mp.pi * k for k in (-1, 0, 1))]
    cuts = {c + s * width * 5**j for c in centres for s in (-1, 1) for j in range(9)}
    cuts = [0, *sorted(c for c in cuts | set(centres) if 0 < c < t), t]
    # Scaled to its peak, since the quadrature's own tolerance is absolute.
    shape = (
        (lambda x: mp.exp(second * mp.cos(x - mu)))
        if name == "vonmises"
        else (lambda x: mp_pdf(name, x, mu, second))
    )
    peak = max(cuts, key=shape)
    top = shape(peak)
    with mp.workdps(30):
        area = mp.quad(lambda x: shape(x) / top, cuts, method="gauss-legendre")
    return area * mp_pdf(name, peak, mu, second)


def _mp_projected_normal(d, gamma):
    with mp.workdps(120):
        along, across = gamma * mp.cos(d), gamma * mp.sin(d)
        return mp.npdf(across) * (mp.npdf(along) + along * mp.ncdf(along))


def _mp_kato_jones(d, strength, rho, lam):
    gamma = strength * (1 - rho**2) / (2 * (1 - rho * mp.cos(lam)))
    return 1 + 2 * gamma * (mp.cos(d) - rho * mp.cos(lam)) / (
        1 + rho**2 - 2 * rho * mp.cos(d - lam)
    )


def _mp_jones_pewsey(d, kappa, psi):
    if psi == 0:
        return mp.exp(kappa * mp.cos(d))
    return (mp.cosh(kappa * psi) + mp.sinh(kappa * psi) * mp.cos(d)) ** (1 / psi)


_MP_KERNELS = {
    "vonmises": lambda d, kappa: mp.exp(kappa * mp.cos(d)),
    "cardioid": lambda d, rho: 1 + 2 * rho * mp.cos(d),
    "wrappedcauchy": lambda d, rho: 1 / (1 + rho**2 - 2 * rho * mp.cos(d)),
    "wrappednormal": lambda d, rho: mp.jtheta(3, d / 2, rho),
    "jonespewsey": _mp_jones_pewsey,
    "katojones": _mp_kato_jones,
    "projectednormal": _mp_projected_normal,
    "cartwright": lambda d, zeta: (1 + mp.cos(d)) ** (1 / zeta),
}


def mp_kernel(name, t, mu, *shape):
    """A density up to its constant, as the manual's table gives it."""
    if name.startswith("sineskewed-"):
        base = mp_kernel(name.removeprefix("sineskewed-"), t, mu, *shape[:-1])
        return base * (1 + shape[-1] * mp.sin(t - mu))
    if name == "generalisedvonmises":
        return mp.exp(shape[0] * mp.cos(t - mu) + shape[2] * mp.cos(2 * t - shape[1]))
    return _MP_KERNELS[name](t - mu, *shape)


def mp_by_quadrature(name, theta, *params):
    """The log density and the cdf at angles in [0, 2 pi), from `mp_kernel` alone."""
    params, theta = [mp.mpf(each) for each in params], [mp.mpf(each) for each in theta]
    peaks = [params[0], params[0] + mp.pi] + [params[0] + params[-1]] * (name == "katojones")
    rungs = [0, *(side * mp.mpf(4) ** -j for j in range(14) for side in (-1, 1))]
    cuts = {(peak + rung) % (2 * mp.pi) for peak in peaks for rung in rungs}
    cuts = sorted(cuts | {*theta, *mp.linspace(0, 2 * mp.pi, 33)})
    with mp.workdps(40):
        nodes, weights = mp.gauss_quadrature(16, "legendre01")
        total, areas = 0, {0: 0}
        for low, high in pairwise(cuts):
            heights = [mp_kernel(name, low + (high - low) * x, *params) for x in nodes]
            areas[high] = total = total + (high - low) * mp.fdot(weights, heights)
    logs = [float(mp.log(mp_kernel(name, t, *params) / total)) for t in theta]
    return np.array(logs), np.array([float(areas[t] / total) for t in theta])


def cdf(name, theta, mu, second, beta=1.0):
    """For theta in [0, 2 pi] and moderate concentrations."""
    if name in ("cardioid", "ec"):
        base = theta / TAU + 2 * second / np.pi * np.sin(theta / 2) * np.cos(theta / 2 - mu)
        return np.maximum(base, 0) ** beta
    total = theta / TAU
    for p in range(1, 150 if name == "wrappedcauchy" else 40):
        if name == "vonmises":
            length = special.ive(p, second) / special.ive(0, second)
        else:
            length = second ** (p if name == "wrappedcauchy" else p * p)
        total = total + length * (np.sin(p * (theta - mu)) + np.sin(p * mu)) / (p * np.pi)
    return total


def logpdf(name, theta, mu, second, beta=1.0):
    cosine = np.cos(theta - mu)
    with np.errstate(all="ignore"):
        if name == "vonmises":
            return second * (cosine - 1) - np.log(TAU * special.i0e(second))
        if name == "wrappedcauchy":
            return np.log((1 - second**2) / (1 + second**2 - 2 * second * cosine) / TAU)
        if name == "wrappednormal":
            variance, d = -2 * np.log(np.maximum(second, 1e-12)), (theta - mu + np.pi) % TAU - np.pi
            total = sum(np.exp(-((d + TAU * k) ** 2) / (2 * variance)) for k in range(-8, 9))
            return np.log(total / np.sqrt(TAU * variance))
        base = np.log(np.maximum(1 + 2 * second * cosine, 0) / TAU)
        if name == "cardioid":
            return base
        return base + np.log(beta) + (beta - 1) * np.log(cdf("cardioid", theta, mu, second))


def loglik(name, theta, mu, second):
    """The log-likelihood at arrays of parameters. EC's beta is profiled out."""
    mu, second = np.asarray(mu)[..., None], np.asarray(second)[..., None]
    beta = 1.0
    if name == "ec":
        with np.errstate(all="ignore"):
            beta = -1 / np.log(cdf("cardioid", theta, mu, second)).mean(-1, keepdims=True)
    return np.nan_to_num(logpdf(name, theta, mu, second, beta).sum(-1), nan=-np.inf)


def grid_maximum(name, theta, directions=720, radii=41):
    """The best point of a dense grid, polished by Nelder and Mead's method."""
    top = 0.5 if name in ("cardioid", "ec") else 0.999
    mu = np.linspace(0, TAU, directions, endpoint=False)[:, None] + 1e-3
    second = top * np.sin(np.linspace(0, np.pi / 2, radii))[None]
    values = loglik(name, theta, *np.broadcast_arrays(mu, second))
    i, j = np.unravel_index(values.argmax(), values.shape)
    polished = optimize.minimize(
        lambda x: -loglik(name, theta, *x),
        [mu[i, 0], second[0, j]],
        method="Nelder-Mead",
        bounds=[(None, None), (0, top)],
    )
    return max(values.max(), -polished.fun)


def ssb_pdf(theta, origin, alpha, beta):
    return stats.beta.pdf((theta - origin) % TAU / TAU, alpha, beta) / TAU


def ssb_cdf(theta, origin, alpha, beta):
    """Continued over all turns."""
    start, end = -origin / TAU, (theta - origin) / TAU
    whole = np.floor(end) - np.floor(start)
    return whole + stats.beta.cdf(end % 1, alpha, beta) - stats.beta.cdf(start % 1, alpha, beta)


def bernstein_pdf(theta, origin, weights):
    j = np.arange(1, len(weights) + 1)
    return ssb_pdf(np.asarray(theta)[..., None], origin, j, j[::-1]) @ weights


def turn(difference, period=TAU):
    """A difference of angles, wrapped to be least."""
    return (np.asarray(difference) + period / 2) % period - period / 2
