"""The recipes of docs/more-families.md, against densities that are worked out in other ways."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import jaxcirc as jc
from jaxcirc.distributions.family import DEFINED

TAU = 2 * np.pi
PAGE = Path(__file__).parents[2] / "docs" / "more-families.md"
THETA = np.array([0.1, 1.3, 2.9, 4.0, 6.1])
pytestmark = pytest.mark.usefixtures("x64")


@pytest.fixture
def recipe():
    """Run the imports and one recipe, and forget its short name afterwards."""
    imports, *blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    before = dict(DEFINED)

    def run(name):
        (block,), names = [each for each in blocks if re.search(rf"\b{name}( =|\()", each)], {}
        exec(imports + block, names)
        return names[name]

    yield run
    DEFINED.clear()
    DEFINED.update(before)


def normalised(kernel):
    return lambda t: kernel(t) / integrate.quad(kernel, 0, TAU, epsrel=1e-11)[0]


def triangular(t):
    """A uniform density and a triangle, whose mean resultant length is 4 / pi^2."""
    share = 0.3 * np.pi**2 / 4
    return (1 - share) / TAU + share * stats.triang.pdf((t + np.pi) % TAU, 0.5, 0, TAU)


def moebius(t, mu=1.0, nu=2.0, r=0.4, kappa=1.5):
    """By a change of variable: tan((t - mu - nu)/2) = w tan((x - nu)/2) for a von Mises x."""
    w, tangent = (1 - r) / (1 + r), np.tan((t - mu - nu) / 2)
    slope = w * (1 + tangent**2) / (w**2 + tangent**2)
    return stats.vonmises.pdf(nu + 2 * np.arctan(tangent / w), kappa) * slope


def projected(t):
    """The normal density along a ray."""
    normal = stats.multivariate_normal([1.0, -0.6], [[2.92, 2.4], [2.4, 4.0]])
    return integrate.quad(lambda r: r * normal.pdf([r * np.cos(t), r * np.sin(t)]), 0, 40)[0]


def wrapped_stable(t):
    """Seventeen turns of SciPy's density, and the far tails spread evenly. SciPy's form is S1."""
    line = stats.levy_stable(1.6, 0.7, 1.0 - 0.7 * 0.6 * np.tan(0.8 * np.pi), 0.6)
    rest = line.cdf(t - 8.5 * TAU) + line.sf(t + 8.5 * TAU)
    return line.pdf(t + TAU * np.arange(-8, 9)).sum() + rest / TAU


CASES = {
    "FlatTopped": (
        (1.0, 2.0, -0.5),
        normalised(lambda t: stats.vonmises.pdf(t - 0.5 * np.sin(t - 1), 2.0, 1.0)),
    ),
    "Triangular": ((0.3,), triangular),
    "asymmetric_triangular": ((0.2,), lambda t: (1 + 0.2 * (t - np.pi)) / TAU),
    "AsymmetricJonesPewsey": (
        (1.0, 2.0, -0.5, 0.6),
        normalised(lambda t: (np.cosh(1) - np.sinh(1) * np.cos(t - 1 + 0.6 * np.cos(t - 1))) ** -2),
    ),
    "KatoJones2010": ((1.0, 2.0, 0.4, 1.5), moebius),
    "GeneralProjectedNormal": ((0.5, -0.3, 0.6, np.sqrt(2.92 * 4 - 2.4**2) / 4), projected),
    "WrappedStable": ((1.0, 1.6, 0.7, 0.6), wrapped_stable),
}


def test_every_recipe_is_here():
    assert PAGE.read_text("utf-8").count("\n## ") == len(CASES)


@pytest.mark.parametrize("name", CASES)
def test_a_recipe_has_its_density(name, recipe):
    params, density = CASES[name]
    found = np.exp(recipe(name)(*params).log_prob(THETA))
    slack = 2e-6 if name == "WrappedStable" else 0  # Its share of the uniform, and the far tails.
    np.testing.assert_allclose(found, [*map(density, THETA)], rtol=1e-8, atol=slack)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if name[0].isupper()])
def test_a_recipe_can_be_fitted(name, recipe, drive):
    drive("numpy")
    family = recipe(name)
    truth = family(*CASES[name][0])
    theta = np.asarray(truth.icdf(np.random.default_rng(0).random(96)))
    fit = jc.fit(family, theta)
    assert fit.converged
    assert 0 <= fit.loglik - np.sum(truth.log_prob(theta)) < 12
