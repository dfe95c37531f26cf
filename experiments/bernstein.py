"""Carnicero, Wiper and Ausin (2010): Circular Bernstein polynomial distributions."""

import jax
import numpy as np

import jaxcirc as jc
from experiments.reporting import chicago_hours, keep, parse_options, print_table
from jaxcirc.angles.clock import clock_text


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments, times=True)
    if (hours := chicago_hours(options)) is None:
        return
    fit, sample = jc.fit("bernstein", hours, units="hours"), jc.describe(hours, units="hours")
    with jax.enable_x64(True):
        fitted = fit.dist.describe()
    test = fit.gof(0)
    rows = [
        ["n", fit.n, 1297],
        ["order", f"{fit.params['order']:.0f}", 37],
        ["origin", clock_text(fit.params["origin"]), "06:20"],
        ["sample mean", clock_text(sample["mean_direction"]), "17:42"],
        ["fitted mean", clock_text(float(fitted["mean_direction"]) * 12 / np.pi), "17:39"],
        ["sample resultant length", f"{sample['resultant_length']:.4f}", "0.1880"],
        ["fitted resultant length", f"{fitted['resultant_length']:.4f}", "0.1998"],
        ["Kuiper (10% point 1.62)", f"{test.kuiper:.2f}", "accepted"],
        ["Watson (10% point 0.152)", f"{test.watson:.3f}", "accepted"],
    ]
    print_table("Chicago", ["figure", "ours", "paper"], rows)
    keep(fit.plot(), options, "bernstein_chicago")


if __name__ == "__main__":
    main()
