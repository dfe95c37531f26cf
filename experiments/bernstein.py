"""Carnicero, Wiper and Ausin (2010): Circular Bernstein polynomial distributions."""

import jax
import numpy as np
from scipy import stats

import jaxcirc as jc
from experiments.reporting import bundled, chicago_hours, joined, keep, parse_options, print_table
from jaxcirc.angles.clock import clock_text

PAPER = [1297, 37, "06:20", "17:42", "17:39", "0.1880", "0.1998", "accepted", "accepted"]


def figures(fit: jc.Fit, hours: np.ndarray) -> dict[str, object]:
    """What the paper reports of its example."""
    sample, test = jc.describe(hours, units="hours"), fit.gof(0)
    with jax.enable_x64(True):
        fitted = fit.dist.describe()
    return {
        "n": fit.n,
        "order": f"{fit.params['order']:.0f}",
        "origin": clock_text(fit.params["origin"]),
        "sample mean": clock_text(sample["mean_direction"]),
        "fitted mean": clock_text(float(fitted["mean_direction"]) * 12 / np.pi),
        "sample resultant length": f"{sample['resultant_length']:.4f}",
        "fitted resultant length": f"{fitted['resultant_length']:.4f}",
        "Kuiper (10% point 1.62)": f"{test.kuiper:.2f}",
        "Watson (10% point 0.152)": f"{test.watson:.3f}",
    }


def approximation(order: int) -> list[object]:
    """Of a von Mises with mu = 1 and kappa = 2."""
    with jax.enable_x64(True):
        target, grid = jc.VonMises(1.0, 2.0), np.linspace(0, 2 * np.pi, 2000)
        polynomial = jc.Bernstein.approximating(target, order)
        error = np.abs(np.exp(polynomial.log_prob(grid)) - np.exp(target.log_prob(grid))).max()
    return [order, f"{float(polynomial.origin):.4f}", f"{error:.5f}"]


def coverage(count: int) -> list[list[object]]:
    """Of 95% intervals and bands, for samples of 100 from the same von Mises."""
    target, grid = stats.vonmises(2, 1), 1 + np.pi * np.array([0, 0.25, 0.5, 1])
    fit = jc.fit("bernstein", target.rvs((count, 100), np.random.default_rng(0)))
    masses = np.diff(target.cdf(fit.params["origin"][:, None] + np.linspace(0, 2 * np.pi, 11)))
    masses[:, [0, -1]] = masses[:, [0, -1]].mean(1, keepdims=True)
    low, high = fit.confint(method="bootstrap", replications=199)["weights"]
    covered, is_large = (low <= masses) & (masses <= high), masses >= 0.05
    low, high = fit.density_band(grid, replications=199)
    banded = ((low <= target.pdf(grid)) & (target.pdf(grid) <= high)).mean(0)
    return [
        ["arcs of mass 0.05 or more", f"{covered[is_large].mean():.2f}"],
        ["other arcs", f"{covered[~is_large].mean():.2f}"],
        ["density 0, 45, 90 and 180 degrees from the mode", joined(banded, ".2f")],
    ]


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments, times=True)
    is_chicago = (hours := chicago_hours(options)) is not None
    if hours is None:
        hours = bundled("icu") * 12 / np.pi
    fit = jc.fit("bernstein", hours, units="hours")
    ours = figures(fit, hours)
    if is_chicago:
        rows = zip(ours, ours.values(), PAPER, strict=True)
        print_table("Chicago", ["figure", "ours", "paper"], rows)
    else:
        print_table("Arrivals at an intensive care unit", ["figure", "ours"], ours.items())
    name = "bernstein_chicago" if is_chicago else "bernstein_icu"
    keep(fit.plot("overview", band=not options.quick), options, name)

    orders = (100, 300) if options.quick else (10, 30, 100, 300, 1000)
    print_table("Theorem 1", ["order", "origin", "largest error"], map(approximation, orders))
    if not options.quick:
        print_table("Coverage", ["of", "share"], coverage(200))


if __name__ == "__main__":
    main()
