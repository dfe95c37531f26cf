"""Mixtures with tied parameters, and the orientation models."""

import io
import json
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxcirc as jc
from jaxcirc.api.likelihood_ratio import _require_nested
from jaxcirc.cli.app import main
from jaxcirc.core.labels import align_labels
from jaxcirc.models.names import as_model, as_models
from tests.fitting import orientation_oracle

TURTLES = {
    "m1": (0, -139.679),
    "m2a": (2, -119.545),
    "m2b": (2, -111.392),
    "m2c": (3, -110.636),
    "m3a": (2, -121.653),
    "m3b": (3, -111.392),
    "m4a": (3, -107.757),
    "m4b": (4, -107.019),
    "m5a": (4, -107.724),
    "m5b": (5, -106.984),
}
slow = pytest.mark.slow


def test_the_command_ranks_the_ten_orientation_models_and_ties_are_tested(capsys, drive, tmp_path):
    drive("numpy")
    saved = str(tmp_path / "fits.jc")
    with pytest.raises(SystemExit) as end:
        main(["fit", "turtles", "--model", "orientation", "--format", "json", "--save", saved])
    assert end.value.code == 0
    fits = {fit["model"]: fit for fit in json.loads(capsys.readouterr().out)["fits"]}
    assert len(fits) == len(TURTLES)
    for code, (count, loglik) in TURTLES.items():
        fit = fits[f"orientation:{code}"]
        assert fit["loglik"] == pytest.approx(loglik, abs=1e-3)
        assert fit["aic"] == pytest.approx(2 * count - 2 * fit["loglik"])
    loaded = jc.load(saved)
    test = jc.likelihood_ratio_test(loaded["orientation:m5a"], loaded["orientation:m5b"])
    statistic = 2 * (TURTLES["m5b"][1] - TURTLES["m5a"][1])
    assert (test.statistic, test.df) == (pytest.approx(statistic, abs=2e-3), 1)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, 1), abs=1e-3)


@slow
@pytest.mark.parametrize("code", orientation_oracle.RANGES)
def test_an_orientation_model_is_as_likely_as_scipys_best(code, drive):
    drive("numpy")
    rng = np.random.default_rng(0)
    samples = [orientation_oracle.varied_sample(rng) for _ in range(24)]
    fit = jc.fit(f"orientation:{code}", samples)
    best = np.array([orientation_oracle.best_loglik(code, each, rng, 20) for each in samples])
    assert fit.converged.all()
    assert (fit.loglik > best - 1e-6).all(), (best - fit.loglik).round(4)
    assert np.median(fit.loglik - best) < 1e-4  # So the search has kept to the same bounds.
    components = fit.dist.components
    assert (components.kappa <= 227).all()
    assert (fit.dist.weights >= 0.25).all()
    assert (np.cos(np.diff(components.mu)) <= np.cos(np.pi / 4) + 1e-12).all()


def two_von_mises(theta, mu1, mu2, kappa1, kappa2, share):
    each = stats.vonmises.pdf(theta, kappa1, mu1), stats.vonmises.pdf(theta, kappa2, mu2)
    return share * each[0] + (1 - share) * each[1]


DENSITIES = {
    # The density in the free values, and those values among the parameters.
    "vonmises:2+equal+opposite": (
        lambda t, w, mu, kappa: two_von_mises(t, mu, mu + np.pi, kappa, kappa, w),
        lambda p: [p["weights"][0], p["mu"], p["kappa"]],
    ),
    "vonmises:2+equal": (
        lambda t, w, mu1, mu2, kappa: two_von_mises(t, mu1, mu2, kappa, kappa, w),
        lambda p: [p["weights"][0], *p["mu"], p["kappa"]],
    ),
    "vonmises:2+weights=0.2/0.8": (
        lambda t, *values: two_von_mises(t, *values, 0.2),
        lambda p: [*p["mu"], *p["kappa"]],
    ),
    "wrappedcauchy:2+opposite": (
        lambda t, w, mu, rho1, rho2: (
            w * stats.wrapcauchy.pdf((t - mu) % (2 * np.pi), rho1)
            + (1 - w) * stats.wrapcauchy.pdf((t - mu - np.pi) % (2 * np.pi), rho2)
        ),
        lambda p: [p["weights"][0], p["mu"], *p["rho"]],
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (i > 0)) for i, name in enumerate(DENSITIES)]
)
def test_the_likelihood_count_and_errors_are_those_of_the_free_values(name, turtles):
    (density, free), fit = DENSITIES[name], jc.fit(name, turtles)
    x, steps = np.array(free(fit.params)), 1e-4 * np.eye(fit.n_params)

    def loss(x):
        return -np.log(density(turtles, *x)).sum()

    hessian = [
        [loss(x + a + b) - loss(x + a - b) - loss(x - a + b) + loss(x - a - b) for a in steps]
        for b in steps
    ]
    assert (fit.status, fit.n_params) == ("converged", len(x))
    assert fit.loglik == pytest.approx(-loss(x))
    assert optimize.minimize(loss, x).fun > loss(x) - 1e-8
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    np.testing.assert_allclose(free(fit.stderr), errors, rtol=1e-3)
    with jax.enable_x64(True):
        np.testing.assert_allclose(np.exp(fit.dist.log_prob(turtles)), density(turtles, *x))
    np.testing.assert_allclose(fit.membership().sum(1), 1)


@slow
def test_values_can_be_held_and_angles_binned(turtles):
    axis = jc.fit("vonmises:2+equal+opposite", turtles, fixed={"mu": 4.2})
    assert (axis.params["mu"], axis.n_params) == (pytest.approx(4.2), 2)
    assert axis.params["weights"][0] < 0.5  # The labels are then the user's.
    held = jc.fit("orientation:m3a", turtles, fixed={"mu": 1.0, "kappa": 2.0})
    density = two_von_mises(turtles, 1, 1 + np.pi, 2, 2, 0.5)
    assert (held.loglik, held.n_params) == (pytest.approx(np.log(density).sum()), 0)
    binned = jc.fit("orientation:m2b", turtles, bin_width=0.3)
    ends = stats.vonmises.cdf(turtles + np.c_[[-0.15, 0.15]], *[*binned.params.values()][::-1])
    masses = (ends[1] - ends[0] + 0.3 / (2 * np.pi)) / 2
    assert binned.loglik == pytest.approx(np.log(masses).sum())


@slow
def test_three_components_share_a_concentration():
    rng = np.random.default_rng(0)
    theta = rng.vonmises(np.repeat([1.0, 2.5, 5.0], [50, 30, 16]), 20)
    fit = jc.fit("vonmises:3+equal", theta)
    assert (fit.status, fit.n_params) == ("converged", 6)
    np.testing.assert_allclose(fit.params["mu"], [1, 2.5, 5], atol=0.25)


@slow
def test_a_posterior_keeps_to_the_bounds_and_has_the_right_weight():
    """Against importance sampling from the prior, on a sample too small to settle much."""
    rng, count = np.random.default_rng(0), 400_000
    theta = rng.vonmises(1.0, 3.0, 8)
    draws = jc.posterior("orientation:m5a", theta, chains=1, draws=4000, warmup=400).draws
    cosines = np.cos(np.diff(draws["mu"]))
    assert cosines.max() <= np.cos(np.pi / 4)
    assert draws["weights"].min() >= 0.25
    mu, turn, share = rng.uniform(
        [0, np.pi / 4, 0.25], [2 * np.pi, 7 * np.pi / 4, 0.75], (count, 3)
    ).T
    kappa = rng.uniform(0, np.sqrt(227), count) ** 2
    weights = np.sqrt(kappa) * np.exp(-kappa / 100)
    for angle in theta:
        weights *= two_von_mises(angle, mu, mu + turn, kappa, kappa, share)
    wanted = [np.average(each, weights=weights) for each in (np.cos(turn), abs(share - 0.5))]
    assert cosines.mean() == pytest.approx(wanted[0], abs=0.08)
    assert np.abs(draws["weights"] - 0.5).mean() == pytest.approx(wanted[1], abs=0.01)


def test_only_further_ties_are_regular_special_cases():
    models = as_models("orientation")
    pairs = {(b.name[12:], a.name[12:]) for a in models for b in models if a != b and a.nests(b)}
    wanted = "m1<m2a m1<m2b m2b<m2c m3a<m3b m3a<m4a m3a<m4b m3a<m5a m3a<m5b m3b<m4b m3b<m5b"
    wanted += " m4a<m4b m4a<m5a m4a<m5b m4b<m5b m5a<m5b"
    assert pairs == {tuple(each.split("<")) for each in wanted.split()}
    assert as_model("vonmises:2").nests(as_model("vonmises:2+equal"))
    assert not as_model("vonmises:3").nests(as_model("vonmises:2+equal"))
    assert not as_model("orientation:m5b").nests(as_model("vonmises:2+equal"))


def unfitted(text, n_params):
    """What the check of nesting reads of a fit, from a name and any held values like mu=1."""
    name, *held = text.split()
    fixed = {key: np.array([float(value)]) for key, value in (each.split("=") for each in held)}
    task = SimpleNamespace(fixed=fixed)
    return SimpleNamespace(model=name, _model=as_model(name), _task=task, n_params=n_params)


@pytest.mark.parametrize(
    ("null", "alternative"),
    [
        ("vonmises:2+equal", "vonmises:2"),
        ("vonmises:2+weights=0.7/0.3", "vonmises:2"),
        ("vonmises:3+equal+even", "vonmises:3+equal"),
        ("vonmises:2+even kappa=2", "vonmises:2 kappa=2"),
        ("vonmises:2+opposite mu=0", "vonmises:2+opposite"),
        ("vonmises:2+opposite+equal mu=1", "vonmises:2+opposite mu=1"),
        ("orientation:m4b", "vonmises:2"),
        ("orientation:m1", "orientation:m2a"),
        ("uniform", "orientation:m2b mu=1"),
    ],
)
def test_chi_squared_serves_for_a_regular_null(null, alternative):
    assert _require_nested(unfitted(null, 1), unfitted(alternative, 2)) is None


@pytest.mark.parametrize(
    ("null", "alternative"),
    [
        ("vonmises", "vonmises:2"),
        ("vonmises:1", "vonmises:2"),
        ("vonmises", "vonmises:2+opposite"),
        ("vonmises:2+equal", "vonmises:3"),
        ("vonmises:2", "vonmises:2+uniform"),
        ("vonmises:2+equal", "vonmises:2+uniform"),
        ("vonmises:1+uniform", "vonmises:2"),
        ("uniform", "vonmises:2+equal+opposite+even"),
        ("orientation:m1", "orientation:m2c"),
        ("orientation:m2a", "orientation:m2c"),
        ("orientation:m2c", "orientation:m5b"),
        ("wrappedcauchy:2+equal", "vonmises:2"),
        ("vonmises:2 mu=1", "vonmises:2"),
        ("vonmises:2+even kappa=0", "vonmises:2"),
        ("vonmises:2+opposite kappa=0", "vonmises:2+opposite"),
        ("vonmises:2+equal+opposite mu=1", "vonmises:2 mu=1"),
        ("cardioid:2+equal", "cardioid:2"),
        ("ssb:2+common", "ssb:2"),
        ("hmm:2", "hmm:3"),
        ("vonmises:2+equal", "hmm:2"),
    ],
)
def test_chi_squared_is_refused_for_an_irregular_null(null, alternative):
    with pytest.raises(jc.InputError, match="chi-squared does not hold"):
        _require_nested(unfitted(null, 1), unfitted(alternative, 2))


def test_the_command_gives_the_states_of_opposite_components(turtles, tmp_path, capsys):
    fit = jc.fit("vonmises:2+equal+opposite", turtles)
    fit.save(tmp_path / "fit.jc")
    with pytest.raises(SystemExit) as end:
        main(["states", str(tmp_path / "fit.jc")])
    assert end.value.code == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    (share, _), mu, kappa = fit.params.values()
    first = share * stats.vonmises.pdf(turtles, kappa, mu)
    first /= two_von_mises(turtles, mu, mu + np.pi, kappa, kappa, share)
    np.testing.assert_allclose(rows["probability_0"], first, atol=1e-6)
    np.testing.assert_array_equal(rows["state"], first < 0.5)


def test_each_opposite_component_keeps_its_end_of_the_axis_in_a_posterior():
    rng = np.random.default_rng(0)
    mu = rng.normal(np.reshape([1.5, 4.0], (2, 1, 1)), 0.1, (2, 2, 200))
    share, swap = rng.normal(0.55, 0.06, mu.shape), rng.random(mu.shape) < 0.5
    first = np.where(swap, 1 - share, share)
    draws = {"weights": np.stack([first, 1 - first], -1), "mu": mu + np.pi * swap, "kappa": mu}
    found = as_model("orientation:m4a").along_one_axis(draws)
    np.testing.assert_allclose(np.cos(found["mu"] - mu), 1)
    np.testing.assert_allclose(found["weights"][..., 0], share)


def test_a_refit_faces_the_same_way_as_its_fit():
    refits = {"weights": np.array([[[0.6, 0.4]] * 2]), "mu": np.array([[1.1, 1.2 + np.pi]])}
    refits["kappa"] = np.ones((1, 2))
    found = align_labels(as_model("orientation:m4a"), refits, {"mu": np.array([1.0])})
    np.testing.assert_allclose(found["mu"], [[1.1, 1.2]])
    np.testing.assert_allclose(found["weights"][..., 0], [[0.6, 0.4]])


def test_names_spell_the_ties():
    spelled = {
        "vonmises:2+even": jc.models.mixture("vonmises", 2, weights=[0.5, 0.5]),
        "vonmises:3+equal+even": jc.models.mixture(
            "vonmises", 3, equal_concentrations=True, weights="even"
        ),
        "cardioid:2+uniform+opposite+weights=0.5/0.3/0.2": jc.models.mixture(
            jc.Cardioid, 2, uniform=True, opposite=True, weights=np.array([0.5, 0.3, 0.2])
        ),
        "orientation:m4a": jc.models.orientation("M4A"),
    }
    for name, model in spelled.items():
        assert (model.name, as_model(name)) == (name, model)
    assert [each.name for each in as_models("vonmises:1-2+equal")] == [
        "vonmises:1",
        "vonmises:2+equal",
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("vonmises:3+opposite", "need two components, got 3"),
        ("vonmises:2+weights=0.5/0.6", "sum of the weights must be 1, got 1.1"),
        ("vonmises:2+uniform+weights=0.5/0.5", "must be 3 numbers above 0"),
        ("vonmises:2+weights=a/1", "must be 2 numbers above 0"),
        ("vonmises:2+even+weights=0.4/0.6", "not both"),
        ("ssb:2+equal", "one direction and one concentration"),
        ("jonespewsey:2+opposite", "one direction and one concentration"),
        ("orientation", "stands for ten models"),
        ("orientation:m6", "one of m1, m2a"),
        ("hmm(orientation:m4a):2", "cannot be part of a hidden Markov model"),
        ("markov(vonmises:2+equal)", "cannot be part of a series"),
        ("circula(nnts:2)", "cannot be part of a circula"),
    ],
)
def test_a_mistake_is_named(name, message):
    with pytest.raises(jc.InputError, match=message):
        as_model(name)


@slow
@pytest.mark.parametrize("family", ["cardioid", "wrappednormal", "projectednormal", "cartwright"])
def test_other_families_can_be_tied(family, turtles, x64):
    fit = jc.fit(f"{family}:2+equal+opposite", turtles)
    assert fit.converged or family == "cardioid"  # Two opposite cardioids are again a cardioid.
    assert fit.loglik == pytest.approx(np.sum(fit.dist.log_prob(turtles)))
    assert fit.loglik > jc.fit(family, turtles).loglik - 1e-6


@slow
@pytest.mark.parametrize("name", ["vonmises:2+equal", "nnts:3", "inversebatschelet"])
def test_float32_reaches_the_same_maximum(name, turtles):
    narrow, wide = (jc.fit(name, turtles, dtype=dtype) for dtype in ("float32", "float64"))
    assert (narrow.status, narrow.loglik) == (wide.status, pytest.approx(wide.loglik, abs=5e-3))


def test_a_few_groups_get_the_fits_that_they_get_alone():
    rng = np.random.default_rng(0)
    groups = rng.vonmises(np.where(rng.random((4, 40)) < 0.6, 1, 1 + np.pi), 4)
    groups[[1, 3]] = np.nan
    fits = jc.fit("orientation:m4a", groups)
    assert fits.status[[1, 3]].tolist() == ["too_few_data"] * 2
    alone = [jc.fit("orientation:m4a", groups[i]).loglik for i in (0, 2)]
    np.testing.assert_allclose(fits.loglik[[0, 2]], alone)
