"""Random effects, against quadrature and by simulation-based calibration."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as nd
from scipy import special, stats

import jaxcirc as jc
from jaxcirc.core.sampling.coordinates import Scalar
from jaxcirc.models.regressions.groups import GroupEffects
from jaxcirc.models.regressions.predictors import Grouping, Terms


def test_the_posterior_of_a_wide_spread_matches_quadrature(tmp_path):
    """The animals point all round the circle, so that each effect has several windings."""
    animal = np.repeat(np.arange(5), 4)
    theta = np.random.default_rng(0).vonmises(np.array([0, 0.8, -1, 2.2, 3.1])[animal], 5)
    table = {"heading": np.degrees(theta), "animal": animal}
    mixed = jc.regress(
        "heading", table, units="degrees", formula="(1 | animal)", fixed={"kappa": 5}
    )
    with pytest.raises(AttributeError, match=r"posterior\(\)"):
        _ = mixed.params
    priors = {"mu": jc.VonMises(0.0, 3.0), "sd(mu | animal)": nd.Uniform(0.3, 4.0)}
    post = mixed.posterior(priors, 3000, 500, 1, target_accept=0.95)

    mu, sd = np.linspace(-np.pi, np.pi, 120, endpoint=False), np.linspace(0.3, 4, 150)[:, None]
    orders, sums = np.arange(1, 40)[:, None, None], np.exp(1j * theta).reshape(5, 4).sum(1)
    mass = np.exp(3 * np.cos(mu))[None]
    for total in sums:  # A von Mises likelihood under a wrapped normal, by their Fourier series.
        ratios = special.ive(orders, 5 * abs(total)) / special.ive(0, 5 * abs(total))
        waves = np.exp(-((orders * sd[None]) ** 2) / 2) * np.cos(orders * (mu - np.angle(total)))
        mass = mass * (1 + 2 * (ratios * waves).sum(0))
    mean = np.average(sd[:, 0], weights=mass.sum(1))
    spread = np.average((sd[:, 0] - mean) ** 2, weights=mass.sum(1)) ** 0.5
    draws = np.radians(post.draws["sd(mu | animal)"])
    assert (draws.mean(), draws.std()) == pytest.approx((mean, spread), abs=spread / 7)

    post.save(tmp_path / "post.jc")
    opened = jc.load(tmp_path / "post.jc")
    own = stats.circmean(opened.predict({"animal": np.arange(5)})[0], 360, axis=0)
    np.testing.assert_allclose(np.angle(np.exp(1j * np.radians(own)) / sums), 0, atol=0.1)
    np.testing.assert_allclose(opened.predict({"other": [1]})[..., 0], post.draws["mu"])
    assert list(opened.summary().index) == ["mu", "kappa", "sd(mu | animal)"]
    assert opened.random_effects().loc["mu | animal = 2", "mean"] < 0
    with pytest.raises(jc.InputError, match="levels that were fitted"):
        opened.predict({"animal": [7]})


def test_the_correlations_have_lkjs_density(x64):
    terms = Terms(("Intercept", "x", "z"), (None, 0, 1))
    grouping = Grouping("kappa", "g", 2, ("a", "b"), terms, True, None)
    spreads = tuple(Scalar(name, (), (0.0, np.inf)) for name in grouping.spreads)
    piece = GroupEffects("", (3, 2), grouping, spreads)

    @jax.jit
    def excess(free):
        def correlations(free):
            params, total = piece.constrain(jnp.zeros(12).at[3:6].set(free), {})
            return jnp.stack([params[k] for k in grouping.correlations.values()]), (params, total)

        jacobian, (params, total) = jax.jacfwd(correlations, has_aux=True)(free)
        a, b, c = (params[name] for name in grouping.correlations.values())
        determinant = 1 + 2 * a * b * c - a**2 - b**2 - c**2
        return total - jnp.linalg.slogdet(jacobian)[1] - jnp.log(determinant)

    found = [excess(each) for each in np.random.default_rng(1).normal(size=(5, 3))]
    np.testing.assert_allclose(found, found[0], atol=1e-10)


def von_mises_case(rng, count, animal, x):
    priors = {
        "mu": jc.VonMises(3.0, 4.0),
        "mu[x]": nd.Normal(0.0, 0.3),
        "kappa": nd.Gamma(10.0, 1.0),
        "sd(mu | animal)": nd.HalfNormal(0.6),
        "sd(mu[x] | animal)": nd.HalfNormal(0.2),
    }
    truths = {
        "mu": rng.vonmises(3, 4, count) % (2 * np.pi),
        "mu[x]": rng.normal(0, 0.3, count),
        "kappa": rng.gamma(10, size=count),
        "sd(mu | animal)": np.abs(rng.normal(0, 0.6, count)),
        "sd(mu[x] | animal)": np.abs(rng.normal(0, 0.2, count)),
        "cor(mu, mu[x] | animal)": 2 * rng.beta(2, 2, count) - 1,
    }
    mu, slope, kappa, first, second, r = (each[:, None] for each in truths.values())
    a, b = rng.normal(size=(2, count, animal.max() + 1))[..., animal]
    slopes = slope + second * (r * a + np.sqrt(1 - r**2) * b)
    theta = rng.vonmises(mu + first * a + 2 * np.arctan(slopes * x), kappa)
    return "vonmises", "x + (1 + x | animal)", theta, priors, truths


def projected_normal_case(rng, count, animal, x):
    priors, truths, point = {}, {}, []
    for name, centre in (("cos", 2.0), ("sin", 0.0)):
        names = f"{name}[Intercept]", f"{name}[x]", f"sd({name} | animal)"
        own = (
            rng.normal(centre, 1, count),
            rng.normal(0, 0.5, count),
            np.abs(rng.normal(size=count)),
        )
        laws = nd.Normal(centre, 1.0), nd.Normal(0.0, 0.5), nd.HalfNormal(1.0)
        priors, truths = (
            priors | dict(zip(names, laws, strict=True)),
            truths | dict(zip(names, own, strict=True)),
        )
        effects = own[2][:, None] * rng.normal(size=(count, animal.max() + 1))[:, animal]
        point.append(rng.normal(own[0][:, None] + own[1][:, None] * x + effects))
    return "projectednormal", "x + (1 | animal)", np.arctan2(*point[::-1]), priors, truths


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore:.*(diverged|not mixed)")
@pytest.mark.parametrize("case", [von_mises_case, projected_normal_case])
def test_the_truths_rank_among_the_draws_is_uniform(case):
    rng, animal = np.random.default_rng(2), np.repeat(np.arange(8), 8)
    x = rng.normal(size=len(animal))
    model, formula, theta, priors, truths = case(rng, 192, animal, x)
    mixed = jc.regress(theta, {"x": x, "animal": animal}, model, formula=formula)
    draws = mixed.posterior(priors, 200, 300, 1).draws
    for name, truth in truths.items():
        ranks = (draws[name][0, 2::4] < truth).sum(0)
        assert stats.kstest((ranks + rng.random(len(ranks))) / 51, "uniform").pvalue > 1e-4, name
