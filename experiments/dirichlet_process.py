"""Ghosh, Jammalamadaka and Tiwari: Semiparametric Bayesian techniques for circular data."""

import warnings

import numpy as np
from matplotlib import pyplot

import jaxcirc as jc
from experiments.reporting import bundled, joined, keep, parse_options, print_table
from jaxcirc.models import dirichlet_process

# Rows of Table 1, by M: a known, a shared and a separate kappa, each with both bases.
PAPER = {
    99: (8.5386, 14.6364, 9.7673, 3.6971, 0.8890, 4.9916),
    9: (6.3610, 8.4182, 6.8200, 3.3001, 1.0458, 3.9478),
    1: (5.1387, 5.9348, 4.8548, 2.2300, 1.0052, 2.3212),
    0.11: (4.2633, 5.7678, 4.4614, 1.8146, 0.9614, 1.8801),
    0.01: (5.0404, 7.2049, 4.7999, 2.1858, 0.9519, 1.7620),
}


def prediction(options) -> None:
    """Figures 2 to 5."""
    theta = bundled("icu")[:60]
    fit = jc.fit("vonmises", theta)
    print_table(
        "The first 60 icu arrivals",
        ["", "mu, kappa"],
        [["ours", joined(fit.params.values())], ["paper", "4.55, 0.7299"]],
    )
    kappa, beliefs = float(fit.params["kappa"]), (0.1, 0.5, 0.9)

    def model(belief=0.5, base=fit.dist, points=0, shared=True):
        grid = np.linspace(0, 2 * kappa, points) if points else kappa
        return dirichlet_process(None, base, grid, shared, belief=belief)

    panels = {
        "uniform base": {f"belief {p}": model(p, None) for p in beliefs},
        "von Mises base": {f"belief {p}": model(p) for p in beliefs},
        "kappa": {
            "known": model(),
            "shared": model(points=11),
            "separate": model(points=11, shared=False),
        },
        "points in kappa's grid": {str(k): model(points=k) for k in (3, 11, 51)},
    }
    figure, axes = pyplot.subplots(1, 4, figsize=(14, 3.4), sharey=True, layout="constrained")
    grid, sweeps = np.linspace(0, 2 * np.pi, 97), 250 if options.quick else 10_000
    for panel, (title, models) in zip(
        axes[: 1 if options.quick else 4], panels.items(), strict=False
    ):
        for label, each in list(models.items())[: 1 if options.quick else 3]:
            post = jc.posterior(each, theta, None, sweeps, sweeps, chains=2)
            panel.plot(grid * 12 / np.pi, post.predictive(grid), label=label)
        panel.set(title=title, xlabel="hours", xticks=range(0, 25, 6))
        panel.legend(frameon=False)
    keep(figure, options, "dirichlet_icu")


def two_samples(options) -> None:
    sites, theta = jc.datasets.load("palaeocurrents")["site"], bundled("palaeocurrents")
    x, y = theta[sites == 1], theta[sites == 2]
    pooled = jc.VonMises(jc.describe(np.r_[x, y])["mean_direction"], 1.0)
    grid = np.linspace(0, 2, 11)
    cases = [
        (*regime, base)
        for regime in ((1, True), (grid, True), (grid, False))
        for base in (None, pooled)
    ]
    rows = [["any", "exact", *(f"{jc.bayes_factor(x, y, *case).value:.4f}" for case in cases)]]
    for mass, printed in list(PAPER.items())[: 1 if options.quick else None]:
        chains = (jc.bayes_factor(x, y, *case, mass, "gibbs", warmup=10_000) for case in cases)
        rows.append([mass, "Gibbs", *(f"{each.value:.2f} ± {each.stderr:.2f}" for each in chains)])
        rows.append([mass, "paper", *printed])
    headings = [
        f"{kappa}, {base}"
        for kappa in ("known", "shared", "separate")
        for base in ("uniform", "von Mises")
    ]
    print_table("Table 1: Bayes factors, sites 1 and 2", ["M", "", *headings], rows)


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the chain almost")  # The table has their errors.
        prediction(options)
        two_samples(options)


if __name__ == "__main__":
    main()
