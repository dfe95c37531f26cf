import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import jaxcirc as jc
from jaxcirc.studies import medians

TRUTH = jc.VonMises(0.0, 2.0)


def rows(result, method="mle"):
    return result.to_frame().query(f"method == '{method}'").set_index("parameter")


def test_every_figure_matches_a_study_by_scipy():
    theta = np.random.default_rng(0).vonmises(0, 2, (3000, 30))
    kappa, mu, _ = np.array([stats.vonmises.fit(each, fscale=1) for each in theta]).T
    ratio = special.i1(kappa) / special.i0(kappa)
    grid = np.linspace(-np.pi, np.pi, 201)[:, None]
    true = stats.vonmises.pdf(grid, 2)
    misses = (stats.vonmises.pdf(grid - mu, kappa) - true) ** 2
    squares = {
        "mu": mu**2,
        "kappa": (kappa - 2) ** 2,
        "density": integrate.trapezoid(misses * true, grid, axis=0),
        "density_ise": integrate.trapezoid(misses, grid, axis=0),
    }
    ours = rows(jc.study(TRUTH, sizes=30, replications=3000))
    for name, values in squares.items():
        error = stats.sem(values)
        assert ours.mse[name] == pytest.approx(values.mean(), abs=4 * 2**0.5 * error)
        assert ours.mse_se[name] == pytest.approx(error, rel=0.3)
    assert ours.bias["kappa"] == pytest.approx(kappa.mean() - 2, abs=6 * stats.sem(kappa))
    assert ours.bias_se["kappa"] == pytest.approx(stats.sem(kappa), rel=0.1)
    for name in ("mu", "kappa"):
        assert ours.median_error[name] == pytest.approx(np.median(squares[name]) ** 0.5, rel=0.13)
    assert not ours.barely_identified.any()
    covered = np.mean(np.abs(mu) < 1.96 / np.sqrt(30 * kappa * ratio))
    assert ours.coverage["mu"] == pytest.approx(covered, abs=0.022)


def test_own_estimators_see_the_same_samples_and_their_failures_are_counted():
    def mean(theta):
        return {"mu": jnp.angle(jnp.exp(1j * theta).sum())}

    def shy(theta):
        return {"mu": jnp.where(theta[0] < np.pi, 0.1, jnp.nan), "kappa": 2.0}

    methods = {"mle": "mle", "mean": mean, "shy": shy, "flat": lambda _: jc.CircularUniform()}
    result = jc.study(TRUTH, methods | {"core": lambda x: jc.mle("vonmises", x)}, 30, 3000)
    assert rows(result, "mean").mse["mu"] == pytest.approx(rows(result).mse["mu"], rel=1e-9)
    np.testing.assert_allclose(rows(result, "core").mse, rows(result).mse, rtol=1e-9)
    assert 1400 < rows(result, "shy").failed["mu"] < 1600
    assert rows(result, "shy").mse["mu"] == pytest.approx(0.01)
    exact = special.i0(4) / special.i0(2) ** 2 / (2 * np.pi) - 1 / (2 * np.pi)
    assert rows(result, "flat").mse["density_ise"] == pytest.approx(exact, rel=1e-7)
    assert len(result.plot().axes) == 4


def test_a_scenario_does_not_depend_on_chunks_or_on_its_neighbours():
    alone = jc.study(TRUTH, sizes=[30], replications=3000).to_frame()
    among = jc.study([jc.VonMises(1.0, 5.0), TRUTH], "mle", [30], 3000, chunk_size=700).to_frame()
    pd.testing.assert_frame_equal(alone, among.iloc[4:].reset_index(drop=True), rtol=1e-10)
    assert (
        jc.study(TRUTH, sizes=[30], replications=3000, seed=1).to_frame().mse != alone.mse
    ).all()


def test_the_ec_study_matches_its_independent_reference_and_counts_the_boundary():
    truth = {
        "a": jc.ExponentiatedCardioid(np.pi / 3, 0.3, 4),
        "b": jc.ExponentiatedCardioid(4 * np.pi / 3, 0.5, 0.3),
    }
    frame = jc.study(truth, ["mle", "qls"], [100], 2000).to_frame()
    # The references for mu, rho and beta are themselves good to 5% and 10%.
    for method, expected, error in (
        ("mle", [0.0441, 0.0031, 0.3758], 0.05),
        ("qls", [0.0916, 0.0043, 0.526], 0.1),
    ):
        ours = frame.query(f"scenario == 'a' and method == '{method}'")[:3]
        assert (
            abs(ours.mse - expected) < 3 * np.hypot(ours.mse_se, error * np.array(expected))
        ).all()
    rim = frame.query("scenario == 'b' and method == 'mle'").set_index("parameter")
    assert list(rim.index) == [
        "mu",
        "rho",
        "beta",
    ]  # Its pole leaves the density's errors infinite.
    assert 1000 < rim.boundary["rho"] == 2000 - rim.intervals["rho"]


def test_a_barely_identified_parameter_is_named_and_has_a_median_error(tmp_path):
    truth = {
        "weak": jc.ExponentiatedCardioid(2 * np.pi, 0.5, 10),
        "clear": jc.ExponentiatedCardioid(np.pi / 3, 0.3, 4),
    }
    jc.study(truth, "mle", [100], 2000, density=False).save(tmp_path / "study.jc")
    result = jc.load(tmp_path / "study.jc")
    frame = result.to_frame().set_index(["scenario", "parameter"])
    assert frame.barely_identified["weak", "beta"]
    assert not frame.barely_identified["clear"].any()
    assert "beta is barely identified in weak, by mle at n = 100" in repr(result)
    assert frame.median_error["weak", "beta"] < frame.mse["weak", "beta"] ** 0.5 / 2
    # Nearly normal errors have a median size of 0.674 standard deviations.
    assert frame.median_error["clear", "beta"] == pytest.approx(0.674 * 0.3758**0.5, rel=0.2)


def test_a_direction_without_concentration_is_barely_identified():
    ours = rows(jc.study(jc.VonMises(1.0, 1e-3), sizes=30, replications=3000))
    assert ours.median_error["mu"] == pytest.approx(np.pi / 2, abs=0.13)
    assert list(ours.index[ours.barely_identified]) == ["mu"]


@pytest.mark.parametrize(("count", "error"), [(1, 0.03), (4, 0.045), (5000, 0.01)])
def test_medians_from_counts_match_numpy(count, error):
    errors = np.random.default_rng(0).standard_cauchy((count, 4)) * [1, 1e-5, 1e5, 0]
    counts = medians.tally(errors[:2]) + medians.tally(np.r_[errors[2:], np.full((1, 4), np.nan)])
    found = medians.median_of(counts, np.full(4, count))
    np.testing.assert_allclose(found, np.median(np.abs(errors), axis=0), rtol=error)
    assert np.isnan(medians.median_of(counts, np.full(4, count + 1))).all()


def test_mixture_labels_are_matched_across_the_seam():
    truth = jc.Mixture([0.3, 0.7], jc.VonMises(np.array([3.0, 0.0]), np.array([20.0, 8.0])))
    ours = rows(jc.study(truth, sizes=100, replications=32, density=False))
    assert ours.mse["mu_2"] == pytest.approx(1 / (70 * 7.5), rel=0.7)
    assert ours.mse["weights_1"] == pytest.approx(0.21 / 100, rel=0.7)


def test_other_models_and_pairs_are_scored_by_their_density():
    frame = jc.study(TRUTH, None, 30, 32, model=["vonmises", "bernstein:4"]).to_frame()
    assert list(frame.method.unique()) == ["mle", "empirical"]
    assert list(frame.query("model != 'vonmises'").parameter) == ["density", "density_ise"]
    pair = jc.Circula(
        jc.VonMises(np.pi / 2, 3.0), jc.VonMises(np.pi / 4, 5.0), jc.VonMises(np.pi, 2.0), -1
    )
    ours = rows(jc.study(pair, "two_step", 100, 1000), "two_step")
    assert ours.mse["density"] == pytest.approx(
        0.0158, abs=3 * np.hypot(0.0005, ours.mse_se["density"])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": "vonmises"}, "truth must be a distribution"),
        ({"truth": jc.VonMises(np.zeros(2), 1)}, "a batch of shape"),
        ({"truth": [TRUTH, TRUTH]}, "each once"),
        ({"methods": ["mle", "two_step"]}, "method must be one of"),
        ({"methods": [3]}, "a name or a function"),
        ({"methods": lambda x: {"rho": x[0]}}, "true parameters"),
        ({"methods": lambda x: x.mean()}, "must return a dict"),
        ({"methods": lambda x: {"mu": np.asarray(x)[0]}}, "must be traceable"),
        ({"sizes": [30, 0]}, "a size must be"),
        ({"sizes": []}, "at least one"),
        ({"replications": 0}, "replications must be"),
        ({"model": "circula"}, "on the torus"),
        ({"model": "cardioid", "density": False, "moments": False}, "shares no parameter"),
        ({"executor": "tcp://somewhere"}, "executor must be"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.study(**{"truth": TRUTH} | options)
