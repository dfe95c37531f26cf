"""Each posterior meets quadrature. The tolerances are about four Monte Carlo errors."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest
from numpyro.infer import MCMC, NUTS
from numpyro.infer.reparam import CircularReparam
from scipy import special, stats

import jaxcirc as jc
from jaxcirc.core.sampling import diagnostics

TAU = 2 * np.pi
MU = (np.arange(180) + 0.5) * TAU / 180


def midpoints(high, count):
    return (np.arange(count) + 0.5) * high / count


def normalised(logs):
    return np.exp(logs - special.logsumexp(logs))


def agrees(draws, values, masses):
    mean = (masses * values).sum()
    sd = np.sqrt((masses * (values - mean) ** 2).sum())
    ess = diagnostics.mixing(draws, False)[1]
    assert ess > 250
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(ess))
    assert draws.std() == pytest.approx(sd, rel=5 / np.sqrt(ess))


def von_mises_logs(theta, mu, kappa):
    total = np.exp(1j * theta).sum()
    drop = (total * np.exp(-1j * mu)).real - len(theta)
    return kappa * drop - len(theta) * np.log(TAU * special.i0e(kappa))


def test_bins_enter_the_posterior_and_its_criteria_and_are_saved(tmp_path):
    hours, counts, width = np.array([21, 0, 3, 6]), np.array([3, 14, 9, 1]), TAU / 8
    post = jc.posterior("vonmises", hours, weights=counts, units="hours", bin_width="3:00")
    mu, log1p_kappa = midpoints(2, 60)[:, None] - 0.75, midpoints(3.5, 100)
    kappa = np.expm1(log1p_kappa)
    within = (hours * TAU / 24)[:, None] + midpoints(width, 50) - width / 2
    bins = width * stats.vonmises.pdf(within[..., None, None], kappa, mu).mean(1)
    loglik = np.tensordot(counts, np.log(bins), 1)
    masses = normalised(loglik - (log1p_kappa / 4) ** 2 / 2)
    agrees(post.draws["kappa"], kappa, masses)
    dic3 = -4 * (masses * loglik).sum() + 2 * counts @ np.log((masses * bins).sum((1, 2)))
    assert post.dic3 == pytest.approx(dic3, abs=0.45)
    assert np.isnan(post.log_evidence)
    post.save(tmp_path / "post.jc")
    assert jc.load(tmp_path / "post.jc").dic3 == post.dic3


@pytest.mark.parametrize(("centre", "true_kappa"), [(0, 3), (np.pi, 3), (1, 0), (2, 300)])
def test_von_mises_with_the_default_priors_at_the_seams_and_at_both_extremes(centre, true_kappa):
    theta = np.random.default_rng(0).vonmises(0, true_kappa, 30)
    theta += centre - stats.circmean(theta)
    post = jc.posterior("vonmises", theta)
    mu = centre + (MU[:, None] - np.pi) * min(1, 3 / np.sqrt(true_kappa + 1))
    log1p_kappa = midpoints(8, 2000)
    kappa = np.expm1(log1p_kappa)
    masses = normalised(
        von_mises_logs(theta, mu, kappa) + stats.halfnorm.logpdf(log1p_kappa, scale=4)
    )
    agrees(post.draws["kappa"], kappa, masses)
    agrees(np.sin(post.draws["mu"] - centre), np.sin(mu - centre), masses)
    low, high = post.summary().loc["mu", ["low", "high"]]
    assert (centre - low) % TAU < high - low

    density = stats.vonmises.pdf(theta[:, None, None] - mu, kappa[::4])
    masses = masses[:, ::4] / masses[:, ::4].sum()
    logs = np.log(density + 1e-300)
    mean, mean_log = ((each * masses).sum((1, 2)) for each in (density, logs))
    variance = (logs**2 * masses).sum((1, 2)) - mean_log**2
    np.testing.assert_allclose(post.predictive(theta), mean, rtol=0.08)
    assert post.dic3 == pytest.approx(2 * np.log(mean).sum() - 4 * mean_log.sum(), abs=0.35)
    assert post.waic == pytest.approx(2 * variance.sum() - 2 * np.log(mean).sum(), abs=0.35)


def test_the_users_priors_and_fixed_values_are_used(morning):
    priors = {"mu": jc.VonMises(1.0, 2.0), "kappa": nd.Uniform(0.5, 1.5)}
    post = jc.posterior("vonmises", morning, priors)
    mu, kappa = MU[:, None], 0.5 + midpoints(1, 100)
    masses = normalised(von_mises_logs(morning, mu, kappa) + 2 * np.cos(mu - 1))
    agrees(post.draws["kappa"], kappa, masses)
    agrees(np.cos(post.draws["mu"]), np.cos(mu), masses)
    post = jc.posterior("vonmises", np.degrees(morning), units="degrees", fixed={"kappa": 0.3})
    masses = normalised(von_mises_logs(morning, MU, 0.3))
    agrees(np.sin(np.radians(post.draws["mu"])), np.sin(MU), masses)


def wrapped_normal_logs(turn, rho):
    scale = np.sqrt(-2 * np.log(rho))
    turns = (turn + np.pi) % TAU - np.pi
    return np.log(sum(stats.norm.pdf(turns + TAU * k, scale=scale) for k in range(-3, 4)) + 1e-300)


def projected_normal_logs(turn, gamma):
    along, across = gamma * np.cos(turn), gamma * np.sin(turn)
    ray = stats.norm.pdf(along) + along * special.ndtr(along)
    return stats.norm.logpdf(across) + np.log(np.maximum(ray, 1e-300))


def cartwright_logs(turn, zeta):
    normaliser = special.betaln(1 / zeta + 0.5, 0.5) + np.log(2)
    return np.log(np.cos(turn / 2) ** 2) / zeta - normaliser


# For each family: its second parameter, a grid, the default prior's log mass there, the density.
LOG1P, LOG = midpoints(3, 300), midpoints(12, 300) - 5
TWO_PARAMETERS = {
    "wrappednormal": ("rho", midpoints(1, 300), 0, wrapped_normal_logs),
    "projectednormal": ("gamma", np.expm1(LOG1P), -((LOG1P / 4) ** 2) / 2, projected_normal_logs),
    "cartwright": ("zeta", np.exp(LOG), -((LOG / 1.5) ** 2) / 2, cartwright_logs),
}


@pytest.mark.parametrize(
    "model",
    [
        pytest.param("wrappednormal", marks=pytest.mark.optimised),
        pytest.param("projectednormal", marks=pytest.mark.slow),
        "cartwright",
    ],
)
def test_families_of_two_parameters_meet_quadrature_and_never_diverge(model, morning):
    name, values, prior, logpdf = TWO_PARAMETERS[model]
    post, mu = jc.posterior(model, morning), midpoints(TAU, 1500)[:, None]
    masses = normalised(prior + sum(logpdf(x - mu, values) for x in morning))
    assert post.divergences == 0
    agrees(np.log(post.draws[name]), np.log(values), masses)
    agrees(np.sin(post.draws["mu"]), np.sin(mu), masses)
    agrees(np.cos(post.draws["mu"]), np.cos(mu), masses)


def test_two_close_angles_never_diverge():
    theta, log1p_kappa = np.array([1.87, 2.15]), midpoints(8, 800)
    post, mu = jc.posterior("vonmises", theta), midpoints(TAU, 2000)[:, None]
    masses = normalised(von_mises_logs(theta, mu, np.expm1(log1p_kappa)) - log1p_kappa**2 / 32)
    assert post.divergences == 0
    agrees(np.log1p(post.draws["kappa"]), log1p_kappa, masses)


def test_a_prior_opposite_the_data_leaves_no_wall():
    """The posterior is nearly flat, so it has mass where the circle is opened."""
    theta = np.full(2, 1.0)
    priors = {"mu": jc.VonMises(1.0 + np.pi, 2.0), "kappa": nd.Uniform(0.5, 1.5)}
    post, mu, kappa = jc.posterior("vonmises", theta, priors), MU[:, None], 0.5 + midpoints(1, 100)
    masses = normalised(von_mises_logs(theta, mu, kappa) - 2 * np.cos(mu - 1))
    agrees(np.cos(post.draws["mu"] - 1), np.cos(mu - 1), masses)
    agrees(np.sin(post.draws["mu"] - 1), np.sin(mu - 1), masses)


def test_the_exponentiated_cardioid(morning):
    theta = np.where(morning == 0, TAU, morning)[:, None, None, None]
    mu, rho, log_beta = MU[::3, None, None], midpoints(0.5, 40)[:, None], midpoints(5, 60) - 2
    beta, cdf = np.exp(log_beta), theta / TAU + rho / np.pi * (np.sin(theta - mu) + np.sin(mu))
    logs = np.log(beta * cdf ** (beta - 1) * (1 + 2 * rho * np.cos(theta - mu))).sum(0)
    masses = normalised(logs + stats.norm.logpdf(log_beta, scale=1.5))
    draws = jc.posterior("ec", morning).draws
    agrees(draws["rho"], rho, masses)
    agrees(draws["beta"], beta, masses)
    agrees(np.sin(draws["mu"]), np.sin(mu), masses)


def test_a_mixture_and_its_labels():
    rng = np.random.default_rng(1)
    theta = np.r_[rng.vonmises(0, 6, 18), rng.vonmises(3, 6, 10)]
    post = jc.posterior(
        "vonmises:2", theta, {"weights": nd.Dirichlet(np.full(2, 2.0))}, fixed={"kappa": 6}
    )
    one, other, weight = MU[:, None, None], MU[:, None], midpoints(1, 40)
    logs = sum(
        np.log(weight * np.exp(6 * np.cos(x - one)) + (1 - weight) * np.exp(6 * np.cos(x - other)))
        for x in theta
    )
    # Of the two mirror-image modes, the one whose first component is near 0.
    masses = normalised(logs + np.log(weight * (1 - weight) + 0 * logs) - 1e9 * (np.cos(one) < 0))
    near_zero = np.argmax(np.cos(post.draws["mu"][0, 0]))
    agrees(post.draws["weights"][..., near_zero], weight, masses)
    agrees(np.sin(post.draws["mu"][..., near_zero]), np.sin(one), masses)
    assert post.summary()["r_hat"].max() < 1.02


def test_a_circula_with_a_linear_margin():
    truth = jc.Circula(jc.CircularUniform(), nd.Normal(500.0, 40.0), jc.VonMises(1.0, 2.0))
    pairs = np.asarray(truth.sample(jax.random.key(0), (25,)), float)
    model = jc.models.circula("uniform", "normal", q=1)
    priors = {"second_loc": nd.Normal(480.0, 30.0), "second_scale": nd.Uniform(20.0, 80.0)}
    post = jc.posterior(model, pairs, priors, fixed={"binding_kappa": 2})
    mu, loc, scale = MU[::2, None, None], 440 + midpoints(120, 80)[:, None], 20 + midpoints(60, 60)
    logs = stats.norm.logpdf(loc, 480, 30) + sum(
        stats.norm.logpdf(y, loc, scale) + 2 * np.cos(x - TAU * stats.norm.cdf(y, loc, scale) - mu)
        for x, y in pairs
    )
    agrees(post.draws["second_loc"], loc, normalised(logs))
    agrees(post.draws["second_scale"], scale, normalised(logs))
    assert post.predictive(pairs[:3]).shape == (3,)
    assert len(post.plot().axes) == 3


def test_a_batch_with_weights_gaps_and_one_seed(morning):
    counts, gappy = np.arange(21) % 3, np.r_[morning, np.nan]
    samples = [morning.repeat(counts), gappy, [np.nan]]
    post = jc.posterior("vonmises", samples, weights=[np.ones(21), np.r_[counts, 4], [1]])
    assert list(post.status) == ["converged", "converged", "too_few_data"]
    with pytest.raises(jc.InputError, match="this sample is empty"):
        post[2].plot_trace()
    assert (list(post.n), list(post.n_missing)) == ([21, 21, 0], [0, 1, 1])
    assert post.draws["kappa"].shape == (4, 1000, 3)
    means = post.summary().xs("kappa", level="parameter")["mean"]
    np.testing.assert_allclose(means, [means[0], means[0], np.nan], atol=0.035)
    assert post.dic3[1] == pytest.approx(post.dic3[0], abs=0.3)
    first, again, other = (jc.posterior("vonmises", morning, seed=s).draws["mu"] for s in (3, 3, 4))
    assert (first == again).all()
    assert (first != other).all()


def test_predictive_draws_plots_and_arviz(morning):
    post = jc.posterior("vonmises", np.degrees(morning), units="degrees")
    grid = np.linspace(0, 360, 721)
    cdf = np.cumsum(post.predictive(grid)) * TAU / 720
    assert stats.kstest(post.sample(3000), lambda x: np.interp(x, grid, cdf)).pvalue > 0.001
    low, high = post.predictive_band([90, 290], 0.9)
    assert (low < post.predictive([90, 290])).all()
    assert (high > post.predictive([90, 290])).all()
    assert [axes.get_ylabel() for axes in post.plot_trace().axes[::2]] == ["mu", "kappa"]
    assert len(post.plot().axes) == 2
    mu = np.asarray(post.to_arviz().posterior["mu"])
    assert mu.mean() == pytest.approx(post.summary().loc["mu", "mean"], abs=3)


def test_summaries_and_diagnostics_respect_the_circle():
    figures = diagnostics.summarise(np.radians([[359, 1] * 50]), True, 0.95)
    assert (figures["mean"], np.degrees(figures["high"] - figures["low"])) == pytest.approx((0, 2))
    draws = np.random.default_rng(0).vonmises(0, 5, (4, 500)) % TAU
    turned = draws + TAU * np.eye(4, 1)
    np.testing.assert_allclose(diagnostics.mixing(turned, True), diagnostics.mixing(draws, True))
    assert diagnostics.mixing(draws, True)[0] < 1.01
    assert diagnostics.mixing(draws + np.pi * np.eye(4, 1), True)[0] > 1.2


def test_poor_mixing_is_announced_with_a_cure(morning):
    with pytest.warns(UserWarning, match="have not mixed.*raise draws and warmup"):
        assert jc.posterior("vonmises", morning, draws=10).status == "poor_mixing"


def test_our_distributions_are_observed_and_latent_in_a_numpyro_model(x64):
    theta = np.array([[6.1, 0.3, 0.1], [5.6, 6.2, 0.0]])

    def model():
        with numpyro.handlers.reparam(config={"mu": CircularReparam()}), numpyro.plate("site", 2):
            mu = numpyro.sample("mu", jc.WrappedCauchy(0.5, 0.6))
            numpyro.sample(
                "theta", jc.VonMises(mu[:, None], 4.0).expand((2, 3)).to_event(1), obs=theta
            )

    chain = MCMC(NUTS(model), num_warmup=500, num_samples=3000, progress_bar=False)
    with jax.numpy_rank_promotion("allow"):
        chain.run(jax.random.key(0))
    masses = normalised(
        von_mises_logs(theta[1], MU, 4) + stats.wrapcauchy.logpdf((MU - 0.5) % TAU, 0.6)
    )
    agrees(np.sin(np.asarray(chain.get_samples()["mu"]))[None, :, 1], np.sin(MU), masses)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (
            "vonmises",
            {"priors": {"rho": nd.Uniform()}},
            r"free parameters of vonmises \(mu, kappa\)",
        ),
        ("vonmises", {"priors": {"kappa": 2}}, "pass fixed="),
        ("vonmises", {"priors": {"kappa": nd.Normal()}}, "truncate it"),
        ("vonmises", {"priors": {"kappa": nd.Poisson(2)}}, "continuous"),
        ("vonmises", {"priors": {"mu": nd.Normal()}}, "must be circular"),
        ("cardioid", {"priors": {"rho": nd.Beta(2, 2)}}, r"lie in \[0, 0.5\]"),
        ("vonmises:2", {"priors": {"weights": nd.Dirichlet(np.ones(3))}}, "over 2 weights"),
        ("vonmises:2", {"priors": {"kappa": nd.Exponential(np.ones(3))}}, "must have shape"),
        ("ssb", {"priors": {"alpha": nd.Gamma(2, 1)}}, "whole numbers"),
        ("dp", {"weights": np.full(21, 1.5)}, "whole numbers"),
        ("dp", {"priors": {"mass": nd.Gamma(2, 1)}}, "dirichlet_process"),
        ("vonmises", {"draws": 0}, "draws must be"),
        ("vonmises", {"chains": 1.5}, "chains must be"),
        ("vonmises", {"target_accept": 1}, "target_accept must be"),
        ("vonmises", {"allocations": True}, "Dirichlet process only"),
        ("uniform", {}, "needs a free parameter"),
        ("kde", {}, "posterior takes"),
    ],
)
def test_bad_input_is_named(morning, model, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.posterior(model, morning, **options)
