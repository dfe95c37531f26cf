"""Bhattacharjee and Das (2018): Estimation of circular-circular probability distribution."""

import jax
import numpy as np
from matplotlib import pyplot

import jaxcirc as jc
from experiments.reporting import joined, keep, parse_options, print_table
from jaxcirc.models import circula

MARGINS = jc.VonMises(np.pi / 2, 3.0), jc.VonMises(np.pi / 4, 5.0)
TRUTH = {
    "von Mises (π, 2)": jc.Circula(*MARGINS, jc.VonMises(np.pi, 2.0), -1),
    "uniform": jc.Circula(*MARGINS, jc.CircularUniform(), -1),
}
RIVAL_TRUTH = {
    "von Mises (π, 2)": jc.Circula(*MARGINS, jc.VonMises(0.0, 2.0), -1),
    "uniform": TRUTH["uniform"],
}
"""The paper tests its rival, whose binding mean is 0, on data whose binding mean is 0."""
SIZES = [10, 100, 250, 500, 1000]
PAPER = {  # Tables 1 to 4: the two-step estimator, and the rival.
    "von Mises (π, 2)": (
        [0.05994, 0.01675, 0.006784, 0.003715, 0.0002115],
        [0.7467, 0.2315, 0.09146, 0.02093, 0.01283],
    ),
    "uniform": (
        [0.09578, 0.03679, 0.007136, 0.004557, 0.0006991],
        [0.8418, 0.3092, 0.1931, 0.06785, 0.02351],
    ),
}
PAPER_MILWAUKEE = {"first": (-1.105, 0.504), "second": (0.971, 0.217), "binding": (0.208, 0.21)}


def simulation(options) -> None:
    sizes, count = ([10], 32) if options.quick else (SIZES, 1000)
    methods = ["two_step"] if options.quick else ["two_step", "mle"]
    result = jc.study(TRUTH, methods, sizes, count, model=circula(q=-1))
    frames = [result.to_frame()]
    if not options.quick:
        frames.append(
            jc.study(
                RIVAL_TRUTH, "mle", sizes, count, model=circula(q=-1, zero_mean=True)
            ).to_frame()
        )
    rows = []
    for scenario in TRUTH:
        for i, n in enumerate(sizes):
            where = f"scenario == '{scenario}' and n == {n} and parameter == 'density'"
            found = [row for frame in frames for row in frame.query(where).itertuples()]
            ours = [f"{row.mse:.3g} ± {row.mse_se:.1g}" for row in found]
            printed = [each[i] for each in PAPER[scenario]]
            rows.append(
                [scenario, n, *[*ours, "", ""][:3], *printed, sum(row.failed for row in found)]
            )
    headings = [
        "true binding",
        "n",
        "two-step",
        "joint",
        "joint, mean 0",
        "paper: two-step",
        "rival",
    ]
    print_table("Tables 1 to 4: the density's MSE", [*headings, "failed"], rows)
    keep(result.plot(), options, "circula_mse")


def contours(options) -> None:
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 4), layout="constrained")
    grid = np.linspace(-np.pi / 2, 3 * np.pi / 2, 200)
    for panel, (label, dist) in zip(axes, TRUTH.items(), strict=True):
        with jax.enable_x64(True):
            panel.contour(grid, grid, np.exp(dist.log_prob(np.stack(np.meshgrid(grid, grid), -1))))
        panel.set(title=f"{label} binding", xlabel="first", ylabel="second", aspect=1)
    keep(figure, options, "circula_contours")


def application(options) -> None:
    winds = np.radians(jc.datasets.load("milwaukee")[["morning", "noon"]])
    methods = ["two_step"] if options.quick else ["two_step", "mle"]
    fits = [jc.fit(circula(q=q), winds, method=method) for method in methods for q in (-1, 1)]
    printed = [x for mu, kappa in PAPER_MILWAUKEE.values() for x in (mu % (2 * np.pi), kappa)]
    rows = [["paper", -1, joined(printed, ".3f"), ""]]
    rows += [
        [
            fit.method,
            f"{fit.params['q']:.0f}",
            joined([*fit.params.values()][:6], ".3f"),
            f"{fit.loglik:.4f}",
        ]
        for fit in fits
    ]
    print_table(
        "Table 5: Milwaukee", ["fit", "q", "mu and kappa of each part", "log-likelihood"], rows
    )
    keep(fits[0].plot(), options, "circula_milwaukee")
    tests_of_fit(options, fits[:1] if options.quick else fits[:2])


def tests_of_fit(options, fits: list[jc.Fit]) -> None:
    """The paper names no test, so both of the usual ones are given."""
    replications = 999 if options.quick else 99_999
    rows, independence = [], []
    for fit in fits:
        q = f"{fit.params['q']:.0f}"
        for part, test in fit.gof(replications).items():
            if part == "binding" or q == "-1":  # The margins' fits are the same for either q.
                kuiper = f"{test.kuiper:.4f}", f"{test.kuiper_pvalue:.3f}"
                watson = f"{test.watson:.4f}", f"{test.watson_pvalue:.3f}"
                rows.append([part, q, *kuiper, *watson, "> 0.05" * (q == "-1"), test.failed])
        test = fit.independence_test(replications)
        independence.append([q, f"{test.statistic:.3f}", f"{test.pvalue:.3f}"])
    headings = ["part", "q", "Kuiper", "p", "Watson", "p", "paper's p", "failed"]
    print_table("Table 5: tests of fit", headings, rows)
    print_table("Whether the binding density is uniform", ["q", "statistic", "p"], independence)


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments)
    simulation(options)
    contours(options)
    application(options)


if __name__ == "__main__":
    main()
