"""What `jc.family` derives, against SciPy and the built-in families, and what it refuses."""

import inspect
import pickle
import subprocess
import sys

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxcirc as jc
from jaxcirc.domains import AtLeast, BelowOne, Between, Direction, Positive, Real
from jaxcirc.numerics.introspection import with_polynomials
from tests.toys import Skewed, skewed_density

pytestmark = pytest.mark.usefixtures("x64")
TAU = 2 * np.pi
BELL = {"mu": Direction(), "kappa": Positive()}


def bell_density(theta, mu, kappa):
    return kappa * jnp.cos(theta - mu)


def log_i0(mu, kappa):
    return jnp.log(TAU * jax.scipy.special.i0e(kappa)) + kappa


Bell = jc.family("bell", bell_density, **BELL, symmetric=True)


def test_a_bell_of_any_width_is_right_or_refused():
    kappa, mu = np.geomspace(1e-3, 1e12, 61)[:, None], np.linspace(-9, 9, 61)[:, None]
    theta = mu + np.array([[-2, -0.4, 0, 1.3]]) / np.sqrt(1 + kappa)
    ours, exact = Bell.functions, jc.VonMises.functions
    logs = np.asarray(ours.logpdf(theta, mu, kappa))
    served = np.isfinite(logs[:, 0])
    assert served[kappa[:, 0] <= 1e7].all()
    assert not served[-1]
    wanted = -2 * kappa * np.sin((theta - mu) / 2) ** 2 - np.log(TAU * special.i0e(kappa))
    np.testing.assert_allclose(logs[served], wanted[served], 0, 1e-8)
    for name, x in (
        ("cdf", theta),
        ("icdf", np.array([[0, 0.01, 0.7, 1]])),
        ("trig_moment", [[1, -2, 0, 40]]),
    ):
        found, wanted = (
            np.asarray(getattr(f, name)(np.array(x), mu, kappa)) for f in (ours, exact)
        )
        np.testing.assert_allclose(found[served], wanted[served], 0, 1e-8, err_msg=name)
        assert np.isnan(found[~served]).all()


def test_a_density_that_is_too_sharp_says_so():
    for call in (lambda d: d.log_prob(1.0), lambda d: d.cdf(1.0), lambda d: d.variance):
        with pytest.raises(jc.InputError, match=r"Bell\(mu=1, kappa=1e\+13\) is too sharp"):
            call(Bell(1.0, 1e13))
    with pytest.raises(jc.InputError, match="too sharp"):
        jc.Mixture([0.5, 0.5], [Bell(1.0, 1e13), jc.VonMises(0, 1)])
    with pytest.warns(UserWarning, match="too sharp.*NaN"):
        assert np.isnan(Bell(1.0, 1e13, validate_args=False).log_prob(1.0))
    with jax.enable_x64(False):
        assert Bell(1.0, 100.0).log_prob(1.0) == pytest.approx(
            stats.vonmises.logpdf(0, 100), abs=1e-3
        )
        with pytest.raises(jc.InputError, match="enable jax_enable_x64"):
            Bell(1.0, 1e6).log_prob(1.0)


def test_peaks_and_corners_away_from_any_direction_are_found():
    def density(theta, a, b, kappa):
        peaks = (kappa * (jnp.cos(theta - centre) - 1) for centre in (a, b))
        return jnp.logaddexp(*peaks)

    rng = np.random.default_rng(0)
    (a, b), kappa = rng.uniform(0, TAU, (2, 400)), 10 ** rng.uniform(0, 6.5, 400)
    peaks = jc.family("peaks", density, a=Real(), b=Real(), kappa=Positive())
    found = density(a, a, b, kappa) - np.asarray(peaks.functions.logpdf(a, a, b, kappa))
    assert np.isfinite(found).mean() > 0.95
    assert np.nanmax(np.abs(found - np.log(2 * TAU * special.i0e(kappa)))) < 1e-8

    def laplace(theta, a, rate):
        return -rate * jnp.abs((theta - a + np.pi) % TAU - np.pi)

    rate = np.sqrt(kappa)
    found = jc.family("corner", laplace, a=Real(), rate=Positive()).functions.logpdf(a, a, rate)
    np.testing.assert_allclose(found, -np.log(-2 * np.expm1(-np.pi * rate) / rate), 0, 1e-8)


@pytest.mark.parametrize(
    "density",
    [
        lambda theta, a, kappa: jnp.log1p(((1 + jnp.cos(theta - a)) / 2) ** kappa),
        jax.jit(lambda theta, a, kappa: jnp.logaddexp(0, kappa * (jnp.cos(theta - a) - 1))),
    ],
    ids=["power", "exponential"],
)
def test_a_needle_on_a_broad_base_is_found(density, request):
    a, kappa = np.random.default_rng(0).uniform(0, TAU, 200), np.geomspace(100, 1e10, 200)
    logs = jc.family("needle", density, a=Real(), kappa=Positive()).functions.logpdf(
        a + 3, a, kappa
    )
    masses = {"power": 2 * special.beta(kappa + 0.5, 0.5), "exponential": TAU * special.i0e(kappa)}
    np.testing.assert_allclose(logs, -np.log(TAU + masses[request.node.callspec.id]), 0, 1e-8)


def test_a_skewed_density_matches_quadrature():
    params, dist = (1.0, 2.0, 0.7), Skewed(mu=1.0, kappa=2.0, nu=0.7)

    def mass(end, weight=lambda t: 1):
        return integrate.quad(
            lambda t: weight(t) * np.exp(2 * np.cos(t - 1 + 0.7 * np.sin(t - 1))), 0, end
        )[0]

    assert dist.log_prob(8.0) == pytest.approx(
        float(skewed_density(8.0, *params)) - np.log(mass(TAU)), abs=1e-10
    )
    assert dist.cdf(2.0) == pytest.approx(mass(2) / mass(TAU), abs=1e-10)
    assert dist.variance == pytest.approx(1 - mass(TAU, lambda t: np.cos(t - 1)) / mass(TAU))
    draws = dist.sample(jax.random.key(0), (4000,))
    assert stats.kstest(np.asarray(dist.cdf(draws)), "uniform").pvalue > 1e-5


@pytest.mark.parametrize("method", ["log_prob", "cdf", "icdf", "sample", "trig_moment", "modes"])
def test_derivatives_match_differences(method):
    def value(params):
        dist = Skewed(*params)
        if method == "modes":
            return dist.modes()[0]
        argument = {"sample": jax.random.key(1), "trig_moment": 2}.get(method, 0.3)
        return jnp.real(getattr(dist, method)(argument))

    at, step = np.array([1.0, 30.0, 0.4]), 1e-5 * np.eye(3)
    value, slope = jax.jit(value), jax.jit(jax.grad(value))
    wanted = [(value(at + h) - value(at - h)) / 2e-5 for h in step]
    np.testing.assert_allclose(slope(at), wanted, 1e-6, 1e-8)


def test_a_zero_of_the_density_spoils_no_derivative():
    power = jc.family(
        "power",
        lambda t, mu, zeta: jnp.log1p(jnp.cos(t - mu)) / zeta,
        mu=Direction(),
        zeta=Positive(),
    )
    ours, exact = (
        jax.jit(jax.hessian(lambda p, f=family: f(*p).log_prob(0.5)))(np.array([1.0, 1.5]))
        for family in (power, jc.Cartwright)
    )
    np.testing.assert_allclose(ours, exact, 0, 1e-6)


def test_the_polynomials_stand_in_for_the_elementary_functions():
    x = np.r_[np.linspace(-30, 30, 61), 1e-300, np.inf, -np.inf, np.nan]
    for function in (jnp.sin, jnp.cos, jnp.exp, jnp.log, jnp.log1p):
        fast = jax.vmap(with_polynomials(jax.jit(lambda x, f=function: f(x))))
        assert f" {function.__name__} " not in str(jax.make_jaxpr(fast)(x))
        np.testing.assert_allclose(jax.jit(fast)(x), function(x), 1e-15, 1e-16)


def test_fits_reach_the_built_in_family_in_every_way(morning):
    rng = np.random.default_rng(0)
    theta = rng.vonmises(
        rng.uniform(0, TAU, (32, 1)), np.geomspace(0.5, 1e5, 32)[:, None], (32, 30)
    )
    theta[0] = 1.0
    ours, exact = jc.fit("bell", theta), jc.fit("vonmises", theta)
    assert list(ours.status) == list(exact.status) == ["degenerate"] + 31 * ["converged"]
    for figure in ("params", "stderr"):
        for name in BELL:
            found, wanted = (getattr(fit, figure)[name][1:] for fit in (ours, exact))
            np.testing.assert_allclose(found, wanted, 1e-4)


@pytest.mark.slow
def test_it_is_fitted_in_a_mixture_a_circula_and_under_grad(turtles, morning):
    assert jc.fit("bell:2", turtles).loglik == pytest.approx(-105.411, abs=2e-3)
    pairs = np.radians(jc.datasets.load("milwaukee")[["morning", "noon"]].to_numpy())
    ours, exact = (jc.fit(f"circula({first})", pairs) for first in ("bell", "vonmises"))
    assert ours.loglik == pytest.approx(exact.loglik, abs=1e-6)
    ours, exact = (
        jax.grad(lambda x, model=model: jc.mle(model, x).params["kappa"])(morning)
        for model in (Bell, jc.VonMises)
    )
    np.testing.assert_allclose(ours, exact, 0, 1e-7)


@pytest.mark.optimised
def test_a_three_parameter_fit_matches_scipy_and_turns_with_the_data():
    theta = np.asarray(Skewed(1.0, 3.0, -0.5).sample(jax.random.key(0), (16, 100)))
    grid = np.arange(512) * TAU / 512

    def loss(p, x):
        logs = p[1] * np.cos((d := np.r_[x, grid] - p[0]) + p[2] * np.sin(d))
        return (
            len(x) * (special.logsumexp(logs[len(x) :]) + np.log(TAU / 512)) - logs[: len(x)].sum()
        )

    bounds = [(None, None), (0, 200), (-1, 1)]
    best = [
        min(optimize.minimize(loss, [1, 3, nu], (x,), bounds=bounds).fun for nu in (-0.8, 0, 0.8))
        for x in theta
    ]
    for sample in (theta, 2.5 - theta):
        np.testing.assert_allclose(jc.fit(Skewed, sample).loglik, np.negative(best), 0, 1e-4)


def test_nothing_is_claimed_that_was_not_declared(morning):
    assert (Skewed.special_cases, Skewed.symmetric) == ((), False)
    with pytest.raises(jc.InputError, match="needs a symmetric one"):
        jc.fit("sineskewed-skewed", morning)
    with pytest.raises(jc.InputError, match="must be a special case"):
        jc.likelihood_ratio_test(jc.fit("uniform", morning), jc.fit(Skewed, morning))
    skewed = jc.distributions.sine_skewed.skewed(Bell)(1.0, 2.0, 0.5)
    assert skewed.cdf(2.0) == pytest.approx(
        float(jc.SineSkewedVonMises(1.0, 2.0, 0.5).cdf(2.0)), abs=1e-9
    )


def test_closed_forms_starts_and_nesting_are_used(morning):
    def starts(sample):
        return {"mu": sample.resultant().direction, "kappa": jnp.array([0.5, 5])}

    options = {"starts": starts, "nests": {"uniform": {"kappa": 0}}, "log_normaliser": log_i0}
    family = jc.family("closed", bell_density, mu=Direction(), kappa=AtLeast(0), **options)
    assert family(0.0, 1e12).log_prob(0.0) == pytest.approx(0.5 * np.log(1e12 / TAU), abs=1e-3)
    null = jc.fit("uniform", morning)
    ours, exact = (jc.likelihood_ratio_test(null, jc.fit(m, morning)) for m in (family, "vonmises"))
    np.testing.assert_allclose(ours, exact)


def test_a_normaliser_that_overflows_says_so():
    options = {"log_normaliser": lambda mu, kappa: jnp.log(TAU * jnp.i0(kappa))}
    with pytest.raises(jc.InputError, match="normaliser overflows"):
        jc.family("overflowing", bell_density, **BELL, **options)(0.0, 1000.0).log_prob(0.0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(not mixed|diverged)")
def test_an_axis_is_estimated_within_half_a_turn():
    axial = jc.family("axis", lambda t, mu, kappa: kappa * jnp.cos(2 * (t - mu)), **BELL)
    doubled = np.random.default_rng(0).vonmises(3, 3, (32, 30))
    fits, exact = (
        jc.fit(axial, doubled / 2 + np.arange(30) % 2 * np.pi),
        jc.fit("vonmises", doubled),
    )
    np.testing.assert_allclose(fits.params["mu"], exact.params["mu"] / 2, 1e-6)
    assert np.ptp(fits[0].confint(method="bootstrap", replications=32)["mu"]) < 0.6
    post = jc.posterior(axial, doubled[0] / 2, draws=100, warmup=100, chains=4)
    assert post.summary().loc["mu", "sd"] < 0.2


def branching(theta, mu, kappa):
    return kappa if theta > mu else 0.0


@pytest.mark.parametrize(
    ("name", "density", "options", "message"),
    [
        ("bad", lambda t, mu, kappa: -kappa * (t - mu) ** 2, BELL, "must be periodic"),
        ("bad", lambda t, mu, kappa: -kappa * ((t - mu) % TAU), BELL, "must be continuous"),
        (
            "bad",
            lambda t, mu, kappa: kappa * (t % TAU) + mu,
            {**BELL, "mu": Real()},
            "must be continuous",
        ),
        ("bad", lambda t, mu, kappa: kappa * jnp.cos(t - mu / 2), BELL, "periodic in mu"),
        ("bad", lambda t, mu, kappa: jnp.log(1 + kappa * jnp.cos(t - mu)), BELL, "finite.*kappa="),
        ("bad", lambda t, mu, kappa: kappa * np.cos(t - mu), BELL, "must be traceable"),
        ("bad", branching, BELL, "must be traceable"),
        ("bad", lambda t, mu, kappa: jnp.ones(2) * kappa, BELL, "one real number"),
        ("bad", "cos", BELL, "must be a function"),
        ("bad", bell_density, {"mu": Direction()}, "takes kappa, which has no domain"),
        ("bad", bell_density, {**BELL, "nu": Real()}, "must take .*nu"),
        ("bad", bell_density, {**BELL, "kappa": (0, 1)}, "kappa needs a domain"),
        ("bad", bell_density, {**BELL, "kappa": Positive}, r"like jaxcirc.domains.Positive\(\)"),
        ("bad", bell_density, {**BELL, "kappa": Between(0, np.inf)}, "use AtLeast"),
        ("bad", lambda t, **named: jnp.cos(t), {"lambda": Real()}, "cannot be called 'lambda'"),
        ("bad", bell_density, {**BELL, "kappa": Between(1, 0)}, "no range of its kind"),
        (
            "bad",
            bell_density,
            {**BELL, "mu": Direction(void_without="k")},
            "void_without must name",
        ),
        (
            "bad",
            lambda t, shape: shape * jnp.cos(t),
            {"shape": BelowOne()},
            "cannot be called shape",
        ),
        ("bad", bell_density, {**BELL, "log_normaliser": lambda mu, kappa: kappa}, "must agree"),
        ("bad", bell_density, {**BELL, "starts": lambda sample: {"mu": 0}}, "a dict of mu, kappa"),
        ("bad", bell_density, {**BELL, "nests": {"uniform": {"kappa": 1}}}, "differs from it"),
        (
            "bad",
            lambda t, mu: jnp.sin(t - mu),
            {"mu": Direction(), "symmetric": True},
            "be symmetric",
        ),
        *[(name, bell_density, BELL, "built-in") for name in ("VonMises", "kde", "weibull")],
        ("a:b", bell_density, BELL, "only letters"),
    ],
)
def test_bad_input_is_refused_when_the_family_is_made(name, density, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.family(name, density, **options)
    with pytest.raises(jc.InputError, match="model must be one of"):
        jc.fit("bad", [1.0, 2.0])


def test_defining_a_family_again_replaces_it_and_its_compiled_code():
    settings = {"order": 1}

    def density(theta):
        return jnp.cos(settings["order"] * theta)

    found = []
    for settings["order"] in (1, 2):
        jc.family("again", density)
        found.append(jc.fit("again", [np.pi]).loglik)
    np.testing.assert_allclose(found, np.array([-1, 1]) - np.log(TAU * special.i0(1)))


def test_it_reaches_another_process_and_comes_back_as_itself():
    family = jc.family("sent", lambda t, a: a * jnp.cos(t), a=Real())
    assert list(inspect.signature(family).parameters) == ["a", "validate_args"]
    jc.family("sent", lambda t, a: a * jnp.sin(t), a=Real())  # The first must still travel.
    script = (
        "import cloudpickle as pickle, sys\n"
        "dist = pickle.load(sys.stdin.buffer)\n"
        "pickle.dump((type(dist), float(dist.log_prob(0.0))), sys.stdout.buffer)"
    )
    sent = cloudpickle.dumps(family(2.0))
    done = subprocess.run(
        [sys.executable, "-c", script], input=sent, capture_output=True, check=True
    )
    returned, value = pickle.loads(done.stdout)
    assert returned is family
    assert value == pytest.approx(stats.vonmises.logpdf(0, 2), abs=1e-5)


def test_a_numpy_constant_serves_in_both_precisions():
    sizes = np.array([0.7, 0.1])
    family = jc.family(
        "harmonics",
        lambda theta, a: a * jnp.sum(sizes * jnp.cos(np.arange(1, 3) * theta)),
        a=jc.domains.Positive(),
    )
    for wide, tolerance in ((False, 1e-5), (True, 1e-13), (False, 1e-5)):
        with jax.enable_x64(wide):
            rise = float(family(2.0).log_prob(0.0) - family(2.0).log_prob(np.pi))
        assert rise == pytest.approx(4 * 0.7, rel=tolerance)
