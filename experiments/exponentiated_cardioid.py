"""Paula, Nascimento and Amaral: A new extended Cardioid model, an application to wind data."""

import time
from dataclasses import replace
from itertools import pairwise

import jax
import numpy as np
from matplotlib import pyplot
from scipy import stats

import jaxcirc as jc
from experiments.reporting import bundled, joined, keep, parse_options, print_table

PI = np.pi
ORDER = ["beta", "rho", "mu"]
POINTS = {
    "1, 0.5, 2π": (1, 0.5, 2 * PI),
    "1, 0.3, 4π/3": (1, 0.3, 4 * PI / 3),
    "4, 0.5, π/3": (4, 0.5, PI / 3),
    "0.3, 0.5, 4π/3": (0.3, 0.5, 4 * PI / 3),
    "4, 0.3, π/3": (4, 0.3, PI / 3),
    "10, 0.5, 2π": (10, 0.5, 2 * PI),
    "4, 0.3, 2π/3": (4, 0.3, 2 * PI / 3),
    "0.3, 0.2, 2π/3": (0.3, 0.2, 2 * PI / 3),
    "0.3, 0.2, π/6": (0.3, 0.2, PI / 6),
    "0.6, 0.2, π/6": (0.6, 0.2, PI / 6),
    "2, 0.3, 2π/3": (2, 0.3, 2 * PI / 3),
}
"""Every (beta, rho, mu) that the paper names."""
TRUTH = {label: jc.ExponentiatedCardioid(*point[::-1]) for label, point in POINTS.items()}
PAPER_DIRECTIONS = {"0.6, 0.2, π/6": 0.0279, "2, 0.3, 2π/3": 1.1777}
PAPER_SYSTEMS = {  # Table 3: the MSEs from all three equations, and with beta profiled out.
    "1, 0.5, 2π": ("0.0071, 0.2991, 0", "0, 0, 0"),
    "4, 0.3, 2π/3": ("0.6449, 13.7865, 0.0764", "0.5101, 0.0030, 0.0516"),
    "1, 0.3, 4π/3": ("0.0658, 0.5818, 0.1883", "0.0293, 0.0073, 0.0936"),
    "4, 0.5, π/3": ("0.2384, 11.4078, 0.0119", "0.1761, 0.0001, 0.0056"),
}
# Tables 4 to 6: the point, the method, n, then the bias and the MSE of beta, rho and mu.
PAPER = """
1, 0.5, 2π|mle|30|0.0315 0 0|0.0272 0.3683 0
1, 0.5, 2π|mle|50|0.0170 0 0|0 0 0
1, 0.5, 2π|mle|100|0.0094 0 0|0 0 0
1, 0.5, 2π|qls|30|0.0685 0 0|0.0213 0.3398 0
1, 0.5, 2π|qls|50|0.0546 0 0|0.0129 0.3176 0
1, 0.5, 2π|qls|100|0.0421 0 0|0.0071 0.2991 0
1, 0.3, 4π/3|mle|30|0.1343 0.0128 -0.1473|0.2093 0.0173 0.5766
1, 0.3, 4π/3|mle|50|0.0703 0.0011 -0.0873|0.0842 0.0126 0.2838
1, 0.3, 4π/3|mle|100|0.0330 -0.0030 -0.0361|0.0293 0.0073 0.0936
1, 0.3, 4π/3|qls|30|0.0823 0.0419 -0.1351|0.3230 0.9282 0.5750
1, 0.3, 4π/3|qls|50|0.0337 0.0254 -0.1035|0.1420 0.6792 0.3726
1, 0.3, 4π/3|qls|100|0.0185 0.0104 -0.0679|0.0658 0.5818 0.1883
4, 0.5, π/3|mle|30|0.0683 -0.0089 -0.0067|0.6570 0.0006 0.0215
4, 0.5, π/3|mle|50|0.0249 -0.0068 -0.0045|0.3651 0.0003 0.0123
4, 0.5, π/3|mle|100|0.0112 -0.0041 -0.0025|0.1761 0.0001 0.0056
4, 0.5, π/3|qls|30|-0.3654 -0.0311 -0.0570|1.0033 10.6952 0.0581
4, 0.5, π/3|qls|50|-0.2616 -0.0236 -0.0362|0.4815 10.9000 0.0293
4, 0.5, π/3|qls|100|-0.1544 -0.0165 -0.0191|0.2384 11.4078 0.0119
0.3, 0.5, 4π/3|mle|30|0.0131 -0.0076 0.0135|0.0041 0.0007 0.0242
0.3, 0.5, 4π/3|mle|50|0.0069 -0.0049 0.0017|0.0021 0.0002 0.0113
0.3, 0.5, 4π/3|mle|100|0.0036 -0.0029 -0.0035|0.0010 0.0001 0.0048
0.3, 0.5, 4π/3|qls|30|0.0064 -0.0219 -0.0045|0.0098 0.0185 0.0739
0.3, 0.5, 4π/3|qls|50|0.0038 -0.0156 0.0017|0.0035 0.0128 0.0378
0.3, 0.5, 4π/3|qls|100|0.0036 -0.0111 0.0043|0.0012 0.0105 0.0191
4, 0.3, π/3|mle|30|0.3223 0.0178 0.0031|1.5698 0.0096 0.1673
4, 0.3, π/3|mle|50|0.1696 0.0106 -0.0062|0.7629 0.0060 0.0969
4, 0.3, π/3|mle|100|0.0852 0.0050 -0.0052|0.3411 0.0032 0.0440
4, 0.3, π/3|qls|30|-0.0977 0.0034 -0.1103|3.2670 15.5235 0.3313
4, 0.3, π/3|qls|50|-0.1147 0.0027 -0.1092|1.1496 13.9908 0.1954
4, 0.3, π/3|qls|100|-0.0603 0.0006 -0.0639|0.5405 13.7842 0.0832
10, 0.5, 2π|mle|30|0.3154 0 0|3.9682 0 0
10, 0.5, 2π|mle|50|0.1698 0 0|2.1771 0 0
10, 0.5, 2π|mle|100|0.0935 0 0|1.0645 0 0
10, 0.5, 2π|qls|30|0.3048 0 0|0.2787 96.3191 0
10, 0.5, 2π|qls|50|0.3012 0 0|0.2685 96.2410 0
10, 0.5, 2π|qls|100|0.2861 0 0|0.2405 95.9267 0
0.3, 0.2, 2π/3|mle|100||0.0014 0.0125 0.4106
0.3, 0.2, 2π/3|qls|100||0.0019 0.0104 0.4729
0.3, 0.2, π/6|mle|100||0.0011 0.0111 0.2384
0.3, 0.2, π/6|qls|100||0.0013 0.0106 0.3574
"""
# Table 1: a word for each mu, and in it the number of modes for each rho from 0.1 to 0.5.
MODES = {
    0.3: "11111 11111 11111 00000 01111 11111",
    0.6: "11111 11111 11112 01111 11111 11111",
    1: "11111 11111 11111 11111 11111 11111",
    2: "12222 12222 12222 22221 11122 12222",
    4: "11222 11222 11222 12221 11111 11222",
    10: "11122 11122 11122 11121 11111 11122",
}
MODE_DIRECTIONS = PI * np.array([1 / 6, 1 / 3, 2 / 3, 1, 4 / 3, 2])[:, None]
KNOTS = [0, 0.6, 2.62, 3.64, 5.76, 2 * PI]
SINE_PIECES = {  # Appendix A: what stands for sin x between each two knots.
    "x": lambda x: x,
    "1 - (x - π/2)²/2": lambda x: 1 - (x - PI / 2) ** 2 / 2,
    "π - x": lambda x: PI - x,
    "(x - 3π/2)²/2 - 1": lambda x: (x - 3 * PI / 2) ** 2 / 2 - 1,
    "x - 2π": lambda x: x - 2 * PI,
}


class Unprofiled(jc.ExponentiatedCardioid):
    """Without its own chart, the search moves beta too, and so solves equations 4.1 to 4.3."""

    short_name = "unprofiled-ec"
    recipe = replace(
        jc.ExponentiatedCardioid.recipe,
        likelihood=jc.ExponentiatedCardioid.recipe.likelihood._replace(chart=None),
    )


def likelihood_systems(options) -> None:
    """Both estimators get the same samples and the same starts."""
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(0), len(PAPER_SYSTEMS))
        shape = (32 if options.quick else 5000, 100)
        draws = np.array(
            [TRUTH[k].sample(key, shape) for k, key in zip(PAPER_SYSTEMS, keys, strict=True)]
        )
    fits, seconds = [], []
    for family in (Unprofiled, jc.ExponentiatedCardioid):
        if not options.quick:
            jc.fit(family, draws)  # Compiling is not to be timed.
        start = time.process_time()
        fits.append(jc.fit(family, draws))
        seconds.append(time.process_time() - start)
    rows = []
    for i, (point, printed) in enumerate(PAPER_SYSTEMS.items()):
        joint, profiled = (fit[i] for fit in fits)
        errors = [joined(mean_squared_errors(fit, POINTS[point])) for fit in (joint, profiled)]
        gain = joint.loglik - profiled.loglik
        counts = np.sum(gain > 1e-6), np.sum(gain < -1e-6)
        failed = np.sum(~joint.converged) + np.sum(~profiled.converged)
        rows.append([point, errors[0], printed[0], errors[1], printed[1], *counts, failed])
    headings = ["beta, rho, mu", "MSE, joint", "paper", "MSE, profiled", "paper"]
    print_table("Table 3", [*headings, "joint higher", "joint lower", "failed"], rows)
    if not options.quick:
        print(f"\nCPU seconds, joint and profiled: {joined(seconds, '.1f')}. The paper: 116, 83.")


def mean_squared_errors(fit: jc.Fit, point: tuple[float, ...]) -> np.ndarray:
    errors = np.stack([fit.params[name] for name in ORDER], -1)[fit.converged] - point
    errors[:, 2] = (errors[:, 2] + PI) % (2 * PI) - PI
    return np.mean(errors**2, axis=0)


def simulation(options) -> None:
    design = (["mle"], [30], 32) if options.quick else (["mle", "qls"], [30, 50, 100], 5000)
    result = jc.study(TRUTH, *design, density=False)
    cells = result.to_frame().set_index("parameter").groupby(["scenario", "method", "n"])
    rows = []
    for point, method, n, *printed in (line.split("|") for line in PAPER.strip().splitlines()):
        if (point, method, int(n)) in cells.groups:
            ours = cells.get_group((point, method, int(n))).loc[ORDER]
            bias, mse = (each.replace(" ", ", ") for each in printed)
            error = f"{(ours['mse_se'] / ours['mse']).max():.0%}"
            counts = ours["boundary"].max(), ours["failed"].max()
            rows.append(
                [
                    point,
                    method,
                    n,
                    joined(ours["bias"], ".3f"),
                    bias,
                    joined(ours["mse"]),
                    mse,
                    error,
                    *counts,
                ]
            )
    headings = ["beta, rho, mu", "method", "n", "bias", "paper", "MSE", "paper", "error of MSE"]
    print_table("Tables 4 to 6", [*headings, "boundary", "failed"], rows)
    moments = first_moments()
    for method, frame in result.to_frame().groupby("method"):
        for measure, values in moments.items():
            figure = mse_by_point(frame, measure, values)
            figure.suptitle(f"{method.upper()}, with bars of two Monte Carlo errors")
            keep(figure, options, f"ec_{method}_by_{measure.replace(' ', '_')}")


def first_moments() -> dict[str, dict[str, float]]:
    """The two measures by which Figures 3 to 6 order the points."""
    beta, rho, mu = np.transpose(list(POINTS.values()))
    with jax.enable_x64(True):
        moment = np.asarray(jc.ExponentiatedCardioid(mu, rho, beta).trig_moment(1))
    # Rounded first, so that a direction of 0 cannot come out as a full turn.
    direction, from_mu = np.angle([moment, moment * np.exp(-1j * mu)]).round(9) % (2 * PI)
    rows = [
        [point, *(f"{x:.4f}" for x in values), PAPER_DIRECTIONS.get(point, "")]
        for point, *values in zip(POINTS, np.abs(moment), direction, from_mu, strict=True)
    ]
    headings = ["resultant length", "mean direction", "measured from mu", "paper"]
    print_table("The points of Figures 3 to 6", ["beta, rho, mu", *headings], rows)
    measures = {"mean direction": direction, "resultant length": np.abs(moment)}
    return {name: dict(zip(POINTS, each, strict=True)) for name, each in measures.items()}


def mse_by_point(frame, measure: str, values: dict[str, float]):
    """One of Figures 3 to 6."""
    points = sorted(values, key=values.get)
    figure, axes = pyplot.subplots(3, sharex=True, figsize=(11, 7), layout="constrained")
    for panel, name in zip(axes, ORDER, strict=True):
        for n, cells in frame[frame["parameter"] == name].set_index("scenario").groupby("n"):
            mse, error = cells.loc[points, ["mse", "mse_se"]].to_numpy().T
            panel.errorbar(range(len(points)), mse, 2 * error, fmt="o-", ms=4, label=f"n = {n}")
        panel.set(yscale="log", ylabel=f"MSE of {name}")
    labels = [f"{values[point]:.3f}\n({point})" for point in points]
    axes[-1].set_xticks(range(len(points)), labels, fontsize=8)
    axes[-1].set_xlabel(f"{measure} and (beta, rho, mu), in ascending order")
    axes[0].legend(frameon=False)
    return figure


def quantile_errors(options) -> None:
    """Beta only relabels the levels, so one value of it serves."""
    directions, levels = (13, 2001) if options.quick else (73, 20_001)
    mu, u = np.linspace(0, 2 * PI, directions)[:, None], np.linspace(0, 1, levels)
    rhos, errors = np.arange(1, 6) / 10, []
    for rho in rhos:
        dist = jc.ExponentiatedCardioid(mu, rho, 1.0)
        errors.append(f"{np.abs(dist.approximate_icdf(u) - dist.icdf(u)).max():.3f}")
    print_table("The largest error of `approximate_icdf`", ["rho", *rhos], [["error", *errors]])


def sine_pieces(options) -> None:
    """Figure 10, with each piece's error below it."""
    figure, axes = pyplot.subplots(2, sharex=True, height_ratios=[2, 1], layout="constrained")
    turn = np.linspace(0, 2 * PI, 400)
    axes[0].plot(turn, np.sin(turn), color="0.8", lw=5, label="sin x")
    for (label, piece), ends in zip(SINE_PIECES.items(), pairwise(KNOTS), strict=True):
        x = np.linspace(*ends, 100)
        axes[0].plot(x, piece(x), label=label)
        axes[1].plot(x, piece(x) - np.sin(x))
    for panel in axes:
        panel.grid(axis="x", ls=":")
    axes[0].legend(frameon=False)
    axes[1].set(xticks=KNOTS, xlabel="x, in radians", ylabel="piece - sin x")
    keep(figure, options, "ec_sine_pieces")


def modality() -> None:
    rows = []
    for beta, printed in MODES.items():
        counts = jc.ExponentiatedCardioid(
            MODE_DIRECTIONS, np.arange(1, 6) / 10, float(beta)
        ).modality()
        rows.append([beta, " ".join("".join(map(str, row)) for row in counts.tolist()), printed])
    print_table("Table 1: modes, by mu and then rho", ["beta", "ours", "paper"], rows)


def shapes(options) -> None:
    """Figures 1, 2 and 8."""
    figure, axes = pyplot.subplots(1, 4, figsize=(14, 3.4), layout="constrained")
    grid, point = np.linspace(0.01, 2 * PI, 400), {"mu": 2.0, "rho": 0.2, "beta": 2.0}
    varied = {"beta": (0.5, 1.0, 2.0, 6.0), "rho": (0.1, 0.3, 0.5), "mu": (1.0, 3.0, 5.0)}
    for panel, (name, values) in zip(axes, varied.items(), strict=False):
        for i, value in enumerate(values):
            dist = jc.ExponentiatedCardioid(**point | {name: value})
            panel.plot(grid, np.exp(dist.log_prob(grid)), color=f"C{i}", label=f"{name} = {value}")
            draws = np.asarray(dist.sample(jax.random.key(i), (20_000,)))
            panel.hist(
                draws,
                40,
                range=(0, 2 * PI),
                density=True,
                histtype="step",
                color=f"C{i}",
                alpha=0.5,
            )
        panel.set(xlabel="radians", ylim=(0, 0.9))
        panel.legend(frameon=False)
    u = np.random.default_rng(0).random((3, 2000))
    families = {
        "EC": jc.ExponentiatedCardioid(2 * PI * u[0], u[1] / 2, 0.3 * 33 ** u[2]),
        "von Mises": jc.VonMises(0.0, 5 * u[0]),
        "cardioid": jc.Cardioid(0.0, u[1] / 2),
    }
    measures = {name: dist.describe() for name, dist in families.items()}
    for name, each in (measures | {"Milwaukee": jc.describe(bundled("milwaukee"))}).items():
        axes[3].plot(
            each["skewness"], each["kurtosis"], "o", ms=6 if name == "Milwaukee" else 1, label=name
        )
    axes[3].set(xlabel="skewness", ylabel="kurtosis", xlim=(-3, 3), ylim=(-2, 4))
    axes[3].legend(loc="upper left", fontsize="small")
    keep(figure, options, "ec_shapes")


def application(options) -> None:
    printed = {
        "ec": "1.1782, 0.2164, 2.8757; 0.6168, 0.1465, 0.8929; 0.7369, 0.0257",
        "cardioid": "4.6708, 0.2436; 0.6835, 0.1463; 1.0388, 0.0592",
        "vonmises": "5.0092, 0.5322; 0.5899, 0.3250; 1.1590, 0.0711",
    }
    ranking = jc.compare(list(printed), bundled("milwaukee"))
    rows = [
        [
            name,
            joined(fit.params.values()),
            joined(fit.stderr.values()),
            joined(fit.gof(0)[:2]),
            printed[name],
        ]
        for name, fit in ranking.fits.items()
    ]
    headings = ["model", "mu, rho or kappa, beta", "standard errors", "Kuiper, Watson", "paper"]
    print_table("Table 7: Milwaukee", headings, rows)
    keep(ranking.plot(), options, "ec_milwaukee")

    nested = ranking["cardioid"], ranking["ec"]
    test, shape = jc.likelihood_ratio_test(*nested), jc.describe(bundled("milwaukee"))
    rows = [
        ["skewness", f"{shape['skewness']:.4f}", "0.4313"],
        ["kurtosis", f"{shape['kurtosis']:.4f}", "0.2480"],
        ["likelihood-ratio statistic", f"{test.statistic:.4f}", ""],
        ["p-value, chi-squared", f"{test.pvalue:.6f}", "0.0027"],
    ]
    if not options.quick:
        test = jc.likelihood_ratio_test(*nested, replications=99_999)
        rows.append(["p-value, bootstrap", f"{test.pvalue:.4f}", ""])
    print_table("Milwaukee's shape, and the cardioid against EC", ["figure", "ours", "paper"], rows)


def ljung_box(series: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The statistic and its p-value up to each of the lags 1, 2 and so on."""
    n, centred = len(series), series - series.mean()
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    statistic = n * (n + 2) * np.cumsum(correlations**2 / (n - lags))
    return statistic, stats.chi2.sf(statistic, lags)


def serial_dependence(options) -> None:
    """Figure 7. The test is for numbers on a line, so the angle's cosine and sine take it too."""
    theta, lags = bundled("milwaukee"), np.arange(1, 11)
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    columns = {}
    for name, series in {"angle": theta, "cosine": np.cos(theta), "sine": np.sin(theta)}.items():
        test = ljung_box(series, lags)
        columns[f"{name}: Q, p"] = [joined(pair, ".3f") for pair in zip(*test, strict=True)]
        for panel, values in zip(axes, test, strict=True):
            panel.plot(lags, values, "o-", label=name)
    axes[0].plot(lags, stats.chi2.isf(0.05, lags), "k--", label="5% level")
    axes[1].axhline(0.05, color="k", ls="--")
    axes[0].set(xlabel="lags", xticks=lags, ylabel="Ljung-Box statistic")
    axes[1].set(xlabel="lags", xticks=lags, ylabel="p-value", ylim=(0, 1))
    axes[0].legend(frameon=False)
    keep(figure, options, "ec_ljung_box")
    print_table(
        "Figure 7: Ljung-Box", ["lags", *columns], zip(lags, *columns.values(), strict=True)
    )


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments)
    likelihood_systems(options)
    simulation(options)
    application(options)
    serial_dependence(options)
    sine_pieces(options)
    with jax.enable_x64(True):
        quantile_errors(options)
        modality()
        if not options.quick:
            shapes(options)


if __name__ == "__main__":
    main()
