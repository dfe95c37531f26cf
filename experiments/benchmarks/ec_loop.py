"""The limit for EC fits: jaxcirc's search as a compiled loop, written by hand for one job.

It has the same 66 starts ranked in float32, the same damped Newton steps and stopping rules, and
standard errors. Its logarithms vectorise, and it uses every core. It takes no weights, gaps or
fixed values, and checks nothing.
"""

import math

import numpy as np
from numba import njit, prange
from numpy.polynomial import Chebyshev, Polynomial

EPS = np.finfo(float).eps
ROUGH_LOG = tuple(
    Chebyshev.interpolate(lambda x: np.log1p(x) / x, 5, [0.5**0.5 - 1, 2**0.5 - 1])
    .convert(kind=Polynomial)
    .coef[::-1]
    .astype(np.float32)
)
ATANH = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11, 0, -1))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11, -1, -1))
SECTORS = np.hstack(
    [
        radius
        * np.exp(1j * math.tau * ((np.arange(6 * k) + 0.48) / (6 * k) - 1 / 12)).reshape(6, k)
        for radius, k in ((0.25, 1), (0.55, 2), (0.88, 3))
    ]
).ravel()
SEAM = np.array([-1.6, -1.0, -0.7, -0.45, -0.25, -0.6, 1.2, 0.7, 0.4, 0.15, 0, 0]) * 1j
SEAM -= [0.2, 0.05, 0.05, 0.05, 0.05, 0.5, 0.2, 0.1, 0.1, 0.1, 0.3, 1]
PLACES = np.array([0.31, 0.52, 0.7]) * 1j - 0.004

compiled = njit(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")


@compiled
def horner(coefficients, x):
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@compiled
def prepare(theta):
    """The density's and the cdf's terms: base, u, v, and the 1 that is to be added, or 0."""
    terms = np.zeros((2, 4, len(theta)))
    for i in range(len(theta)):
        t = theta[i]
        half = t / 2
        half_sin = half + half**3 * horner(SINE, half * half)
        sine, versine = 2 * half_sin * horner(COSINE, half * half), 2 * half_sin**2
        defect = -(t**3) * horner(SINE, t * t) if abs(t) < 1 else t - sine
        terms[0, 0, i], terms[0, 1, i], terms[0, 2, i] = versine, 1 - versine, sine
        terms[1, 0, i], terms[1, 1, i] = defect / math.tau, sine / math.tau
        terms[1, 2, i], terms[1, 3, i] = versine / math.tau, t <= 0
    return terms


@compiled
def starts_of(theta):
    ahead = np.where(theta > EPS**0.75, theta, math.pi)
    starts = np.empty(66, np.complex128)
    starts[:36] = SECTORS
    rung, step, last, rank = 0.99 * ahead.min(), (math.pi / ahead.min()) ** (1 / 18), 0.0, 0
    for k in range(18):
        # Positive floats are in the order of their bits, whose minimum vectorises.
        follower = np.float64(math.pi).view(np.int64)
        for i in range(len(ahead)):
            follower = min(follower, np.float64(ahead[i] if ahead[i] > rung else 4).view(np.int64))
        angle = np.int64(follower).view(np.float64)
        rank, last, rung = (rank + 1) % 3 if angle == last else 0, angle, rung * step
        starts[36 + k] = -np.exp(angle * PLACES[rank])
    starts[54:] = -np.exp(np.abs(theta).mean() * SEAM)
    return starts


@compiled
def coefficients(z):
    norm = 1 + z.real**2 + z.imag**2
    return ((1 + z.real) ** 2 + z.imag**2) / norm, 2 * z.imag / norm


@compiled
def add_rough_logs(totals, term, a, b):
    """One observation's, at every start."""
    base, u, v, one = term[0], term[1], term[2], term[3]
    for k in range(len(totals)):
        x = max(base + a[k] * u + b[k] * v + one, np.float32(1e-37))
        bits = np.float32(x).view(np.int32)
        exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
        excess = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
        excess -= np.float32(1)
        whole = np.float32(exponent) * np.float32(math.log(2))
        totals[k] += whole + excess * horner(ROUGH_LOG, excess)


@compiled
def scores_of(starts, terms):
    a, b = np.ones(80, np.float32), np.zeros(80, np.float32)  # Whole vectors.
    for k in range(66):
        a[k], b[k] = coefficients(starts[k])
    short, totals, n = terms.astype(np.float32), np.zeros((2, 80), np.float32), terms.shape[2]
    for part in range(2):
        for i in range(n):
            add_rough_logs(totals[part], short[part, :, i], a, b)
    density, cdf = totals[0, :66] / n, totals[1, :66] / n
    return np.log(-cdf) + cdf - density


@compiled
def mean_log(terms, a, b):
    """With its gradient and Hessian in (a, b)."""
    value = by_a = by_b = aa = ab = bb = 0.0
    n = terms.shape[1]
    for i in range(n):
        x = max(terms[0, i] + a * terms[1, i] + b * terms[2, i] + terms[3, i], 1e-300)
        bits = np.float64(x).view(np.int64)
        exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
        excess = np.int64(bits - (exponent << 52)).view(np.float64) - 1
        ratio, u, v = excess / (excess + 2), terms[1, i] / x, terms[2, i] / x
        value += exponent * math.log(2) + ratio * horner(ATANH, ratio * ratio)
        by_a, by_b, aa, ab, bb = by_a + u, by_b + v, aa - u * u, ab - u * v, bb - v * v
    return value / n, by_a / n, by_b / n, aa / n, ab / n, bb / n


@compiled
def profile(z, terms):
    """The loss with its gradient and Hessian in z, and the mean log of the cardioid's cdf."""
    a, b = coefficients(z)
    d, c = mean_log(terms[0], a, b), mean_log(terms[1], a, b)
    pull, bend = 1 + 1 / c[0], -1 / c[0] ** 2
    by_a, by_b = pull * c[1] - d[1], pull * c[2] - d[2]
    aa, bb = pull * c[3] + bend * c[1] ** 2 - d[3], pull * c[5] + bend * c[2] ** 2 - d[5]
    ab = pull * c[4] + bend * c[1] * c[2] - d[4]
    x, y = z.real, z.imag
    r = 2 / (1 + x * x + y * y)
    ax, ay, by = r - (r * x) ** 2, -r * r * x * y, r - (r * y) ** 2
    along = r * (by_a * x + by_b * y)
    xx = aa * ax * ax + 2 * ab * ax * ay + bb * ay * ay
    xy = aa * ax * ay + ab * (ax * by + ay * ay) + bb * ay * by
    yy = aa * ay * ay + 2 * ab * ay * by + bb * by * by
    xx += r * (along * (2 * r * x * x - 1) - 2 * r * by_a * x)
    xy += r * r * (2 * along * x * y - by_a * y - by_b * x)
    yy += r * (along * (2 * r * y * y - 1) - 2 * r * by_b * y)
    gradient = complex(by_a * ax + by_b * ay, by_a * ay + by_b * by)
    return math.log(-c[0]) + c[0] - d[0], gradient, xx, xy, yy, c[0]


@compiled
def descend(z, terms, best, least):
    """Newton's method from z. It gives up once it plainly heads for `best`, or for worse."""
    point, value, step, radius = z, np.inf, 0j, 0.5
    for _ in range(200):
        loss, g, xx, xy, yy, _ = profile(z, terms)
        moved = max(abs(z.real - point.real), abs(z.imag - point.imag))
        if loss <= value + 32 * EPS * (1 + abs(loss)):
            point, value, radius = z, loss, max(radius, 2 * moved)
            first = max(abs(xx), xy * xy / abs(yy))
            rest = yy - xy * xy / first
            dy = -(g.imag - xy * g.real / first) / abs(rest)
            step = complex(-(g.real + xy * dy) / first, dy)
            decrement = -(step * g.conjugate()).real if min(xx, rest) > 0 else np.inf
            if decrement < EPS**0.8:
                return z + step, loss
            miss = z + step - best
            apart = xx * miss.real**2 + 2 * xy * miss.real * miss.imag + yy * miss.imag**2
            futile = apart < 0.1 * decrement or loss - 8 * decrement > least
            if loss > least and decrement < 0.05 and futile:
                break
        else:
            radius = moved / 4
        z = point + step * min(1, radius / max(abs(step.real), abs(step.imag)))
    return point, value


@compiled
def conclude(z, terms, out):
    _, _, xx, xy, yy, log_cdf = found = profile(z, terms)
    n, size, det = terms.shape[2], abs(z), xx * yy - xy * xy
    x, y, beta = z.real / size, z.imag / size, -1 / log_cdf
    out[0], out[1], out[2] = math.atan2(y, x) % math.tau, size / (1 + size**2), beta
    out[3] = -n * (found[0] + 1 + math.log(math.tau))
    out[4] = math.sqrt((xx * x * x + 2 * xy * x * y + yy * y * y) / det / n) / size
    radial = math.sqrt((yy * x * x - 2 * xy * x * y + xx * y * y) / det / n)
    out[5] = radial * abs(1 - size**2) / (1 + size**2) ** 2


@njit(parallel=True)
def fit(samples):
    """A row for each sample: mu, rho, beta, the log-likelihood, and the errors of mu and rho."""
    out = np.empty((len(samples), 6))
    for row in prange(len(samples)):
        fit_one(samples[row], out[row])
    return out


@compiled
def fit_one(sample, out):
    theta = sample - math.tau * np.rint(sample / math.tau)
    terms, starts = prepare(theta), starts_of(theta)
    scores = scores_of(starts, terms)
    picks = np.array(
        [6 * group + scores[6 * group : 6 * group + 6].argmin() for group in range(11)]
    )
    left, best, least = scores[picks], 0j, np.inf
    while left.min() < least + 0.03 + 2 / len(theta):
        group = left.argmin()
        left[group] = np.inf
        z, value = descend(starts[picks[group]], terms, best, least)
        if value < least:
            best, least = z, value
    conclude(best, terms, out)
