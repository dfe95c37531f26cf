"""Regressions of many models, against SciPy and against the laws that they must obey."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import jaxcirc as jc
from tests import toys

N = 120
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=N), "site": ["a", "b"] * (N // 2)})
X, B = TABLE["x"].to_numpy(), np.arange(N) % 2
TURN = 2 * np.arctan(0.6 * X)
NOISE = RNG.vonmises(0, 3, N)


def von_mises(theta, mu, eta):
    return stats.vonmises.logpdf(theta, np.exp(eta), mu)


def wrapped_cauchy(theta, mu, eta):
    return stats.wrapcauchy.logpdf((theta - mu) % (2 * np.pi), special.expit(eta))


def exponentiated_cardioid(theta, mu, eta, rho):
    cdf = (theta + 2 * rho * (np.sin(theta - mu) + np.sin(mu))) / (2 * np.pi)
    density = (1 + 2 * rho * np.cos(theta - mu)) / (2 * np.pi)
    return eta + np.expm1(eta) * np.log(cdf) + np.log(density)


def skewed(theta, mu, eta, nu):
    grid = np.linspace(0, 2 * np.pi, 200, endpoint=False)[:, None]
    logs = [np.exp(eta) * np.cos(d + nu * np.sin(d)) for d in (theta - mu, grid)]
    return logs[0] - np.log(2 * np.pi * np.exp(logs[1]).mean(0))


def by_rejection(logs, rng):
    theta = rng.uniform(0, 2 * np.pi, (400, N))
    heights = np.array([np.exp(logs(each)) for each in theta])
    taken = rng.uniform(0, heights.max(0), theta.shape) < heights
    return theta[taken.argmax(0), np.arange(N)]


CASES = {
    "vonmises": (von_mises, "kappa", [1, 0.6, 1, 0.5]),
    "wrappedcauchy": (wrapped_cauchy, "rho", [1, 0.6, 0.5, 0.8]),
    "ec": (exponentiated_cardioid, "beta", [2, 0.6, 0.3, 0.5, 0.25]),
    "skewed": (skewed, "kappa", [1, 0.6, 1, 0.5, 0.2]),
}


def assert_matches(fit, names, loss, start):
    """The optimum and the standard errors, by SciPy's search and by finite differences."""
    with np.errstate(invalid="ignore"):
        best = optimize.minimize(loss, start, method="Nelder-Mead", options={"maxfev": 300})
        best = optimize.minimize(loss, best.x, jac="3-point")
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(names(fit.params), best.x, atol=2e-4)
    steps = 1e-4 * np.eye(len(start))
    hessian = [
        [sum(s * t * loss(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    np.testing.assert_allclose(np.abs(names(fit.stderr)), errors, rtol=2e-3)


@pytest.mark.parametrize("name", [*list(CASES)[:3], pytest.param("skewed", marks=pytest.mark.slow)])
def test_a_family_matches_scipy(name):
    density, second, truth = CASES[name]

    def logs(theta, p):
        return density(theta, p[0] + 2 * np.arctan(p[1] * X), p[2] + p[3] * B, *p[4:])

    theta = by_rejection(lambda theta: logs(theta, truth), np.random.default_rng(1))
    model = toys.Skewed if name == "skewed" else name
    fit = jc.regress(theta, TABLE, model, formula={"mu": "x", second: "site"})
    names = ["mu", "mu[x]", f"{second}[Intercept]", f"{second}[site[T.b]]"]
    names += [each for each in fit.params if each not in names]
    assert_matches(fit, lambda p: [p[k] for k in names], lambda p: -logs(theta, p).sum(), truth)


def test_a_family_of_ones_own_turns_its_angles_and_keeps_one_normaliser():
    assert toys.Skewed.recipe.shift == "mu"
    fit = jc.regress(1 + TURN + NOISE, TABLE, toys.Skewed, formula="x")
    p = fit.params
    mu = p["mu"] + 2 * np.arctan(p["mu[x]"] * X)
    assert fit.loglik == pytest.approx(
        skewed(1 + TURN + NOISE, mu, np.log(p["kappa"]), p["nu"]).sum()
    )
    tied = jc.family("tied", lambda t, mu: jnp.cos(t - mu) + jnp.cos(t), mu=jc.domains.Direction())
    assert tied.recipe.shift is None


def test_a_mixtures_weights_match_scipy():
    rng = np.random.default_rng(2)
    theta = rng.vonmises(np.where(rng.random(N) < special.expit(0.3 + 1.5 * X), 1, 4), 6)

    def loss(p):
        first, parts = special.expit(2 * (p[4] + p[5] * X)), stats.vonmises(p[2:4], p[:2])
        return -np.log((np.c_[first, 1 - first] * parts.pdf(theta[:, None])).sum(1)).sum()

    fit = jc.regress(theta, TABLE, "vonmises:2", formula={"weights": "x"})

    def names(p):
        return [*p["mu"], *p["kappa"], p["weights[Intercept]"][0], p["weights[x]"][0]]

    assert_matches(fit, names, loss, [1, 4, 6, 6, 0.15, 0.75])
    assert (fit.n_params, fit.params["weights[x]"].sum()) == (6, pytest.approx(0, abs=1e-12))
    assert fit.membership().shape == (N, 2)
    test = jc.likelihood_ratio_test(jc.fit("vonmises:2", theta), fit)
    assert (test.df, test.pvalue < 0.01) == (1, True)


def test_a_circulas_margin_turns_without_moving_its_binding():
    other = 2 + NOISE + np.random.default_rng(3).vonmises(0, 4, N)
    pairs, formula = np.c_[1 + TURN + NOISE, other], {"first_mu": "x"}
    fit = jc.regress(pairs, TABLE, "circula", formula=formula)
    unwound = pairs - np.c_[2 * np.arctan(fit.params["first_mu[x]"] * X), 0 * X]
    plain = jc.fit("circula", unwound)
    assert fit.loglik == pytest.approx(plain.loglik)
    assert fit.params["binding_kappa"] == pytest.approx(plain.params["binding_kappa"], 1e-5)
    turned = jc.regress(pairs + np.array([[5.2, 1.0]]), TABLE, "circula", formula=formula)
    for name in ("first_mu[x]", "binding_mu"):
        assert turned.params[name] == pytest.approx(fit.params[name], abs=1e-6)
    with jax.enable_x64(True):
        assert fit.distribution(TABLE).log_prob(pairs).sum() == pytest.approx(fit.loglik)
    assert fit.predict(TABLE[:3]).shape == (3, 2)


def test_a_fit_follows_rotations_reflections_scales_and_repeats():
    theta, formula = 1 + TURN + NOISE, {"mu": "x", "kappa": "x"}
    fit = jc.regress(theta, TABLE, formula=formula)
    other = jc.regress(4 - theta, {"x": 1e6 * X}, formula=formula)
    assert other.loglik == pytest.approx(fit.loglik)
    assert other.params["mu[x]"] == pytest.approx(-1e-6 * fit.params["mu[x]"])
    np.testing.assert_allclose(other.residuals(), -fit.residuals(), atol=1e-7)
    far = jc.regress(theta, {"x": X, "year": 2020 + X}, formula={"mu": "x", "kappa": "year"})
    assert far.stderr["kappa[year]"] == pytest.approx(fit.stderr["kappa[x]"])
    counts = np.r_[np.tile([2, 0], 50), np.ones(20, int)]
    weighted = jc.regress(theta, TABLE, weights=counts, formula=formula)
    repeated = jc.regress(theta.repeat(counts), {"x": X.repeat(counts)}, formula=formula)
    assert weighted.stderr == pytest.approx(repeated.stderr)
    assert weighted.params == pytest.approx(repeated.params)


def test_residuals_and_bands_match_their_formulas():
    theta = np.r_[np.nan, (1 + TURN + NOISE)[1:]]
    fit = jc.regress(
        np.degrees(theta), TABLE, units="degrees", formula={"mu": "x", "kappa": "site"}
    )
    dist = fit.distribution(TABLE)
    misses = np.angle(np.exp(1j * (theta - dist.mu)))
    scores = stats.norm.ppf(stats.vonmises.cdf(misses, dist.kappa))
    np.testing.assert_allclose(fit.residuals(), scores, atol=1e-7)
    band, intervals = fit.effects("site", 0.9), fit.confint(0.9)
    assert band[["parameter", "value"]].to_numpy().tolist() == [["kappa", "a"], ["kappa", "b"]]
    np.testing.assert_allclose(
        band.loc[0, ["low", "high"]].tolist(), np.exp(intervals["kappa[Intercept]"])
    )
    curve = fit.effects("x")
    np.testing.assert_allclose(curve["estimate"], fit.predict({"x": curve["value"], "site": "a"}))
    widths = np.interp(0, curve["value"], curve["high"] - curve["low"])
    assert widths == pytest.approx(2 * 1.96 * fit.stderr["mu"], rel=0.01)


def test_a_profile_interval_ends_where_the_test_of_a_fixed_slope_rejects():
    theta = 1 + TURN + NOISE
    fit = jc.regress(theta, TABLE, formula="x")
    for end in fit.confint(method="profile")["mu[x]"]:
        length = abs(np.exp(1j * (theta - 2 * np.arctan(end * X))).mean())
        best = optimize.minimize_scalar(lambda k, r=length: np.log(special.i0(k)) - k * r, (1, 5))
        deviance = 2 * (fit.loglik + N * (best.fun + np.log(2 * np.pi)))
        assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    held = jc.regress(theta, TABLE, formula="x", fixed={"mu[x]": end})
    assert jc.likelihood_ratio_test(held, fit).pvalue == pytest.approx(0.05, abs=1e-5)


def test_a_parameter_that_runs_to_its_bound_leaves_the_other_errors():
    theta = 1 + TURN + np.random.default_rng(4).vonmises(0, 6, N)
    fit = jc.regress(theta, TABLE, "cardioid", formula={"mu": "x", "rho": "site"})
    rim = jc.regress(theta, TABLE, "cardioid", formula="x", fixed={"rho": 0.5})
    assert (fit.status, fit.loglik) == ("boundary", pytest.approx(rim.loglik))
    assert np.isnan(fit.stderr["rho[Intercept]"])
    assert fit.stderr["mu[x]"] == pytest.approx(rim.stderr["mu[x]"], 1e-4)


def test_the_traceable_form_has_the_hosts_fit_and_true_derivatives(x64):
    theta = 1 + TURN + NOISE

    def slope(theta, x):
        return jc.mle("vonmises", theta, covariates={"mu": {"x": x}, "kappa": x}).params["mu[x]"]

    def on_host(theta, x):
        return jc.regress(theta, {"x": x}, formula={"mu": "x", "kappa": "x"}).params["mu[x]"]

    value, slopes = jax.jit(jax.value_and_grad(slope, (0, 1)))(theta, X)
    assert value == pytest.approx(on_host(theta, X))
    a, b = 1e-5 * np.random.default_rng(5).normal(size=(2, N))
    change = (on_host(theta + a, X + b) - on_host(theta - a, X - b)) / 2
    assert slopes[0] @ a + slopes[1] @ b == pytest.approx(change, 1e-5)
    fits = jc.mle("vonmises", np.array([theta, -theta]), covariates={"mu": X})
    np.testing.assert_allclose(
        fits.distribution({"mu": X}).log_prob(theta[None])[0].sum(), fits.loglik[0]
    )
    with pytest.raises(jc.InputError, match="terms that were fitted"):
        fits.distribution({"kappa": X})


@pytest.mark.optimised
def test_a_large_batch_has_the_fits_of_its_samples_alone():
    rng = np.random.default_rng(6)
    kappa = np.geomspace(1, 3000, 40)[:, None] * np.exp(0.7 * X)
    theta, formula = rng.vonmises(1 + TURN, kappa), {"mu": "x", "kappa": "x"}
    fits = jc.regress(theta, TABLE, formula=formula)
    assert fits.converged.all()
    dist = fits.distribution(TABLE)
    np.testing.assert_allclose(
        stats.vonmises.logpdf(theta, dist.kappa, dist.mu).sum(1), fits.loglik
    )
    for i in (0, 15, 39):
        alone = jc.regress(theta[i], TABLE, formula=formula)
        assert fits[i].params == pytest.approx(alone.params, 1e-7)
        assert fits[i].stderr == pytest.approx(alone.stderr, 1e-7)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore:the maximum is in doubt")
@pytest.mark.parametrize("name", ["vonmises", "wrappedcauchy"])
def test_intervals_cover_and_a_test_holds_its_level(name):
    rng, count, n = np.random.default_rng(7), 4000, 200
    x, z, idle = rng.normal(size=(3, count, n))
    second, mu, eta = CASES[name][1], 3 + 2 * np.arctan(0.5 * x), 0.8 + 0.4 * z
    if name == "vonmises":
        theta = rng.vonmises(mu, np.exp(eta))
    else:
        theta = mu - np.log(special.expit(eta)) * rng.standard_cauchy(mu.shape)
    table = {"x": x, "z": z, "idle": idle}
    fit = jc.regress(theta % (2 * np.pi), table, name, formula={"mu": "x + idle", second: "z"})
    truths = {
        "mu": 3,
        "mu[x]": 0.5,
        "mu[idle]": 0,
        f"{second}[Intercept]": 0.8,
        f"{second}[z]": 0.4,
    }
    assert fit.converged.all()
    for parameter, (low, high) in fit.confint().items():
        assert 0.93 < np.mean((low < truths[parameter]) & (truths[parameter] < high)) < 0.97
