"""Fits on the torus, and mixtures of circulas. `test_laws.py` and `test_conformance.py` have more."""

import csv
import io
from functools import cache
from itertools import islice

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import optimize, special, stats

import jaxcirc as jc
from experiments import torus_search
from experiments.benchmarks.torus_loop import restarts
from jaxcirc.cli.app import main
from jaxcirc.models.names import as_model, as_models

TAU = 2 * np.pi
WINDS = "circula(vonmises,weibull,vonmises)"
CLUSTERS = jc.PairMixture(
    [0.6, 0.4], jc.SineBivariateVonMises([1.0, 4.5], [2.0, 6.0], [6, 12], [9, 5], [4, -5])
)
REGIMES = jc.PairMixture(
    [0.6, 0.4],
    [
        jc.Circula(jc.VonMises(1.0, 6.0), nd.Weibull(3.0, 2.0), jc.VonMises(0.5, 3.0), 1),
        jc.Circula(jc.VonMises(4.0, 4.0), nd.Weibull(8.0, 5.0), jc.VonMises(2.0, 3.0), -1),
    ],
)
GRID = np.arange(48) * (TAU / 48)


@pytest.fixture(autouse=True)
def _by_numpy(request, drive):
    if not request.node.get_closest_marker("slow"):
        drive("numpy")


@cache
def drawn(truth):
    with jax.enable_x64(True):
        return np.asarray(truth.sample(jax.random.key(0), (120,)))


@cache
def fitted(model):
    return jc.fit(model, drawn(REGIMES if "weibull" in model else CLUSTERS))


def log_densities(cosine, pairs, mu1, mu2, kappa1, kappa2, coupling):
    def exponent(a, b):
        joint = np.cos(a - b) if cosine else np.sin(a) * np.sin(b)
        return kappa1 * np.cos(a) + kappa2 * np.cos(b) + coupling * joint

    whole = special.logsumexp(exponent(GRID[:, None], GRID[None])) + 2 * np.log(GRID[1])
    return exponent(pairs[:, 0] - mu1, pairs[:, 1] - mu2) - whole


def errors_from(loglik, x, h=1e-3):
    steps = h * np.eye(len(x))
    hessian = [
        [sum(s * t * loglik(x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    return np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / (4 * h**2))))


@pytest.mark.parametrize("model", ["bvmsine", "bvmcosine"])
def test_one_component_has_the_best_of_many_restarts_and_its_errors(model):
    fit, pairs, rng = fitted(model), drawn(CLUSTERS), np.random.default_rng(0)

    def loglik(x):
        return log_densities(model == "bvmcosine", pairs, *x).sum()

    starts = np.c_[rng.uniform(0, TAU, (8, 2)), rng.normal(size=(8, 3))]
    best = max(-optimize.minimize(lambda x: -loglik(x), start).fun for start in starts)
    ours = np.array(list(fit.params.values()))
    assert fit.loglik == pytest.approx(loglik(ours), abs=1e-8)
    assert fit.loglik > best - 1e-6
    assert list(fit.stderr.values()) == pytest.approx(errors_from(loglik, ours), rel=1e-3)


def test_a_mixture_has_the_best_of_many_restarts_its_errors_and_its_membership():
    fit, pairs = fitted("bvmsine:2"), drawn(CLUSTERS)
    best = max(each for each, _ in islice(restarts(pairs, 2, np.random.default_rng(0)), 10))
    assert (fit.status, fit.n_params) == ("converged", 11)
    assert fit.loglik == pytest.approx(best, abs=1e-3)

    def joint(x):
        each = [log_densities(False, pairs, *row) for row in x[1:].reshape(5, 2).T]
        return np.exp(each).T * [x[0], 1 - x[0]]

    ours = np.hstack(list(fit.params.values()))
    ours, errors = (np.delete(each, 1) for each in (ours, np.hstack(list(fit.stderr.values()))))
    assert errors == pytest.approx(errors_from(lambda x: np.log(joint(x).sum(1)).sum(), ours), 1e-3)
    expected = joint(ours) / joint(ours).sum(1, keepdims=True)
    np.testing.assert_allclose(fit.membership(), expected, atol=1e-9)


@pytest.mark.parametrize("model", ["bvmsine:2", f"{WINDS}:2"])
def test_a_mixture_obeys_the_laws(model):
    fit = fitted(model)
    pairs, is_linear = drawn(REGIMES if "weibull" in model else CLUSTERS), "weibull" in model
    # Mirrored and turned. A speed gets other units instead.
    moved = pairs * [-1, 10 if is_linear else 1] + [2.2, 0 if is_linear else 4.1]
    other = jc.fit(model, np.r_[moved[::-1], [[np.nan, 1.0], [2.0, np.nan]]])
    assert (other.n, other.n_missing) == (120, 2)
    assert other.loglik + is_linear * 120 * np.log(10) == pytest.approx(fit.loglik, abs=1e-6)
    assert np.sort(other.params["weights"]) == pytest.approx(np.sort(fit.params["weights"]), 1e-5)
    counts = np.resize([2, 1, 0, 1], 120)
    repeated = jc.fit(model, np.repeat(pairs, counts, axis=0))
    assert jc.fit(model, pairs, counts).loglik == pytest.approx(repeated.loglik, abs=1e-6)


def test_regimes_of_direction_and_speed_are_recovered(tmp_path):
    fit, pairs = fitted(f"{WINDS}:2"), drawn(REGIMES)
    assert (fit.status, fit.n_params, list(fit.params["q"])) == ("converged", 13, [1, -1])

    def loglik(x):
        weight, (mu, kappa, shape, scale, centre, pull) = x[0], x[1:].reshape(6, 2, 1)
        first, second = stats.vonmises(kappa, mu), stats.weibull_min(shape, 0, scale)
        omega = TAU * (
            first.cdf(pairs[:, 0]) - first.cdf(0) - [[1], [-1]] * second.cdf(pairs[:, 1])
        )
        each = TAU * stats.vonmises.pdf(omega, pull, centre) * first.pdf(pairs[:, 0])
        return np.log([weight, 1 - weight] @ (each * second.pdf(pairs[:, 1]))).sum()

    truth = [0.6, 1, 4, 6, 4, 2, 5, 3, 8, 0.5, 2, 3, 3]
    ours = np.hstack(list(fit.params.values()))[np.r_[0, 2:14]]
    assert fit.loglik == pytest.approx(loglik(ours), abs=1e-7)
    assert fit.loglik > loglik(np.array(truth, float))
    slopes = [loglik(ours + h) - loglik(ours - h) for h in 1e-5 * np.eye(13)]
    assert np.abs(slopes).max() < 1e-7
    assert list(fit.gof(0)) == ["first", "second", "sum", "difference"]
    fit.save(tmp_path / "fit.jc")
    np.testing.assert_array_equal(jc.load(tmp_path / "fit.jc").membership(), fit.membership())


def test_a_range_of_orders_never_falls():
    ranking = jc.compare("bvmsine:1-3", drawn(CLUSTERS))
    logliks = [ranking[f"bvmsine:{k}"].loglik for k in (1, 2, 3)]
    assert logliks[2] - logliks[1] < 25 < logliks[1] - logliks[0]
    assert logliks == sorted(logliks)
    assert logliks[0] == pytest.approx(fitted("bvmsine").loglik)


def test_a_coupling_of_zero_is_independence():
    pairs = drawn(CLUSTERS)
    fit = jc.fit("bvmsine", pairs, fixed={"coupling": 0})
    apart = [stats.vonmises.fit(each, fscale=1)[:2] for each in pairs.T]
    expected = sum(
        stats.vonmises.logpdf(x, *own).sum() for x, own in zip(pairs.T, apart, strict=True)
    )
    assert (fit.loglik, fit.n_params) == (pytest.approx(expected), 4)
    assert jc.fit("bvmsine", pairs, fixed={"coupling": 1e13}).loglik < fit.loglik
    test = jc.likelihood_ratio_test(fit, fitted("bvmsine"))
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (fitted("bvmsine").loglik - expected), 1))


def test_the_tests_of_fit_see_a_missed_association_wherever_the_zeros_are():
    rng = np.random.default_rng(0)
    x = rng.vonmises(1, 2, 120)
    pairs = np.c_[x, x + rng.vonmises(0, 8, 120)] % TAU
    tests, turned = (
        jc.fit("bvmsine", each, fixed={"coupling": 0}).gof(0)
        for each in (pairs, (pairs + np.array([2, 3])) % TAU)
    )
    assert tests["first"].kuiper < 2.3 < tests["difference"].kuiper
    for name, test in tests.items():
        assert test.kuiper == pytest.approx(turned[name].kuiper, abs=1e-6)


def test_tight_tied_and_collinear_pairs():
    rng = np.random.default_rng(0)
    covariance = 1e-7 * np.array([[1, 0.9], [0.9, 2]])
    tight = rng.multivariate_normal([1, 2], covariance, 100)
    precision, fit = np.linalg.inv(np.cov(tight.T, ddof=0)), jc.fit("bvmsine", tight)
    found = [fit.params[name] for name in ("kappa1", "kappa2", "coupling")]
    assert found == pytest.approx([precision[0, 0], precision[1, 1], -precision[0, 1]], rel=1e-4)
    apart = jc.fit("bvmsine:2", tight + 4e-3 * (np.arange(100) < 30)[:, None])
    assert apart.params["weights"] == pytest.approx([0.7, 0.3])
    x = rng.uniform(0, TAU, 100)
    for model, y in [("bvmsine", 0 * x + 1), ("bvmcosine", x), ("bvmsine:2", 1.0 * (x > 3))]:
        assert jc.fit(model, np.c_[x, y]).status == "degenerate"


def test_names():
    names = [each.name for each in as_models(f"bvmcosine,{WINDS}:2-3,circula:2")]
    three = "circula(vonmises,vonmises,vonmises):2"
    assert names == ["bvmcosine", f"{WINDS}:2", f"{WINDS}:3", three]
    assert jc.models.mixture(jc.SineBivariateVonMises, 3) == as_model("bvmsine:3")
    assert jc.models.mixture(jc.models.circula(), 2) == as_model(three)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: as_model("bvmsine:0"), "k must be"),
        (lambda: as_model("circula:11"), "k must be"),
        (lambda: as_model("bvmsine:2+uniform"), "no flags"),
        (lambda: as_model("circula(vonmises:2):2"), "one smooth family"),
        (lambda: as_model("circula(kde):2"), "one smooth family"),
        (lambda: jc.models.mixture("kde", 2), "to be mixed"),
        (lambda: jc.models.mixture("bvmsine", 2, uniform=True), "takes .uniform"),
        (lambda: jc.fit("bvmsine", [1.0, 2.0, 3.0]), "for pairs"),
        (lambda: jc.fit("bvmsine:3", drawn(CLUSTERS)[:10]), "17"),
        (lambda: jc.posterior("bvmsine:1-3", drawn(CLUSTERS)), "range of orders"),
        (lambda: fitted("bvmsine").plot(centre=(1, 2, 3)), "one angle or a pair"),
        (lambda: fitted(f"{WINDS}:2").plot(centre=(0, 0)), "linear"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(jc.InputError, match=cause):
        call()


def test_the_window_can_be_centred():
    pairs = np.degrees(drawn(CLUSTERS))
    fit = jc.fit("bvmsine:2", pairs, units="degrees")
    axes = fit.plot(centre=(0, 90)).axes[0]
    assert np.degrees([*axes.get_xlim(), *axes.get_ylim()]) == pytest.approx([-180, 180, -90, 270])
    assert [each.get_text() for each in axes.get_xticklabels()][::2] == [
        "\N{MINUS SIGN}180°",
        "0°",
        "180°",
    ]
    points, contours = axes.collections
    low = np.array([-180, -90])
    np.testing.assert_allclose(np.degrees(points.get_offsets()), (pairs - low) % 360 + low)
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        np.testing.assert_allclose(np.exp(fit.dist.log_prob(path.vertices)), level, rtol=0.02)


def test_the_commands(tmp_path, monkeypatch, capsys):
    def run(command, status=0):
        with pytest.raises(SystemExit) as end:
            main(command.split())
        output = capsys.readouterr()
        assert end.value.code == status, output.err
        return output.err if status else output.out

    monkeypatch.chdir(tmp_path)
    np.savetxt("a.csv", drawn(CLUSTERS), delimiter=",", header="phi,psi", comments="")
    fit = "fit a.csv --column phi --column psi --units radians --model bvmsine,bvmsine:2"
    best = next(csv.DictReader(io.StringIO(run(f"{fit} --format csv --save a.jc"))))
    assert best["model"] == "bvmsine:2"
    assert float(best["loglik"]) == pytest.approx(fitted("bvmsine:2").loglik)
    assert "difference" in run("show a.jc --plot a.png --centre 0")
    assert (tmp_path / "a.png").exists()
    assert "needs --plot" in run(f"{fit} --centre 0", 2)


@pytest.mark.slow
@pytest.mark.parametrize("k", [2, 3])
def test_the_search_is_as_good_as_many_restarts(k, drive):
    drive("numpy")
    assert (torus_search.gains(k, 4, 250, 15, 0) > -0.01).all()


@pytest.mark.slow
def test_the_posterior_is_that_of_importance_sampling():
    """The second angle is nearly uniform, so its kappa passes through 0."""
    rng = np.random.default_rng(0)
    with jax.enable_x64(True):
        pairs = np.asarray(jc.SineBivariateVonMises(1, 2, 2, 0, 2).sample(jax.random.key(0), (60,)))
        post, fit = jc.posterior("bvmsine", pairs, draws=1500, chains=2), jc.fit("bvmsine", pairs)
        centre, scale = (np.array(list(each.values())) for each in (fit.params, fit.stderr))
        proposal = stats.t(4, centre, 1.3 * scale)
        x = proposal.rvs((40_000, 5), rng)
        kappas, signs = np.abs(x[:, 2:4]), np.sign(x[:, 2:4])
        mus, coupling = x[:, :2] + np.pi * (signs < 0), x[:, 4] * signs.prod(1)
        dist = jc.SineBivariateVonMises(*mus.T, *kappas.T, coupling)
        logs = np.asarray(dist.log_prob(pairs[:, None])).sum(0) - proposal.logpdf(x).sum(1)
    sizes = np.log1p(np.abs(x[:, 2:]))
    logs += (stats.norm.logpdf(sizes, 0, 4) - sizes).sum(1)
    weights = special.softmax(np.where((abs(x - centre)[:, :2] < np.pi / 2).all(1), logs, -np.inf))
    for name, values in zip(["kappa1", "kappa2", "coupling"], [*kappas.T, coupling], strict=True):
        draws = post.draws[name]
        assert draws.mean() == pytest.approx(weights @ values, abs=0.2 * draws.std())


@pytest.mark.slow
def test_mle_has_the_gradient_of_a_refit(x64, drive):
    drive("numpy")
    pairs, move = drawn(CLUSTERS), np.random.default_rng(0).normal(size=(120, 2))

    def summary(fit):
        return sum(jax.numpy.sin(value).sum() for value in fit.params.values()) + 0.1 * fit.loglik

    slope = jax.jit(jax.grad(lambda pairs: summary(jc.mle("bvmsine", pairs))))(pairs)
    ahead, behind = (summary(jc.fit("bvmsine", pairs + h * move)) for h in (1e-6, -1e-6))
    assert float((slope * move).sum()) == pytest.approx(float(ahead - behind) / 2e-6, rel=1e-4)


@pytest.mark.slow
def test_a_study_recovers_its_truth():
    truth = jc.CosineBivariateVonMises(1.0, 2.0, 3.0, 2.0, 1.5)
    table = jc.study(truth, sizes=[120], replications=64).to_frame().set_index("parameter")
    rows = table.loc[list(truth.domains)]
    assert (rows["bias"].abs() < 0.8 * np.sqrt(rows["mse"])).all()
    assert (rows["coverage"] > 0.78).all()
