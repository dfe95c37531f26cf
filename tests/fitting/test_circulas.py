import itertools

import jax
import numpy as np
import numpyro.distributions as nd
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxcirc as jc
from jaxcirc.core.search import derivatives
from jaxcirc.models import circula
from jaxcirc.models.circulas.closed_forms import expand
from jaxcirc.models.circulas.pair import Pair

TAU = 2 * np.pi
NAMES = [f"{part}_{name}" for part in ("first", "second", "binding") for name in ("mu", "kappa")]
TRUTH = jc.Circula(jc.VonMises(1.5, 3.0), jc.VonMises(0.8, 5.0), jc.VonMises(3.0, 2.0), -1)


@pytest.fixture(scope="module")
def winds():
    return np.radians(jc.datasets.load("milwaukee")[["morning", "noon"]].to_numpy())


def draw(dist, *shape, seed=0):
    with jax.enable_x64(True):
        return np.array(dist.sample(jax.random.key(seed), shape))


def von_mises_cdf(theta, mu, kappa):
    return stats.vonmises.cdf(theta - mu, kappa) - stats.vonmises.cdf(-mu, kappa)


def loglik(x, pairs, q):
    u, v = (von_mises_cdf(pairs[:, i], *x[2 * i : 2 * i + 2]) for i in (0, 1))
    angles = np.c_[pairs, TAU * (u - q * v)]
    return stats.vonmises.logpdf(angles - x[::2], x[1::2]).sum() + len(pairs) * np.log(TAU)


def values(fit, of="params"):
    return np.array([getattr(fit, of)[name] for name in NAMES])


@pytest.mark.parametrize(
    ("method", "q", "expected", "best"),
    [
        ("two_step", 1, [5.0095, 0.5323, 0.5719, 0.1383, 4.8993, 1.0607], -70.8017),
        ("two_step", -1, [5.0095, 0.5323, 0.5719, 0.1383, 0.6005, 0.3475], -75.0585),
        ("mle", 1, [4.7692, 0.6446, 4.9523, 0.2462, 5.1368, 1.2390], -70.1145),
        ("mle", -1, [4.9132, 0.5466, 0.8523, 0.1002, 0.5947, 0.3615], -75.0365),
    ],
)
def test_milwaukee_has_its_reference_fits(winds, method, q, expected, best):
    fit = jc.fit(circula(q=q), winds, method=method)
    np.testing.assert_allclose(values(fit), expected, atol=1e-4)
    assert fit.loglik == pytest.approx(best, abs=1e-4)
    assert fit.loglik == pytest.approx(loglik(values(fit), winds, q), abs=1e-9)
    assert (fit.n, fit.n_params, fit.status) == (21, 6, "converged")


def test_both_signs_are_tried_and_mirroring_one_angle_flips_the_sign(winds):
    fit, mirrored = (jc.fit("circula", pairs) for pairs in (winds, winds * [1, -1]))
    assert (fit.params["q"], mirrored.params["q"]) == (1, -1)
    assert mirrored.loglik == pytest.approx(fit.loglik, abs=1e-9)


def test_joint_standard_errors_are_those_of_a_numerical_hessian(winds):
    fit = jc.fit(circula(q=1), winds)
    x, steps = values(fit), 1e-4 * np.eye(6)

    def second(a, b):
        signs = itertools.product([1, -1], repeat=2)
        return sum(s * t * loglik(x + s * a + t * b, winds, 1) for s, t in signs) / 4e-8

    hessian = np.array([[second(a, b) for a in steps] for b in steps])
    expected = np.sqrt(np.diag(np.linalg.inv(-hessian)))
    np.testing.assert_allclose(values(fit, "stderr"), expected, rtol=1e-4)


@jax.jit
def closed_forms(x, pairs, q):
    def named(x):
        return dict(zip(NAMES, x, strict=True)) | {"q": q}

    quadratic = expand(named(x), Pair.of(pairs, np.ones(len(pairs)), positive=False))
    return derivatives(lambda x: len(pairs) * quadratic(named(x)), x)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(("kappas", "q"), [((0.01, 3, 0.5), 1.0), ((14, 30, 2), -1.0)])
def test_the_closed_forms_hold_away_from_the_optimum(kappas, q):
    rng = np.random.default_rng(0)
    x = np.c_[rng.uniform(-7, 7, 3), kappas].ravel()
    pairs, steps = rng.vonmises(x[0:4:2], x[1:4:2] / 2, (12, 2)), 1e-5 * np.eye(6)

    def slopes(f):
        return np.array([(f(x + step) - f(x - step)) / 2e-5 for step in steps])

    value, grad, hessian = closed_forms(x, pairs, q)
    assert value == pytest.approx(loglik(x, pairs, q), abs=1e-8)
    np.testing.assert_allclose(grad, slopes(lambda x: loglik(x, pairs, q)), rtol=1e-6, atol=1e-6)
    expected = slopes(lambda x: closed_forms(x, pairs, q)[1])
    np.testing.assert_allclose(hessian, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("fixed", [{}, {"first_kappa": 1.0, "second_mu": 0.4, "binding_mu": 1.0}])
def test_two_step_errors_are_those_of_the_infinitesimal_jackknife(winds, fixed):
    def fit(pairs, weights=None):
        return jc.fit(circula(q=-1), pairs, weights, "two_step", fixed=fixed)

    batch = np.broadcast_to(winds, (21, 21, 2))
    more, less = (fit(batch, 2 + side * 1e-4 * np.eye(21)) for side in (1, -1))
    errors = values(fit(winds, np.full(21, 2)), "stderr")
    expected = np.sqrt(2 * np.sum(((values(more) - values(less)) / 2e-4) ** 2, axis=1))
    np.testing.assert_allclose(errors[4:], np.where(expected > 0, expected, np.nan)[4:], rtol=1e-6)


def test_a_margin_whose_own_fit_is_uniform_leaves_it_in_any_direction():
    rng = np.random.default_rng(0)
    for _ in range(6):
        half = rng.vonmises(rng.uniform(0, TAU), 20, 25)
        x = np.r_[half, half + np.pi]
        fit = jc.fit(circula(q=1), np.c_[x, rng.vonmises(x, 400)])
        assert fit.status == "converged"
        assert fit.params["first_kappa"] > 0


def test_weights_missing_pairs_and_units(winds):
    counts = np.arange(21) % 3
    gappy = np.r_[winds, [[np.nan, 1], [2, np.nan]]] * [360 / TAU, 24 / TAU]
    for method in ("mle", "two_step"):
        frame, weights = pd.DataFrame(gappy), np.r_[counts, 5, 5]
        fit = jc.fit("circula", frame, weights, method, ("degrees", "hours"))
        repeated = jc.fit("circula", winds.repeat(counts, axis=0), method=method)
        assert (fit.n, fit.n_missing) == (21, 2)
        scale = [360 / TAU, 1, 24 / TAU, 1, 360 / TAU, 1]
        for of in ("params", "stderr"):
            np.testing.assert_allclose(values(fit, of), values(repeated, of) * scale, rtol=1e-6)


def test_a_batch_reports_each_failure(winds):
    line = np.c_[winds[:, 0], winds[:, 0] + 1]
    samples = [winds, winds[:4], line, np.c_[winds[:, 0], np.ones(21)], winds[:0]]
    fits = jc.fit("circula", samples, method="two_step")
    assert list(fits.status) == ["converged", "too_few_data"] + ["degenerate"] * 2 + [
        "too_few_data"
    ]
    assert [jc.fit("circula", each).status for each in samples[:4]] == list(fits.status[:4])


def test_a_zero_mean_is_held_and_no_start_does_better(winds):
    fit = jc.fit(circula(q=1, zero_mean=True), winds)
    assert (fit.params["binding_mu"], fit.n_params) == (0, 5)
    starts = np.random.default_rng(0).uniform(0.1, [6, 2, 6, 2, 2], (12, 5))
    bounds = [(None, None), (1e-6, 9)] * 2 + [(1e-6, 9)]
    found = (
        optimize.minimize(lambda x: -loglik(np.insert(x, 4, 0), winds, 1), x, bounds=bounds).fun
        for x in starts
    )
    assert fit.loglik == pytest.approx(-min(found), abs=1e-5)


@pytest.mark.parametrize(
    "model", [circula(q=-1), circula("kde", q=-1, moments=["second", "binding"])]
)
@pytest.mark.slow
def test_two_step_errors_match_the_spread_of_the_estimates(model):
    fits = jc.fit(model, draw(TRUTH, 400, 128), method="two_step")
    for name in NAMES[2:]:
        assert fits.stderr[name].mean() == pytest.approx(fits.params[name].std(), rel=0.15), name
    # Errors that ignored the margins would be about a third of these.
    low, high = fits.confint()["binding_mu"]
    assert 0.91 < np.mean((low < 3) & (high > 3)) < 0.98


@pytest.mark.parametrize(
    ("name", "oracle", "params"),
    [
        ("weibull", stats.weibull_min, lambda c, _, s: (c, s)),
        ("gamma", stats.gamma, lambda a, _, s: (a, s)),
        ("lognormal", stats.lognorm, lambda s, _, m: (np.log(m), s)),
        ("normal", stats.norm, lambda m, s: (m, s)),
    ],
)
def test_linear_margins_match_scipy(winds, name, oracle, params):
    speeds = 3e4 * np.random.default_rng(0).weibull(1.7, 21)
    pairs = np.c_[winds[:, 0], speeds]
    fit = jc.fit(circula(second=name, binding="uniform"), pairs, method="two_step")
    expected = params(*oracle.fit(speeds, **({} if name == "normal" else {"floc": 0})))
    found = [value for key, value in fit.params.items() if key.startswith("second")]
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    with jax.enable_x64(True):
        second = jc.fit(
            circula(second=name, binding="uniform", moments="second"), pairs
        ).dist.second
        assert (second.mean, second.variance) == pytest.approx((speeds.mean(), speeds.var()))


@pytest.mark.slow
def test_a_joint_fit_with_a_mixture_and_a_linear_margin_is_a_maximum():
    mixture = jc.Mixture([0.4, 0.6], jc.VonMises(np.array([1.0, 4.0]), np.array([5.0, 3.0])))
    truth = jc.Circula(mixture, nd.Weibull(8.0, 2.0), jc.VonMises(1.0, 2.0))
    pairs, model = draw(truth, 120), circula("vonmises:2", "weibull", q=1)
    fit, two_step = jc.fit(model, pairs), jc.fit(model, pairs, method="two_step")

    def total(x):
        w, (mu, kappa), x = np.r_[x[0], 1 - x[0]], x[1:5].reshape(2, 2), x[5:]
        speed = stats.weibull_min(x[0], scale=x[1])
        omega = TAU * (von_mises_cdf(pairs[:, :1], mu, kappa) @ w - speed.cdf(pairs[:, 1]))
        first = stats.vonmises.pdf(pairs[:, :1] - mu, kappa) @ w
        return np.log(
            TAU * first * speed.pdf(pairs[:, 1]) * stats.vonmises.pdf(omega - x[2], x[3])
        ).sum()

    x = np.delete(np.hstack(list(fit.params.values()))[:-1], 1)
    assert (fit.n_params, fit.status) == (9, "converged")
    assert fit.loglik == pytest.approx(total(x), abs=1e-8)
    assert np.abs(optimize.approx_fprime(x, total, 1e-8)).max() < 1e-3
    assert fit.loglik > two_step.loglik
    for each in (fit, two_step):
        assert np.isfinite(np.hstack(list(each.stderr.values()))[:-1]).all()


def test_parts_without_derivatives_take_two_steps(winds):
    fit = jc.fit(circula("bernstein:4", "kde", "bernstein"), winds)
    assert fit.method == "two_step"
    with jax.enable_x64(True):
        assert fit.loglik == pytest.approx(float(fit.dist.log_prob(winds).sum()), abs=1e-8)


def test_the_independence_test_is_the_exact_permutation_test():
    pairs = draw(TRUTH, 6, seed=3)
    fit = jc.fit(circula(), pairs, method="two_step")
    shuffles = np.array([np.c_[pairs[:, 0], y] for y in itertools.permutations(pairs[:, 1])])
    u, v = (von_mises_cdf(shuffles[..., i], *values(fit)[2 * i : 2 * i + 2]) for i in (0, 1))
    lengths = np.maximum(*(abs(np.exp(1j * TAU * (u - q * v)).mean(1)) for q in (1, -1)))
    test = fit.independence_test(4000)
    assert test.pvalue == pytest.approx(np.mean(lengths >= lengths[0] - 1e-12), abs=0.025)
    independent = sum(jc.fit("vonmises", each).loglik for each in pairs.T)
    assert test.statistic == pytest.approx(2 * (fit.loglik - independent))


def test_goodness_of_fit_blames_the_wrong_part(winds):
    pairs = draw(jc.Circula(TRUTH.first, jc.WrappedCauchy(1.0, 0.8), jc.CircularUniform()), 128)
    tests = jc.fit(circula(q=-1), pairs, method="two_step").gof(399)
    assert list(tests) == ["first", "second", "binding"]
    assert tests["second"].watson_pvalue < 0.01 < 0.05 < tests["first"].watson_pvalue
    alone = jc.fit("vonmises", pairs[:, 0]).gof(0)
    assert tests["first"][:2] == pytest.approx(alone[:2])


def test_comparing_testing_and_intervals(winds):
    models = "circula(vonmises,vonmises,uniform),circula(vonmises,vonmises,vonmises,q=1)"
    ranking = jc.compare(models, winds)
    null, full = ranking.fits.values()
    assert null.loglik == pytest.approx(-75.6784, abs=1e-4)
    assert jc.likelihood_ratio_test(null, full).pvalue == pytest.approx(np.exp(-5.5639), rel=1e-3)
    held_out = jc.compare(models, winds, method="two_step", criterion="cv", folds=21).cv_loglik
    rest = [np.delete(winds, i, axis=0) for i in range(21)]
    fits = values(jc.fit(circula(q=1), rest, method="two_step")).T
    expected = sum(loglik(x, pair[None], 1) for x, pair in zip(fits, winds, strict=True))
    assert held_out[full.model] == pytest.approx(expected)
    low, high = jc.fit("circula", winds, method="two_step").confint(
        0.9, "bootstrap", replications=31
    )["first_kappa"]
    assert low < 0.5323 < high


def test_correlations_match_their_definitions(winds):
    x, y = winds.T
    a, b = np.sin(x[:, None] - x), np.sin(y[:, None] - y)
    s, t = (np.sin(z - stats.circmean(z)) for z in (x, y))
    fitted = np.c_[np.ones(21), np.cos(x), np.sin(x)]
    fitted = fitted @ np.linalg.lstsq(fitted, y)[0]
    expected = {
        "fisher_lee": (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum()),
        "jammalamadaka_sengupta": s @ t / np.sqrt((s @ s) * (t @ t)),
        "circular_linear": np.corrcoef(fitted, y)[0, 1],
    }
    for method, value in expected.items():
        assert jc.statistics.correlation(x, y, method=method) == pytest.approx(value)
    even = np.arange(21) * TAU / 21
    found = jc.statistics.correlation([even, even, even], [even + 1, -even, 0 * even])
    np.testing.assert_allclose(found, [1, -1, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: jc.fit("circula", w[:, 0]), r"shape \(..., n, 2\)"),
        (lambda w: jc.fit("circula", w.T), "np.stack"),
        (lambda w: jc.mle("circula", w.T), r"shape \(..., n, 2\)"),
        (lambda w: jc.fit("circula", [[1, np.nan], [np.nan, 1]]), "one complete pair"),
        (
            lambda w: jc.fit(circula(second="gamma"), [[1, 2], [1, 0]]),
            r"above 0, got theta\[1, 1\]",
        ),
        (lambda w: jc.fit("circula", w, bin_width=0.1), "bin_width is for"),
        (lambda w: jc.fit(circula("kde"), w, method="mle"), "one of two_step"),
        (lambda w: jc.compare("circula,vonmises", w), "same kind of data"),
        (lambda w: jc.fit("weibull", w), "second margin"),
        (lambda w: circula("weibull"), "goes second"),
        (lambda w: circula(q=0), "q must be"),
        (lambda w: circula("kde", moments=True), "by moments"),
        (lambda w: circula(binding="kde", zero_mean=True), "zero_mean needs"),
    ],
)
def test_bad_input_is_named(winds, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(winds)
