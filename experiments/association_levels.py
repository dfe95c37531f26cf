"""Levels at 5%, and coverage at 95%, of the statistics for two variables, factors and activity.

The last column has the angles rounded to 15°, which is an hour of the day. The tests of factors and
the bootstrap intervals get a third as many samples as the rest.
"""

import math
import warnings
from functools import cache, partial

import numpy as np
from scipy import special

from experiments.reporting import parse_options, print_table
from jaxcirc import statistics

STEP = math.tau / 24
CASES = ((12, False), (32, False), (200, False), (32, True))
HEADINGS = [f"n = {n}" + ", rounded" * rounded for n, rounded in CASES]
CIRCULAR = ("fisher_lee", "jammalamadaka_sengupta", "rank")
LINEAR = ("circular_linear", "circular_linear_rank")
KAPPAS = (0, 2, 20)
PATTERNS = {
    "one peak": [(1, 0, 2)],
    "a later peak": [(1, 1, 2)],
    "dawn and dusk": [(0.45, 1.6, 8), (0.35, 4.7, 8), (0.2, 0, 0)],
    "broad": [(1, 3, 0.7)],
}
"""Mixtures of von Mises densities, as (weight, mu, kappa)."""


def recorded(theta, rounded):
    return np.round(theta / STEP) * STEP if rounded else theta


def covers(found, truth):
    """A sample that gets no interval counts as a miss."""
    return np.mean((found.low <= truth) & (truth <= found.high))


def correlation_level(method, kappa, rng, count, n, rounded):
    x, y = recorded(rng.vonmises(0, kappa, (2, count, n)), rounded)
    y = rng.exponential(size=y.shape) if method in LINEAR else y
    return np.mean(statistics.correlation_test(x, y, method=method, replications=99).pvalue <= 0.05)


def vector_level(name, kappa, rng, count, n, rounded):
    """A pair shares a random direction. An individual has ten angles about one of its own."""
    if "paired" in name:
        x, y = recorded(rng.vonmises(rng.vonmises(0, kappa, (count, n)), 5, (2, count, n)), rounded)
    else:
        theta = rng.vonmises(rng.uniform(0, math.tau, (count, n)), kappa, (10, count, n))
        means = np.exp(1j * theta).mean(0)
        x, y = recorded(np.angle(means), rounded), np.abs(means)
    return np.mean(getattr(statistics, f"{name}_test")(x, y, replications=99).pvalue <= 0.05)


def factor_level(name, kappa, rng, count, n, rounded):
    """Of b and a:b, in a 2 by 2 layout with cells of 1, 2, 3 and 6 parts, where a turns by 1."""
    a, b = np.arange(n) % 4 == 0, np.arange(n) // 4 % 3 == 0
    theta = recorded(rng.vonmises(a, kappa, (count // 3, n)), rounded)
    tests = getattr(statistics, f"{name}_test")(theta, {"a": a, "b": b}, replications=99)
    return np.mean([tests[term].pvalue <= 0.05 for term in ("b", "a:b")])


def related(method, strength, rng, shape, rounded):
    x = rng.vonmises(0, 2, shape)
    if method in LINEAR:
        return recorded(x, rounded), strength * np.cos(x - 1) + rng.normal(0, 0.4, shape)
    return recorded(x, rounded), recorded(rng.vonmises(strength * np.sin(x), 5, shape), rounded)


@cache
def true_correlation(method, strength, rounded):
    """That of 200,000 pairs."""
    pairs = related(method, strength, np.random.default_rng(0), 200_000, rounded)
    return statistics.correlation(*pairs, method=method)


def correlation_coverage(method, strength, rng, count, n, rounded):
    pairs = related(method, strength, rng, (count, n), rounded)
    truth = true_correlation(method, strength, rounded) if strength else 0
    return covers(statistics.correlation_interval(*pairs, method=method), truth)


def locking_coverage(_, kappa, rng, count, n, rounded):
    theta = recorded(rng.vonmises(0.4, kappa, (count, n)), rounded)
    truth = special.i1e(kappa) / special.i0e(kappa) * np.sinc(rounded * STEP / math.tau)
    return covers(statistics.phase_locking_value(theta), truth)


def pattern_density(name):
    grid = np.linspace(0, math.tau, 4096, endpoint=False)
    return sum(w * np.exp(k * np.cos(grid - mu)) / special.i0(k) for w, mu, k in PATTERNS[name])


def pattern_sample(name, rng, shape):
    weights, mu, kappa = np.transpose(PATTERNS[name])
    chosen = rng.choice(len(weights), shape, p=weights)
    return rng.vonmises(mu[chosen], kappa[chosen])


def activity_coverage(name, patterns, rng, count, n, rounded):
    samples = [recorded(pattern_sample(each, rng, (count // 3, n)), rounded) for each in patterns]
    densities = [pattern_density(each) for each in patterns]
    if name == "overlap":
        return covers(statistics.overlap(*samples, replications=199), np.minimum(*densities).mean())
    return covers(statistics.activity_level(*samples, replications=199), 1 / densities[0].max())


PAIRS = [("one peak", other) for other in list(PATTERNS)[1:]]
VECTOR_TESTS = ("moore_paired", "hotelling_paired", "moore", "hotelling")
LEVELS = [
    *((correlation_level, method, KAPPAS) for method in (*CIRCULAR, *LINEAR)),
    *((vector_level, name, KAPPAS) for name in VECTOR_TESTS),
    *((factor_level, name, KAPPAS) for name in ("manova", "harrison_kanji")),
]
COVERAGES = [
    *((correlation_coverage, method, (0, 0.4, 1.5)) for method in (*CIRCULAR, *LINEAR)),
    (locking_coverage, "phase_locking_value", (0, 0.5, 2, 20)),
    (activity_coverage, "overlap", PAIRS),
    (activity_coverage, "activity_level", [("one peak",), ("dawn and dusk",), ("broad",)]),
]


def row(measure, name, settings, count):
    """Each cell has the least and the greatest rate over the settings."""
    rng = np.random.default_rng(list(name.encode()))
    runs = [partial(measure, name, setting, rng, count) for setting in settings]
    rates = np.array([[run(*case) for run in runs] for case in CASES]) * 100
    return [f"`{name}`", *(f"{each.min():.1f} to {each.max():.1f}" for each in rates)]


def main(arguments: list[str] | None = None) -> None:
    count = 9 if parse_options(__doc__, arguments).quick else 1000
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* assumes ")
        for title, plan in (("Level", LEVELS), ("Coverage", COVERAGES)):
            rows = [row(*each, count) for each in plan]
            print_table(f"{title} in percent, of {count} samples", ["", *HEADINGS], rows)


if __name__ == "__main__":
    main()
