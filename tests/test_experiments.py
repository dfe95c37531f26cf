"""The papers' scripts, at their quick sizes.

The expected figures are the papers' own, or come from searches and quadrature in SciPy and mpmath
that share no code with jaxcirc.
"""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import jaxcirc as jc
from experiments.reporting import bundled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the chains")]

MINUTES = np.random.default_rng(0).vonmises(-1.5, 1, 60) * 720 / np.pi // 1 % 1440


@pytest.fixture
def tables_of(tmp_path, capsys):
    def run(paper, times=False):
        """Each printed table's rows of cells, by its title."""
        arguments = ["--quick", "--figures", str(tmp_path)]
        if times:
            clock = "".join(f"{m // 60:.0f}:{m % 60:02.0f}\n" for m in MINUTES)
            (tmp_path / "times.csv").write_text(f"time\n{clock}")
            arguments += ["--times", str(tmp_path / "times.csv")]
        import_module(f"experiments.{paper}").main(arguments)
        assert list(tmp_path.glob("*.png"))
        found = re.findall(r"(.+)\n\n((?:\|.*\n)+)", capsys.readouterr().out)
        return {
            title: [line[2:-2].split(" | ") for line in table.splitlines()[2:]]
            for title, table in found
        }

    return run


def test_the_benchmark_of_the_torus(capsys, monkeypatch):
    monkeypatch.setenv("JAXCIRC_CACHE", "off")  # The harness sets it, and this puts it back.
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "experiments" / "benchmarks")
    import_module("torus").main(["--quick"])
    assert "the peer ended higher in 0," in capsys.readouterr().out


@pytest.mark.slow
def test_the_benchmark_of_series_reaches_its_peers_optimum(monkeypatch, capsys):
    pytest.importorskip("numba")
    monkeypatch.setenv("JAXCIRC_CACHE", "off")  # The harness sets it, and this puts it back.
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "experiments" / "benchmarks")
    import_module("series").main(["--quick"])
    assert float(re.search(r"least gain is (\S+)\.", capsys.readouterr().out)[1]) > -1e-6


def numbers(*cells):
    return np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", " ".join(cells)), float)


def test_the_exponentiated_cardioid(tables_of, tmp_path):
    tables = tables_of("exponentiated_cardioid")
    figures = ["mle_by_mean_direction", "mle_by_resultant_length", "ljung_box", "sine_pieces"]
    assert all((tmp_path / f"ec_{name}.png").exists() for name in figures)
    check_likelihood_systems(tables["Table 3"])
    check_first_moments(tables["The points of Figures 3 to 6"])
    check_ljung_box(tables["Figure 7: Ljung-Box"])
    check_quantile_errors(tables["The largest error of `approximate_icdf`"])
    ours = [float(row[1]) for row in tables["Milwaukee's shape, and the cardioid against EC"]]
    assert ours[:3] == pytest.approx([0.4313, 0.2480, 2 * (37.288169 - 32.815867)], abs=6e-5)
    assert ours[3] == pytest.approx(0.002783, abs=1e-6)

    expected = {
        "ec": [1.17862, 0.21649, 2.876, 0.6153, 0.1465, 0.8943, 0.7371, 0.02572],
        "cardioid": [4.67064, 0.24351, 0.6835, 0.1463, 1.1591, 0.07114],
        "vonmises": [5.00947, 0.5323, 0.5898, 0.325, 1.0388, 0.05922],
    }
    rows = {row[0]: numbers(*row[1:4]) for row in tables["Table 7: Milwaukee"]}
    assert rows == {name: pytest.approx(each, abs=6e-5) for name, each in expected.items()}

    # The paper misses a tiny second mode at rho = 1/2, mu = 4 pi/3.
    modes = tables["Table 1: modes, by mu and then rho"]
    differences = [
        (beta, i, a)
        for beta, ours, paper in modes
        for i, (a, b) in enumerate(zip(ours.replace(" ", ""), paper.replace(" ", ""), strict=True))
        if a != b
    ]
    assert (len(modes), differences) == (6, [("4", 24, "2"), ("10", 24, "2")])

    # The paper's figures are sound away from mu = 2 pi. Ours are of 32 replications, so only a
    # mean over the four points is steady.
    sound = [row for row in tables["Tables 4 to 6"] if not row[0].endswith(", 2π")]
    ours, paper = (np.array([numbers(row[i]) for row in sound])[:, [0, 2]] for i in (5, 6))
    assert ours.shape == (4, 2)
    assert np.log(ours / paper).mean() == pytest.approx(0, abs=0.6)
    misses = np.array([numbers(row[3]) - numbers(row[4]) for row in sound])[:, [0, 2]]
    assert (np.abs(misses) < 4.5 * np.sqrt(paper / 32)).all()


def check_likelihood_systems(rows):
    """Profiling beta out cannot move the maximum."""
    joint, profiled, paper = (np.array([numbers(row[i]) for row in rows]) for i in (1, 3, 4))
    assert joint.shape == (4, 3)
    assert joint == pytest.approx(profiled, abs=1.1e-4)
    assert not numbers(*(cell for row in rows for cell in row[5:])).any()
    assert np.log(joint[1:, ::2] / paper[1:, ::2]).mean() == pytest.approx(0, abs=0.6)
    # Around mu = 2 pi, an error that was not wrapped would give about 20.
    assert joint[0, 2] < 0.05


def check_first_moments(rows):
    points = import_module("experiments.exponentiated_cardioid").POINTS
    edges = np.linspace(0, 2 * np.pi, 20_001)
    assert len(rows) == 11
    for label, *cells in rows:
        beta, rho, mu = points[label]
        cdf = np.abs(edges / 2 + rho * (np.sin(edges - mu) + np.sin(mu))) ** beta / np.pi**beta
        moment = np.diff(cdf) @ np.exp(0.5j * (edges[1:] + edges[:-1]))
        length, direction, from_mu = numbers(*cells[:3])
        ours = length * np.exp(1j * np.array([direction, from_mu + mu]))
        assert ours == pytest.approx([moment, moment], abs=1.5e-4)


def check_ljung_box(rows):
    theta = bundled("milwaukee")
    assert len(rows) == 10
    for column, series in enumerate([theta, np.cos(theta), np.sin(theta)], 1):
        z, statistic = stats.zscore(series), 0
        for lag, correlation in enumerate(np.correlate(z, z, "full")[21:31] / 21, 1):
            statistic += 21 * 23 * correlation**2 / (21 - lag)
            expected = statistic, special.gammaincc(lag / 2, statistic / 2)
            assert numbers(rows[lag - 1][column]) == pytest.approx(expected, abs=6e-4)


def check_quantile_errors(rows):
    """Inverting the pieces that Figure 10 draws gives the errors of the library's formula."""
    script = import_module("experiments.exponentiated_cardioid")
    arcs = np.linspace(script.KNOTS[:-1], script.KNOTS[1:], 100_001, axis=1)
    for rho, error in zip(np.arange(1, 6) / 10, numbers(*rows[0][1:]), strict=True):
        misses = [
            np.interp(x + 2 * rho * np.sin(x), x + 2 * rho * piece(x) + 1e-9 * x, x) - x
            for x, piece in zip(arcs, script.SINE_PIECES.values(), strict=True)
        ]
        largest = np.abs(misses).max()
        # The quick run's levels are few, and the quantile is steep where the density is 0.
        assert 0.9 * largest - 5e-4 < error < largest + 5e-4


def fit_von_mises(theta):
    """Each row's estimates, and its angles' levels under them."""
    moment, kappas = np.exp(1j * theta).mean(-1, keepdims=True), np.linspace(0, 20, 20_001)
    mu = np.angle(moment)
    kappa = np.interp(np.abs(moment), special.i1e(kappas) / special.i0e(kappas), kappas)
    return (mu, kappa), stats.vonmises.cdf(theta, kappa, mu) - stats.vonmises.cdf(0, kappa, mu)


def fit_two_steps(first, second):
    """The estimates of each part for q = -1, and its Kuiper and Watson statistics."""
    parts = [fit_von_mises(first), fit_von_mises(second)]
    parts.append(fit_von_mises(2 * np.pi * (parts[0][1] + parts[1][1])))
    gaps = np.sort([levels % 1 for _, levels in parts]) - (np.arange(21) + 0.5) / 21
    statistics = 21**0.5 * (np.ptp(gaps, axis=-1) + 1 / 21), 21 * gaps.var(-1) + 1 / 252
    return [estimates for estimates, _ in parts], np.stack(statistics, -1)


def check_tests_of_fit(rows):
    """Against a bootstrap in SciPy, within the Monte Carlo error of both."""
    winds = jc.datasets.load("milwaukee")
    estimates, observed = fit_two_steps(*np.radians(winds[["morning", "noon"]].to_numpy().T))
    grid = np.linspace(0, 2 * np.pi, 2001)
    cdfs = [stats.vonmises.cdf(grid, kappa, mu) for mu, kappa in estimates]

    def quantile(part, u):
        return np.interp(u % 1, cdfs[part] - cdfs[part][0], grid)

    u, v = np.random.default_rng(0).random((2, 4000, 21))
    _, simulated = fit_two_steps(quantile(0, u), quantile(1, quantile(2, v) / (2 * np.pi) - u))
    pvalues = (simulated >= observed[:, None]).mean(1)

    assert [row[0] for row in rows] == ["first", "second", "binding"]
    ours = np.array([numbers(*row[2:6]) for row in rows])
    assert ours[:, ::2] == pytest.approx(observed, abs=6e-5)
    errors = np.sqrt(pvalues * (1 - pvalues) * (1 / 999 + 1 / 4000))
    assert (np.abs(ours[:, 1::2] - pvalues) < 4.5 * errors).all()


def test_the_circula(tables_of):
    tables = tables_of("circula")
    check_tests_of_fit(tables["Table 5: tests of fit"])
    ((_, gain, pvalue),) = tables["Whether the binding density is uniform"]
    assert float(gain) == pytest.approx(2 * (75.6784 - 75.0585), abs=1e-3)
    assert float(pvalue) == pytest.approx(stats.chi2.sf(float(gain), 2), abs=0.1)
    margins = [5.0095, 0.5323, 0.5719, 0.1383]
    expected = {"-1": ([0.6005, 0.3475], -75.0585), "1": ([4.8993, 1.0607], -70.8017)}
    rows = {row[1]: row[2:] for row in tables["Table 5: Milwaukee"] if row[0] == "two_step"}
    for q, (binding, loglik) in expected.items():
        assert numbers(rows[q][0]) == pytest.approx(margins + binding, abs=6e-4)
        assert float(rows[q][1]) == pytest.approx(loglik, abs=1e-4)
    # At n = 100 the MSEs are 0.0158 and 0.0037, and they fall a little faster than 1/n.
    errors = [numbers(row[2])[0] for row in tables["Tables 1 to 4: the density's MSE"]]
    ratios = np.array(errors) / [0.158, 0.037]
    assert ((ratios > 0.5) & (ratios < 3)).all()


def check_origin_zero(theta, scores, estimates):
    """One component by enumeration, and the best two by their printed estimates."""
    x, shapes = theta[:, None] / (2 * np.pi), np.mgrid[1:51, 1:51].reshape(2, -1)
    weights, origin, *chosen = (numbers(each) for each in estimates.split(";"))
    assert origin == 0
    one = stats.beta.logpdf(x, *shapes).sum(0).max()
    two = np.log(stats.beta.pdf(x, *chosen) @ weights / weights.sum()).sum()
    logliks = np.array([one, two]) - len(x) * np.log(2 * np.pi)
    assert scores == pytest.approx(np.log(len(x)) * np.array([2, 5]) - 2 * logliks, abs=0.006)


def check_mean_directions(theta, rows):
    (_, _, _, of_sample, _), *mixtures = rows
    assert float(of_sample) == pytest.approx(stats.circmean(theta), abs=6e-4)
    assert len(mixtures) == 3
    x = (np.arange(4000)[:, None] + 0.5) / 4000
    for _, _, estimates, mean, _ in mixtures:
        weights, origin, alpha, beta = (numbers(each) for each in estimates.split(";"))
        waves = stats.beta.pdf(x, alpha, beta) * np.exp(1j * (origin + 2 * np.pi * x))
        assert float(mean) == pytest.approx(
            np.angle(waves.sum(0) @ weights) % (2 * np.pi), abs=2e-3
        )


def test_the_beta_mixtures(tables_of, tmp_path):
    tables = tables_of("ssb", times=True)
    # The paper's order of Bernstein polynomial, its best log-likelihood, and that of one SSB.
    best = {"turtles": (3, -116.233, -119.830), "icu": (5, -430.775, -433.263)}
    for name, (order, least, of_one) in best.items():
        theta = bundled(name)
        _, k, _, _, loglik, _, bic, *_ = tables[f"Tables 1 and 2: {name}"][0]
        assert int(k) == order
        assert least <= float(loglik) < least + 0.01
        assert float(bic) == pytest.approx(
            order * np.log(len(theta)) - 2 * float(loglik), abs=0.007
        )
        # The paper's search was coarser than ours, so it may end a little lower.
        for _, _, held, mirrored, paper in tables[f"Log-likelihoods with the origin held: {name}"]:
            assert float(held) + 1 < float(paper) <= float(mirrored) < float(paper) + 0.3

        search = {row[0]: row[1:] for row in tables[f"The search over k: {name}"]}
        assert len(search) == 5
        for scores, k, bic, *_ in search.values():
            assert (int(k), float(bic)) == (1 + numbers(scores).argmin(), numbers(scores).min())
        expected = np.array([3 * np.log(len(theta)), 6]) - 2 * of_one
        assert numbers(*search["SSB"][2::2]) == pytest.approx(expected, abs=0.007)
        means = tables[f"Mean directions: {name}"]
        check_origin_zero(theta, numbers(search["SSB, origin 0"][0]), means[1][2])
        check_mean_directions(theta, means)
        assert (tmp_path / f"ssb_{name}_dots.png").exists()
    # A good model's DIC3 is near the deviance of the true density, plus a few parameters.
    ((_, dic3, *_),) = tables["Chicago, n = 60; the paper had 1,240"]
    deviance = -2 * (np.cos(MINUTES * np.pi / 720 + 1.5) - np.log(2 * np.pi * special.i0(1))).sum()
    assert float(dic3) == pytest.approx(deviance + 3, abs=9)


def test_the_bernstein_polynomial_on_bundled_data(tables_of, icu):
    tables = tables_of("bernstein")
    ours = {row[0]: numbers(row[1]) for row in tables["Arrivals at an intensive care unit"]}
    assert (ours["n"], ours["order"]) == (254, 16)
    assert ours["sample mean"] @ [60, 1] == pytest.approx(
        stats.circmean(icu) * 720 / np.pi, abs=0.5
    )
    # Voronovskaya's theorem: the error of a smooth density falls as 1 / order.
    orders, errors = numbers(*map(" ".join, tables["Theorem 1"])).reshape(-1, 3)[:, ::2].T
    assert np.diff(np.log(errors))[-1] / np.diff(np.log(orders))[-1] == pytest.approx(-1, abs=0.15)


def test_the_bernstein_polynomial(tables_of):
    ours = {row[0]: numbers(row[1]) for row in tables_of("bernstein", times=True)["Chicago"]}
    assert (ours["n"], ours["order"]) == (60, np.ceil(60**0.5))
    assert ours["sample mean"] @ [60, 1] == pytest.approx(stats.circmean(MINUTES, 1440), abs=0.5)
    length = 1 - stats.circvar(MINUTES, 1440)
    assert ours["sample resultant length"] == pytest.approx(length, abs=5e-5)

    # The paper's estimator from the printed origin, by SciPy's beta densities.
    origin = ours["origin"] @ [60, 1]
    grid, j = (np.arange(2000)[:, None] + 0.5) / 2000, np.arange(1, 9)
    lengths = []
    for start in origin + np.linspace(-0.5, 0.5, 4):  # It is printed to the minute.
        weights = np.bincount(((MINUTES - start) % 1440 // 180).astype(int), minlength=8) / 60
        weights[[0, -1]] = weights[[0, -1]].mean()
        density = stats.beta.pdf(grid, j, 9 - j) @ weights
        lengths.append(abs(np.mean(density * np.exp(2j * np.pi * grid[:, 0]))))
    assert np.abs(lengths - ours["fitted resultant length"]).min() < 6e-5


def test_the_dirichlet_process(tables_of):
    tables = tables_of("dirichlet_process")
    estimates = numbers(tables["The first 60 icu arrivals"][0][1])
    assert estimates == pytest.approx([4.51066, 0.73039], abs=6e-5)
    expected = np.array([4.433344, 2.206907, 4.209947, 2.076972, 4.315314, 2.154352])
    exact, chain, _ = tables["Table 1: Bayes factors, sites 1 and 2"]
    assert numbers(*exact[2:]) == pytest.approx(expected, abs=6e-5)
    values, errors = numbers(*chain[2:]).reshape(6, 2).T
    assert (errors < expected / 10).all()
    assert (np.abs(values - expected) < 4.5 * errors).all()
    assert len(import_module("experiments.dirichlet_process").PAPER) == 28

    # With a uniform base the density lies between the flat one and a single kernel.
    ((*_, lowest, highest),) = tables["Figures 2 to 5: densities per radian"]
    trough, peak = stats.vonmises.pdf([np.pi, 0], 0.73039)
    assert trough < float(lowest) < 1 / (2 * np.pi) < float(highest) < peak
    ((_, distance, _),) = tables["Deleting the three least probable arrivals"]
    assert 0 < float(distance) < 3 / 60


def test_the_wind_network_beats_climatology_on_a_file(tmp_path):
    wind = import_module("experiments.wind_network")
    theta, speed = wind.simulate(4000, 0)
    rows = np.c_[np.degrees(theta) % 360, speed]
    rows[100, 0] = -999
    np.savetxt(tmp_path / "wind.csv", rows, "%.1f", ",", header="D,F", comments="")
    options = "--column D --speed F --units degrees --missing -999 --lead 2 --quick"
    scores = wind.main([str(tmp_path / "wind.csv"), *options.split()])
    assert scores["network"] < 0.7 * scores["climatology"]
    members, observed = np.radians([10, 10, 50, 350]), np.radians([30.0])
    # The mean arc to 30 degrees is 25, and that between members is 22.5.
    assert np.degrees(wind.ensemble_crps(members, observed)) == pytest.approx(25 - 22.5 / 2)
