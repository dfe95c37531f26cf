"""A semi-parametric model for circular data based on mixtures of shifted, scaled beta densities."""

import warnings

import jaxcirc as jc
from experiments.reporting import bundled, chicago_hours, keep, parse_options, print_table

PAPER = {  # Tables 1 and 2: each model's log-likelihood and BIC.
    "turtles": {
        "bernstein:3": (-116.65, 246.29),
        "vonmises:2": (-108.62, 238.89),
        "ssb:2+common": (-108.64, 238.94),
        "ssb:2": (-106.13, 238.24),
    },
    "icu": {
        "bernstein:5": (-431.48, 907.50),
        "vonmises:2": (-439.62, 906.93),
        "ssb:1": (-434.95, 887.01),
        "ssb:2": (-426.32, 885.86),
    },
}
PAPER_DIC3 = {"ssb:4+uniform+common": 4575, "ssb:5+uniform": 4582}


def classical(options) -> None:
    rows = []
    for name, printed in PAPER.items():
        models = list(printed)[:1] if options.quick else list(printed)
        ranking = jc.compare(models, bundled(name), method="mle")
        for model, fit in ranking.fits.items():
            (loglik, bic), ours = printed[model], (f"{fit.loglik:.3f}", f"{fit.bic:.2f}")
            rows.append([name, f"`{model}`", ours[0], loglik, ours[1], bic, fit.status])
        keep(ranking.plot(), options, f"ssb_{name}")
    print_table(
        "Tables 1 and 2",
        ["data", "model", "log-likelihood", "paper", "BIC", "paper", "status"],
        rows,
    )


def bayesian(options) -> None:
    if (hours := chicago_hours(options)) is None:
        return
    rows, best = [], None
    for flags in ("+uniform", "+uniform+common")[: 1 if options.quick else 2]:
        for k in range(1, 2 if options.quick else 6):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The table has each status.
                post = jc.posterior(
                    f"ssb:{k}{flags}", hours, draws=50 if options.quick else 1000, units="hours"
                )
            rows.append(
                [f"`{post.model}`", f"{post.dic3:.1f}", PAPER_DIC3.get(post.model, ""), post.status]
            )
            best = post if best is None or post.dic3 < best.dic3 else best
    print_table(
        f"Chicago, n = {best.n}; the paper had 1,240", ["model", "DIC3", "paper", "status"], rows
    )
    keep(best.plot(), options, "ssb_chicago")


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments, times=True)
    classical(options)
    bayesian(options)


if __name__ == "__main__":
    main()
