"""Studies of tests, of misspecified models and of regressions."""

import json
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxcirc as jc
from jaxcirc.cli.app import main
from jaxcirc.studies import moments

TRUTH = jc.VonMises(0.0, 0.6)
GROUPS = [jc.VonMises(0.0, 8.0), jc.VonMises(0.2, 8.0)]
SERIES = jc.Process(
    "hmm:2+stationary", mu=[4, 1], kappa=[8, 4], transition=[[0.95, 0.05], [0.2, 0.8]]
)


def assert_near(found, error, expected, own_error=0.0):
    assert np.all(np.abs(np.asarray(found) - expected) < 4 * np.hypot(error, own_error))


def rayleigh(theta):
    return np.exp(-(np.abs(np.exp(1j * theta).sum(-1)) ** 2) / theta.shape[-1])


@pytest.fixture(scope="module")
def curves():
    truth = {kappa: jc.VonMises(0.0, kappa) for kappa in (0.0, 0.6)}
    tests = ["rayleigh", jc.statistics.rayleigh_test, "v(direction=0)", rayleigh]
    labelled = dict(zip(["name", "function", "v", "own"], tests, strict=True))
    return jc.study(truth, tests=labelled, alpha=[0.05, 0.2], sizes=30, replications=1500)


def test_level_and_power_match_a_simulation_in_numpy(curves):
    table = curves.power().set_index(["scenario", "test", "alpha"]).sort_index()
    null = table.loc["0.0"]
    assert_near(null.power, null.power_se, null.index.get_level_values("alpha").to_numpy())
    theta = np.random.default_rng(0).vonmises(0, 0.6, (40_000, 30))
    v = stats.norm.sf(np.cos(theta).sum(1) * (2 / 30) ** 0.5)
    for test, pvalues in (("own", rayleigh(theta)), ("v", v)):
        ours = table.loc["0.6", test]
        assert_near(ours.power, ours.power_se, [(pvalues <= a).mean() for a in ours.index], 0.003)
        np.testing.assert_allclose(ours.power_se**2, ours.power * (1 - ours.power) / 1500)
    pd.testing.assert_frame_equal(table.loc["0.6", "name"], table.loc["0.6", "function"])


def test_a_study_of_tests_prints_plots_and_saves(curves, tmp_path):
    curves.save(tmp_path / "power.jc")
    loaded = jc.load(tmp_path / "power.jc")
    pd.testing.assert_frame_equal(loaded.to_frame(), curves.power())
    assert "power_se" in repr(loaded)
    line = loaded.plot().axes[0].containers[-1][0]  # The last test by name, at alpha = 0.05.
    np.testing.assert_allclose(line.get_xdata().astype(float), [0, 0.6])
    expected = curves.power().query("test == 'v' and alpha == 0.05").power
    np.testing.assert_allclose(line.get_ydata().astype(float), expected)


def test_simulated_p_values_share_no_error_and_do_not_depend_on_chunks():
    """With one table of 4 simulations for all, the level would be anywhere from 0 to 1."""
    design = {"tests": "rao_spacing(replications=4)", "alpha": [0.2, 0.4, 0.6], "sizes": 30}
    whole = jc.study(jc.VonMises(0.0, 0.0), **design, replications=300).power()
    assert_near(whole.power, whole.power_se, whole.alpha)
    cut = jc.study(jc.VonMises(0.0, 0.0), **design, replications=300, chunk_size=128).power()
    pd.testing.assert_frame_equal(whole, cut)


def test_groups_are_independent_and_have_the_power_of_a_t_test():
    truth = {"same": GROUPS[:1] * 2, "apart": GROUPS}
    table = jc.study(truth, tests="watson_williams", sizes=30, replications=512).power()
    shift = 0.2 * (15 * 8 * special.i1(8) / special.i0(8)) ** 0.5
    assert_near(table.power, table.power_se, [0.05, stats.ncf.sf(4.007, 1, 58, shift**2)])


def test_failures_are_counted_beside_the_estimates_and_a_checkpoint_knows_its_tests(tmp_path):
    def shy(theta):
        return np.nan if theta[0] < np.pi else 0.0

    run = partial(jc.study, TRUTH, "mle", 30, 300, chunk_size=128, checkpoint=tmp_path / "c.jc")
    result = run(tests=shy)
    assert 110 < result.power().failed[0] < 190
    assert result.power().power[0] == 1
    assert list(result.to_frame().parameter) == ["mu", "kappa", "density", "density_ise"]
    assert len(result.plot().axes) == 5
    pd.testing.assert_frame_equal(run(tests=shy).power(), result.power())
    for other in ({}, {"tests": "rayleigh"}):
        with pytest.raises(jc.InputError, match="differs in its tests"):
            run(**other)


def test_a_likelihood_ratio_test_is_that_of_the_fits():
    def by_hand(theta):
        kappa, mu, _ = stats.vonmises.fit(theta, fscale=1)
        gain = stats.vonmises.logpdf(theta, kappa, mu).sum() + len(theta) * np.log(2 * np.pi)
        return stats.chi2.sf(2 * gain, 2)

    tests = ["likelihood_ratio(uniform, vonmises)", by_hand]
    table = jc.study(TRUTH, tests=tests, sizes=30, replications=128).power()
    assert 0.2 < table.power[0] == table.power[1] < 0.8


@pytest.mark.slow
def test_a_test_of_fit_holds_its_level_and_finds_heavy_tails():
    truth = [jc.VonMises(0.0, 3.0), jc.WrappedCauchy(0.0, 0.85)]
    test = "gof(vonmises, statistic=kuiper, replications=9)"
    table = jc.study(truth, tests=test, alpha=0.3, sizes=60, replications=60).power()
    assert_near(table.power[0], table.power_se[0], 0.3)
    assert table.power[1] > 0.85


def test_a_misspecified_model_is_scored_by_its_mean_direction_and_resultant_length():
    theta = stats.wrapcauchy.rvs(0.7, size=(20_000, 30), random_state=0)
    mean = np.exp(1j * theta).mean(1)
    grid = np.geomspace(1e-3, 1e3, 4000)
    length, turn = np.abs(mean), np.angle(mean)
    kappa = np.interp(length, special.i1e(grid) / special.i0e(grid), grid)
    errors = [turn, length - 0.7]
    variances = [1 / (kappa * length), 1 - length / kappa - length**2]
    covered = [np.abs(e) <= 1.96 * (v / 30) ** 0.5 for e, v in zip(errors, variances, strict=True)]

    result = jc.study(jc.WrappedCauchy(0.0, 0.7), None, 30, 3000, model="vonmises", density=False)
    ours = result.to_frame()
    assert list(ours.parameter) == ["mean_direction", "resultant_length"]
    np.testing.assert_allclose(ours.truth, [0, 0.7], atol=1e-12)
    assert_near(ours.bias, ours.bias_se, np.mean(errors, axis=1), 0.001)
    assert_near(ours.coverage, ours.coverage_se, np.mean(covered, axis=1), 0.003)
    assert ours.coverage[1] < 0.9  # The von Mises has no such tails, so its intervals are short.


@pytest.mark.slow
def test_a_true_mixture_gives_its_moments_the_errors_that_the_sample_does(x64):
    truth = jc.Mixture([0.3, 0.7], jc.VonMises(np.array([2.5, 0.0]), np.array([20.0, 8.0])))
    theta = np.asarray(truth.sample(jax.random.key(0), (2, 400)))
    fits = jc.fit("vonmises:2", theta)._estimate
    found = moments.moment_errors(True, moments.true_moments(truth), fits, theta)[1]
    mean = np.exp(1j * theta).mean(1, keepdims=True)
    turned = np.exp(1j * theta) / mean
    expected = np.c_[turned.imag.std(1), (turned.real * np.abs(mean)).std(1)] / 20
    np.testing.assert_allclose(found, expected, rtol=0.03)


def series_moments(v):
    """Of two states' directions, concentrations and chances of leaving."""
    moment = v[:3:-1] @ (np.exp(1j * v[:2]) * special.i1e(v[2:4]) / special.i0e(v[2:4]))
    return np.array([np.angle(moment) % (2 * np.pi), abs(moment) / v[4:].sum()])


def test_ignoring_the_order_of_a_series_costs_coverage():
    table = jc.study(SERIES, model="vonmises", sizes=30, replications=200, density=False).to_frame()
    assert list(table.parameter) == ["mean_direction", "resultant_length"]
    np.testing.assert_allclose(table.truth, series_moments(np.array([4, 1, 8, 4, 0.05, 0.2])))
    assert table.coverage[1] < 0.7


@pytest.mark.slow
def test_a_hidden_markov_model_gives_its_moments_the_errors_of_its_own_information(x64):
    theta = np.asarray(SERIES.sample(jax.random.key(0), (200,)))

    def loglik(v):
        moves, total = np.array([[1 - v[4], v[4]], [v[5], 1 - v[5]]]), 0.0
        states = v[:3:-1] / v[4:].sum()
        for densities in stats.vonmises.pdf(theta[:, None], v[2:4], v[:2]):
            total += np.log(states @ densities)
            states = states * densities / (states @ densities) @ moves
        return total

    def slopes(function):
        return lambda v: (
            np.array([function(v + h) - function(v - h) for h in 1e-4 * np.eye(6)]) / 2e-4
        )

    fit = jc.fit(SERIES.model, theta)
    at = np.r_[fit.params["mu"], fit.params["kappa"], fit.params["transition"][[0, 1], [1, 0]]]
    jacobian = slopes(series_moments)(at)
    variances = np.diag(jacobian.T @ np.linalg.solve(-slopes(slopes(loglik))(at), jacobian))
    found = jax.jit(moments._delta_method)(fit._estimate, theta)
    np.testing.assert_allclose(found, variances**0.5, rtol=1e-3)


def test_the_command_runs_tests_on_groups(tmp_path, capsys):
    (tmp_path / "design.toml").write_text("""
        tests = ["watson_williams"]
        sizes = [30]
        replications = 128
        [[truth]]
        groups = [{model = "vonmises", mu = 0, kappa = 8},
                  {model = "vonmises", mu = 0.2, kappa = 8}]
    """)
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(tmp_path / "design.toml"), "--format", "json"])
    (row,) = json.loads(capsys.readouterr().out)["tests"]
    expected = jc.study([GROUPS], tests="watson_williams", sizes=30, replications=128).power()
    assert row == expected.iloc[0].to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": "raleigh"}, "one of .*rayleigh"),
        ({"tests": [3]}, "a name or a function"),
        ({"tests": ["rayleigh", "rayleigh"]}, "its own name"),
        ({"tests": "v"}, "missing a required argument: 'direction'"),
        ({"tests": "rayleigh(seed=1)"}, "cannot set seed"),
        ({"tests": "watson_williams"}, "groups of angles"),
        ({"tests": "likelihood_ratio(vonmises)"}, "NULL, ALTERNATIVE"),
        ({"tests": "gof(circula)"}, "not of data like"),
        ({"tests": "gof(vonmises, statistic=ks)"}, "watson or kuiper"),
        ({"tests": "independence"}, r"as in independence\(circula\)"),
        ({"tests": "wald(mu)"}, "needs a regression"),
        ({"tests": lambda theta: 2.0}, "must return a p-value"),
        ({"tests": lambda theta: theta[0] > 1}, "must return a p-value"),
        ({"tests": "rayleigh", "alpha": 5}, "alpha must be"),
        ({"truth": [GROUPS]}, "for tests alone"),
        ({"truth": [GROUPS], "tests": "rayleigh"}, "one angle"),
        ({"coefficients": {"mu": 0}}, "needs a regression"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.study(**{"truth": TRUTH, "sizes": 30, "replications": 128} | options)


X = np.linspace(-1, 1, 64)


def regress(**options):
    theta = np.degrees(np.random.default_rng(0).vonmises(1 + 2 * np.arctan(0.3 * X), 5))
    return jc.regress(theta, {"x": X}, units="degrees", **{"formula": "x"} | options)


@pytest.fixture(scope="module")
def regression():
    return regress()


def test_a_regression_has_the_errors_and_the_power_that_its_information_gives(regression):
    def linear(theta, terms):
        return stats.linregress(terms["x"], np.sin(theta - np.pi / 2))

    true = {"mu": 90, "kappa": 20, "mu[x]": [0, 0.05]}
    tests = ["wald(mu[x])", linear]
    result = jc.study(regression, "mle", replications=512, coefficients=true, tests=tests)
    errors, power = result.to_frame().set_index("parameter"), result.power()
    variance = 1 / (4 * X @ X * 20 * special.i1(20) / special.i0(20))
    slopes = errors.loc["mu[x]"]
    np.testing.assert_allclose(errors.truth["mu"], np.pi / 2)
    np.testing.assert_allclose(slopes.truth, [0, 0.05])
    assert_near(slopes.bias, slopes.bias_se, 0)
    assert_near(slopes.mse, slopes.mse_se, variance)
    assert_near(slopes.coverage, slopes.coverage_se, 0.95)
    assert power.power[0] == pytest.approx(1 - slopes.coverage.iloc[0])
    expected = stats.ncf.sf(stats.f.isf(0.05, 1, 62), 1, 62, 0.05**2 / variance)
    assert_near(power.power[2:], power.power_se[2:], expected)


@pytest.mark.slow
def test_a_regression_at_other_sizes_and_under_another_family(regression, tmp_path):
    heavy = regress(model="wrappedcauchy")
    frame = jc.study(heavy, None, [64, 160], 512, model=regression).to_frame()
    assert list(frame.parameter) == ["mu", "mu[x]"] * 2
    assert 1.7 < frame.mse[0] / frame.mse[2] < 3.7

    regression.save(tmp_path / "fit.jc")
    (tmp_path / "design.toml").write_text("""
        tests = ["likelihood_ratio(mu[x])"]
        replications = 512
        coefficients = {"mu[x]" = [0, 1]}
        truth = {regression = "fit.jc"}
    """)
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(tmp_path / "design.toml"), "--output", str(tmp_path / "power.csv")])
    table = pd.read_csv(tmp_path / "power.csv")
    assert_near(table.power, 0.011, [0.055, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coefficients": {"mu[z]": 0}}, r"may set mu, mu\[x\], kappa"),
        ({"coefficients": {"kappa": [1, -1]}}, "kappa must be in"),
        ({"coefficients": {"kappa": [[1, 2]]}}, "must have shape"),
        ({"model": "vonmises"}, "fitted to the same rows"),
        ({"methods": "qls"}, "only method is mle"),
        ({"tests": "wald(kappa)"}, r"coefficients: mu\[x\]"),
    ],
)
def test_bad_input_for_a_regression_is_named(regression, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.study(regression, **options)
