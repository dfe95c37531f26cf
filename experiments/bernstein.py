"""Carnicero, Wiper and Ausin (2010): Circular Bernstein polynomial distributions."""

import jax
import numpy as np

import jaxcirc as jc
from experiments.reporting import bundled, chicago_hours, keep, parse_options, print_table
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


if __name__ == "__main__":
    main()
