"""Paula, Nascimento and Amaral: A new extended Cardioid model, an application to wind data."""

import jax
import numpy as np
from matplotlib import pyplot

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
}
# Tables 3 to 6: the point, the method, n, then the bias and the MSE of beta, rho and mu.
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
4, 0.3, 2π/3|mle|100||0.5101 0.0030 0.0516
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


def simulation(options) -> None:
    truth = {label: jc.ExponentiatedCardioid(*point[::-1]) for label, point in POINTS.items()}
    design = (["mle"], [30], 32) if options.quick else (["mle", "qls"], [30, 50, 100], 5000)
    result = jc.study(truth, *design, density=False)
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
    print_table("Tables 3 to 6", [*headings, "boundary", "failed"], rows)
    keep(result.plot(), options, "ec_mse")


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
    axes[3].legend(frameon=False)
    keep(figure, options, "ec_shapes")


def application(options) -> None:
    printed = {
        "ec": "1.1782, 0.2164, 2.8757; 0.7369, 0.0257",
        "cardioid": "1.0388, 0.0592",
        "vonmises": "1.1590, 0.0711",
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


def main(arguments: list[str] | None = None) -> None:
    options = parse_options(__doc__, arguments)
    simulation(options)
    application(options)
    with jax.enable_x64(True):
        modality()
        if not options.quick:
            shapes(options)


if __name__ == "__main__":
    main()
