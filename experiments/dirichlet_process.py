"""Ghosh, Jammalamadaka and Tiwari: Semiparametric Bayesian techniques for circular data."""

import warnings

import numpy as np
from matplotlib import pyplot

import jaxcirc as jc
from experiments.reporting import bundled, joined, keep, parse_options, print_table
from jaxcirc.models import dirichlet_process

# Table 1, by M: a known, a shared and a separate kappa, each with both bases.
PAPER = {
    99: (8.5386, 14.6364, 9.7673, 3.6971, 0.8890, 4.9916),
    49: (7.6998, 12.3266, 8.5793, 3.5977, 0.9847, 4.7399),
    32.33: (7.8124, 12.1907, 8.4247, 3.7530, 1.0103, 4.6825),
    24: (7.7460, 10.9905, 8.2711, 3.5514, 1.0600, 4.4158),
    19: (7.1636, 10.1322, 7.6704, 3.5760, 1.0570, 4.2843),
    15.67: (7.0947, 10.0712, 7.4986, 3.4857, 1.0160, 4.1620),
    13.28: (6.4994, 9.5498, 7.2931, 3.4406, 0.9663, 4.1679),
    11.5: (6.8063, 9.3598, 7.2816, 3.4370, 1.0491, 3.9570),
    10.11: (6.5026, 9.1042, 7.1316, 3.4046, 1.0049, 3.9477),
    9: (6.3610, 8.4182, 6.8200, 3.3001, 1.0458, 3.9478),
    5.67: (6.1266, 7.7742, 6.3926, 3.0580, 0.9703, 3.5116),
    4: (5.6479, 7.3282, 5.9010, 2.8306, 0.9505, 3.2267),
    3: (5.3940, 6.8977, 5.7032, 2.7088, 1.0069, 2.9654),
    2.33: (5.2326, 6.4883, 5.4705, 2.5987, 1.0303, 2.7668),
    1.86: (5.0161, 6.3385, 4.9506, 2.4759, 0.9817, 2.7160),
    1.5: (4.8586, 6.5645, 4.8131, 2.3760, 1.0265, 2.6040),
    1.22: (4.8404, 6.3929, 4.7720, 2.2919, 1.0122, 2.4437),
    1: (5.1387, 5.9348, 4.8548, 2.2300, 1.0052, 2.3212),
    0.82: (4.7363, 5.9548, 4.8089, 2.1144, 0.9714, 2.3226),
    0.67: (4.7271, 5.9870, 4.4146, 2.1134, 0.9921, 2.2458),
    0.54: (4.5800, 6.2007, 4.7718, 2.0171, 1.0401, 2.1325),
    0.43: (4.4582, 5.7114, 4.1162, 2.0274, 0.9863, 2.0274),
    0.33: (4.6123, 5.9089, 4.0354, 1.9420, 0.9744, 2.0682),
    0.25: (4.6713, 6.0000, 4.3968, 1.8561, 1.0301, 1.9201),
    0.18: (4.1068, 5.5346, 3.9467, 1.8851, 0.9694, 1.9652),
    0.11: (4.2633, 5.7678, 4.4614, 1.8146, 0.9614, 1.8801),
    0.05: (4.6466, 5.0081, 4.3702, 1.7018, 1.0817, 1.8271),
    0.01: (5.0404, 7.2049, 4.7999, 2.1858, 0.9519, 1.7620),
}
SWEEPS = 10_000  # The paper's, for the burn-in and again for the draws.
BELIEFS = 0.1, 0.5, 0.9
ANGLES = np.arange(96) * 2 * np.pi / 96


def icu_models(fit: jc.Fit) -> dict[str, dict[str, jc.models.Model]]:
    """Those of Figures 2 to 5. A grid runs from 0 to twice the estimate, which is so its mean."""
    kappa = float(fit.params["kappa"])

    def model(belief=0.5, base=fit.dist, points=0, shared=True):
        grid = np.linspace(0, 2 * kappa, points) if points else kappa
        return dirichlet_process(None, base, grid, shared, belief=belief)

    return {
        "2: uniform base": {f"belief {p}": model(p, None) for p in BELIEFS},
        "3: von Mises base": {f"belief {p}": model(p) for p in BELIEFS},
        "4: kappa": {
            "known": model(),
            "shared": model(points=11),
            "separate": model(points=11, shared=False),
        },
        "5: points in kappa's grid": {str(k): model(points=k) for k in (3, 11, 51)},
    }


def prediction(options) -> None:
    """Section 2.4."""
    keep(jc.plot(jc.read_angles("icu"), "dots"), options, "dirichlet_icu_dots")
    theta = bundled("icu")[:60]
    fit = jc.fit("vonmises", theta)
    print_table(
        "The first 60 icu arrivals",
        ["", "mu, kappa"],
        [["ours", joined(fit.params.values())], ["paper", "4.55, 0.7299"]],
    )
    print("\nThe von Mises base is that fit. Kappa is the fit's, or on a grid from 0 to twice it.")
    models, sweeps = icu_models(fit), 250 if options.quick else SWEEPS
    shown = np.s_[:1] if options.quick else np.s_[:]
    settings = {"draws": sweeps, "warmup": sweeps, "chains": 2}

    figure, axes = pyplot.subplots(1, 4, figsize=(14, 3.4), sharey=True, layout="constrained")
    rows = []
    for panel, (title, curves) in zip(axes[shown], models.items(), strict=False):
        for label, model in list(curves.items())[shown]:
            density = jc.posterior(model, theta, **settings).predictive(ANGLES)
            panel.plot(ANGLES * 12 / np.pi, density, label=label)
            rows.append([title, label, f"{density.min():.4f}", f"{density.max():.4f}"])
        panel.set(title=f"Figure {title}", xlabel="hours", xticks=range(0, 25, 6))
        panel.legend(frameon=False)
    keep(figure, options, "dirichlet_icu")
    print_table("Figures 2 to 5: densities per radian", ["figure", "", "lowest", "highest"], rows)

    rows = []
    for label, model in list(models["3: von Mises base"].items())[shown]:
        check = jc.deletion_check(model, theta, 3, **settings)
        rows.append([label, f"{check.distance[0]:.5f}", f"{check.noise:.5f}"])
    print_table(
        "Deleting the three least probable arrivals", ["", "total variation", "noise"], rows
    )


def two_samples(options) -> None:
    """Section 3.3."""
    sites, theta = jc.datasets.load("palaeocurrents")["site"], bundled("palaeocurrents")
    x, y = theta[sites == 1], theta[sites == 2]
    centre, grid = jc.describe(np.r_[x, y])["mean_direction"], np.linspace(0, 2, 11)
    print(
        f"\nThe von Mises base has the pooled mean direction, {np.degrees(centre):.2f} degrees, "
        f"and kappa 1. A known kappa is 1, and a random one is uniform on {joined(grid, '.2g')}."
    )
    regimes = {"known": (1, True), "shared": (grid, True), "separate": (grid, False)}
    bases = {"uniform": None, "von Mises": jc.VonMises(centre, 1.0)}
    cases = {f"{a}, {b}": (*regimes[a], bases[b]) for a in regimes for b in bases}

    exact = (jc.bayes_factor(x, y, *case).value for case in cases.values())
    rows = [["any", "exact", *(f"{value:.4f}" for value in exact)]]
    # Each row has its own seed, so that their errors are independent.
    for seed, (mass, printed) in enumerate(list(PAPER.items())[: 1 if options.quick else None]):
        chains = (
            jc.bayes_factor(x, y, *case, mass, "gibbs", draws=SWEEPS, warmup=SWEEPS, seed=seed)
            for case in cases.values()
        )
        rows.append([mass, "Gibbs", *(f"{each.value:.2f} ± {each.stderr:.2f}" for each in chains)])
        rows.append([mass, "paper", *(f"{value:.4f}" for value in printed)])
    print_table("Table 1: Bayes factors, sites 1 and 2", ["M", "", *cases], rows)

    pairs = {f"{i} and {j}": (theta[sites == i], theta[sites == j]) for i, j in [(1, 3), (2, 3)]}
    rows = [
        [name, f"{jc.fit('vonmises', np.r_[pair]).params['kappa']:.3f}", f"{factor.value:.4f}"]
        for name, pair in ({"1 and 2": (x, y)} | pairs).items()
        for factor in [jc.bayes_factor(*pair)]
    ]
    print_table("Which two sites?", ["sites", "pooled kappa", "known, uniform"], rows)


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the chain almost")  # The table has their errors.
        prediction(options)
        two_samples(options)


if __name__ == "__main__":
    main()
