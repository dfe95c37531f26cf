"""A semi-parametric model for circular data based on mixtures of shifted, scaled beta densities."""

import warnings

import jax
import numpy as np

import jaxcirc as jc
from experiments.reporting import bundled, chicago_hours, joined, keep, parse_options, print_table

KINDS = {  # The short name for k components, what is fixed, and the largest k, in full and quick.
    "Bernstein": ("bernstein:{}", None, 20, 5),
    "von Mises": ("vonmises:{}", None, 5, 1),
    "SSB, origin 0": ("ssb:{}+common", {"origin": 0.0}, 5, 2),
    "SSB, common origin": ("ssb:{}+common", None, 5, 1),
    "SSB": ("ssb:{}", None, 5, 1),
}
PAPER = {  # Tables 1 and 2: k, the origin over pi, the log-likelihood and BIC.
    "turtles": {
        "Bernstein": (3, 1.96, -116.65, 246.29),
        "von Mises": (2, "", -108.62, 238.89),
        "SSB, common origin": (2, 0.4, -108.64, 238.94),
        "SSB": (2, "", -106.13, 238.24),
    },
    "icu": {
        "Bernstein": (5, 1.62, -431.48, 907.50),
        "von Mises": (2, "", -439.62, 906.93),
        "SSB, common origin": (1, 1.56, -434.95, 887.01),
        "SSB": (2, "", -426.32, 885.86),
    },
}
PAPER_MEANS = {"turtles": (1.11, 1.12), "icu": (4.612, 4.49)}
"""The mean directions of the sample and of the SSB mixture."""
PAPER_DIC3 = {"ssb:4+uniform+common": 4575, "ssb:5+uniform": 4582}


def search(options, name: str) -> dict[str, jc.Comparison]:
    """For each kind of model, its fits with k = 1, 2 and so on, labelled by k."""
    theta, searches = bundled(name), {}
    for kind, (model, fixed, most, most_if_quick) in KINDS.items():
        sizes = range(1, 1 + (most_if_quick if options.quick else most))
        fits = {k: jc.fit(model.format(k), theta, method="mle", fixed=fixed) for k in sizes}
        searches[kind] = jc.compare(fits)
    return searches


def print_search(name: str, searches: dict[str, jc.Comparison]) -> None:
    rows = []
    for kind, ranking in searches.items():
        scores = [
            f"{fit.bic:.2f}" if fit.converged else fit.status for fit in ranking.fits.values()
        ]
        by_aic = jc.compare(ranking.fits, criterion="aic")
        choices = ranking.best_model, f"{ranking.best.bic:.2f}", by_aic.best_model
        rows.append([kind, ", ".join(scores[:5]), *choices, f"{by_aic.best.aic:.2f}"])
    headings = ["model", "BIC from k = 1", "k by BIC", "its BIC", "k by AIC", "its AIC"]
    print_table(f"The search over k: {name}", headings, rows)


def print_papers_models(name: str, searches: dict[str, jc.Comparison]) -> None:
    rows = []
    for kind, (k, origin, loglik, bic) in PAPER[name].items():
        if (fit := searches[kind].fits.get(str(k))) is not None:
            ours = f"{fit.params['origin'] / np.pi:.2f}" if origin else ""
            figures = f"{fit.loglik:.3f}", f"{loglik:.2f}", f"{fit.bic:.2f}", f"{bic:.2f}"
            implied = f"{(bic + 2 * loglik) / np.log(fit.n):.1f}"
            rows.append(
                [kind, k, ours, origin, *figures, f"{fit.n_params:.0f}", implied, fit.status]
            )
    figures = ["origin / π", "log-likelihood", "BIC", "parameters"]
    headings = [heading for figure in figures for heading in (figure, "paper")]
    print_table(f"Tables 1 and 2: {name}", ["model", "k", *headings, "status"], rows)


def print_mirrored_origins(name: str, searches: dict[str, jc.Comparison]) -> None:
    """The paper's origins give its likelihoods only with their signs changed."""
    rows = []
    for kind, (k, origin, loglik, _) in PAPER[name].items():
        if origin and str(k) in searches[kind].fits:
            model, theta = KINDS[kind][0].format(k), bundled(name)
            held = ({"origin": sign * origin % 2 * np.pi} for sign in (1, -1))
            fits = (jc.fit(model, theta, method="mle", fixed=each) for each in held)
            rows.append([kind, k, *(f"{fit.loglik:.2f}" for fit in fits), f"{loglik:.2f}"])
    headings = ["model", "k", "at the paper's origin", "at its negative", "paper"]
    print_table(f"Log-likelihoods with the origin held: {name}", headings, rows)


def print_mean_directions(name: str, searches: dict[str, jc.Comparison]) -> None:
    """Of the sample, of each SSB mixture that BIC chooses, and of the paper's choice."""
    of_sample, of_mixture = PAPER_MEANS[name]
    rows = [["sample", "", "", f"{jc.describe(bundled(name))['mean_direction']:.3f}", of_sample]]
    for kind, ranking in searches.items():
        for k, fit in ranking.fits.items():
            is_papers = (kind, int(k)) == ("SSB", PAPER[name]["SSB"][0])
            if is_papers or (kind.startswith("SSB") and fit is ranking.best):
                with jax.enable_x64(True):
                    mean = np.angle(fit.dist.trig_moment(1)) % (2 * np.pi)
                estimates = "; ".join(joined(np.ravel(x), ".4g") for x in fit.params.values())
                rows.append([kind, k, estimates, f"{mean:.3f}", of_mixture if is_papers else ""])
    headings = ["model", "k", "weights; origins; alpha; beta", "mean direction", "paper"]
    print_table(f"Mean directions: {name}", headings, rows)


def classical(options) -> None:
    for name, printed in PAPER.items():
        searches = search(options, name)
        print_search(name, searches)
        print_papers_models(name, searches)
        print_mirrored_origins(name, searches)
        print_mean_directions(name, searches)
        keep(jc.plot(jc.read_angles(name), "dots"), options, f"ssb_{name}_dots")  # Figures 1, 2.
        drawn = {  # Figures 3 and 4.
            f"{kind}, k = {k}": searches[kind][str(k)]
            for kind, (k, *_) in printed.items()
            if str(k) in searches[kind].fits
        }
        keep(jc.compare(drawn).plot(), options, f"ssb_{name}")


def bayesian(options) -> None:
    if (hours := chicago_hours(options)) is None:
        return
    steps = 50 if options.quick else 1000

    def sampled(model: str):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The tables have each status.
            return jc.posterior(model, hours, draws=steps, warmup=steps, units="hours")

    rows = []
    for flags in ("+uniform", "+uniform+common")[: 1 if options.quick else 2]:
        posteriors = [sampled(f"ssb:{k}{flags}") for k in range(1, 2 if options.quick else 6)]
        rows += [
            [
                f"`{post.model}`",
                f"{post.dic3:.1f}",
                PAPER_DIC3.get(post.model, ""),
                f"{post.log_evidence:.1f} ± {post.log_evidence_stderr:.1f}",
                post.status,
            ]
            for post in posteriors
        ]
        best = min(posteriors, key=lambda post: post.dic3)
        keep(best.plot(), options, "ssb_chicago" + "_common" * ("common" in flags))
    columns = ["model", "DIC3", "paper", "log evidence", "status"]
    print_table(f"Chicago, n = {best.n}; the paper had 1,240", columns, rows)


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments, times=True)
    classical(options)
    bayesian(options)


if __name__ == "__main__":
    main()
