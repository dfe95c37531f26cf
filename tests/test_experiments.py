"""The papers' scripts, at their quick sizes.

The expected figures are the papers' own, or come from searches and quadrature in SciPy and mpmath
that share no code with jaxcirc.
"""

import re
from importlib import import_module

import numpy as np
import pytest
from scipy import special, stats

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


def numbers(*cells):
    return np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", " ".join(cells)), float)


def test_the_exponentiated_cardioid(tables_of):
    tables = tables_of("exponentiated_cardioid")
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
    sound = [row for row in tables["Tables 3 to 6"] if not row[0].endswith(", 2π")]
    ours, paper = (np.array([numbers(row[i]) for row in sound])[:, [0, 2]] for i in (5, 6))
    assert ours.shape == (4, 2)
    assert np.log(ours / paper).mean() == pytest.approx(0, abs=0.6)
    misses = np.array([numbers(row[3]) - numbers(row[4]) for row in sound])[:, [0, 2]]
    assert (np.abs(misses) < 4.5 * np.sqrt(paper / 32)).all()


def test_the_circula(tables_of):
    tables = tables_of("circula")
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


def test_the_beta_mixtures(tables_of):
    tables = tables_of("ssb", times=True)
    best = {"turtles": (-116.233, 3, 76), "icu": (-430.775, 5, 254)}
    assert [row[0] for row in tables["Tables 1 and 2"]] == list(best)
    for name, _, loglik, _, bic, *_ in tables["Tables 1 and 2"]:
        least, parameters, n = best[name]
        assert least <= float(loglik) < least + 0.01
        assert float(bic) == pytest.approx(parameters * np.log(n) - 2 * float(loglik), abs=0.007)
    # A good model's DIC3 is near the deviance of the true density, plus a few parameters.
    ((_, dic3, *_),) = tables["Chicago, n = 60; the paper had 1,240"]
    deviance = -2 * (np.cos(MINUTES * np.pi / 720 + 1.5) - np.log(2 * np.pi * special.i0(1))).sum()
    assert float(dic3) == pytest.approx(deviance + 3, abs=9)


def test_the_bernstein_polynomial(tables_of, tmp_path, capsys):
    import_module("experiments.bernstein").main(["--quick", "--figures", str(tmp_path)])
    assert "skipped: pass --times" in capsys.readouterr().out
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
