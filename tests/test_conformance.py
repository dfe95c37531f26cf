"""Every kind of model goes through every step, or the step refuses it and says why."""

from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color

import jaxcirc as jc
from jaxcirc.models.names import as_model
from tests import toys

N = 80
RNG = np.random.default_rng(0)
STATES = np.arange(N) // 10 % 2
ANGLES = RNG.vonmises(np.where(STATES, 4.0, 1.0), 4.0) % (2 * np.pi)
ANGLES[17] = np.nan
BELL = RNG.vonmises(2.0, 2.0, N) + 0 * ANGLES
PAIRS = np.c_[BELL, RNG.vonmises(1 + np.sin(np.nan_to_num(BELL) - 2), 5.0)]
X = RNG.normal(size=N)
CLUSTERS = np.c_[ANGLES, RNG.vonmises(np.where(STATES, 2.0, 5.0), 6.0)]
TREND = BELL + 2 * np.arctan(0.7 * X)
DRIFT = np.cumsum(RNG.vonmises(0.0, 2.0, N)) % (2 * np.pi) + 0 * ANGLES
AXIS = RNG.vonmises(1 + np.pi * STATES, 4.0) + 0 * ANGLES
RIPPLE = (
    np.where(np.arange(N) % 5 < 2, np.arange(N) * 2 * np.pi / N, RNG.vonmises(1, 5, N)) + 0 * AXIS
)
SERIES = ("hidden", "markov", "own series")

SMOOTHER = {"intervals": "need a parametric model", "posterior": "posterior takes a smooth family"}
NO_FIT = dict.fromkeys(("fit", "compare", "intervals", "gof", "save", "plot"), "no point estimate")
KINDS = {
    # The folder that holds it: its name, its data, and the steps that cannot apply.
    "families": ("vonmises", BELL, {}),
    "mixtures": ("vonmises:2", ANGLES, {}),
    "mixtures.tied": ("orientation:m3a", AXIS, {}),
    "sums": ("nnts:2", RIPPLE, {}),
    "ssb": ("ssb:1", BELL, {}),
    "circulas": ("circula", PAIRS, {}),
    "torus": ("bvmcosine:2", CLUSTERS, {}),
    "polynomials": ("bernstein", BELL, {}),
    "kernels": ("kde", ANGLES, SMOOTHER),
    "dirichlet": ("dp", ANGLES, NO_FIT),
    "regressions": (None, TREND, {}),
    "hidden": ("hmm:2", ANGLES, {}),
    "markov": ("markov", DRIFT, {}),
    "own family": (toys.Skewed, BELL, {}),
    "own torus": (toys.Torus(), PAIRS, {}),
    "own series": (toys.TwoStates(), ANGLES, {}),
}
SHORT = {"draws": 100, "warmup": 100, "chains": 1}

pytestmark = pytest.mark.filterwarnings("ignore:.*(not mixed|diverged)")


@cache
def fitted(kind):
    model, data, _ = KINDS[kind]
    if model is None:
        return jc.regress(np.degrees(data), {"x": X}, units="degrees")
    return jc.fit(model, np.degrees(data), units="degrees")


@cache
def sampled(kind):
    model, data, _ = KINDS[kind]
    if model is None:
        return fitted(kind).posterior(**SHORT)
    return jc.posterior(model, np.degrees(data), units="degrees", **SHORT)


def reopened(result, folder):
    result.save(folder / "result.jc")
    loaded = jc.load(folder / "result.jc")
    assert type(loaded) is type(result)
    return loaded


def has_model_lines(figure):
    artists = [a for axes in figure.axes for a in (*axes.lines, *axes.collections)]
    colours = [a.get_color() if hasattr(a, "get_color") else a.get_facecolor() for a in artists]
    return any(len(c) and same_color(c if isinstance(c, str) else c[0], "C0") for c in colours)


def step_fit(kind, folder):
    fit, data = fitted(kind), KINDS[kind][1]
    assert (fit.converged, fit.n, fit.n_missing) == (True, N - 1, 1)
    assert fit.loglik > -(N - 1) * data.ndim * np.log(2 * np.pi)
    if kind not in SERIES:  # Their likelihoods are checked in their own tests.
        dist = fit.distribution({"x": X}) if kind == "regressions" else fit.dist
        with jax.enable_x64(True):
            assert np.nansum(dist.log_prob(data)) == pytest.approx(fit.loglik)


def step_compare(kind, folder):
    fit, data = fitted(kind), np.degrees(KINDS[kind][1])
    flat = (
        ("uniform", "mle") if data.ndim == 1 else ("circula(uniform,uniform,uniform)", "two_step")
    )
    fits = [jc.fit(flat[0], data, method=flat[1], units="degrees"), fit]
    # A kernel estimate has no other criterion, and the others have their own kinds of folds.
    held_out = kind in ("kernels", "regressions", *SERIES)
    ranking = jc.compare(fits, criterion="cv" if held_out else "aic", folds=2)
    assert ranking.best is fit
    assert not held_out or ranking.cv_loglik[fit.model] < fit.loglik
    pd.testing.assert_frame_equal(reopened(ranking, folder).to_frame(), ranking.to_frame())


def step_intervals(kind, folder):
    fit = fitted(kind)
    if kind == "polynomials":  # It has no standard errors, and its origin and order are held.
        low, high = fit.confint(method="bootstrap", replications=99)["weights"]
        assert ((low <= fit.params["weights"]) & (fit.params["weights"] <= high)).all()
        assert (high - low).max() > 0.1
        return
    ends = [(fit.params[name], *interval) for name, interval in fit.confint().items()]
    value, low, high = np.concatenate([np.reshape(each, (3, -1)) for each in ends], axis=1)
    known = np.isfinite(np.hstack([*map(np.ravel, fit.stderr.values())]))
    assert known.any() or kind == "ssb"  # Its origin may sit at a jump.
    assert ((low < value) & (value < high))[known].all()


def step_gof(kind, folder):
    tests = fitted(kind).gof(2 if kind == "ssb" else 9)
    for test in tests.values() if isinstance(tests, dict) else [tests]:
        assert 0.2 < test.kuiper < 2.3
        assert 0 < test.watson_pvalue <= 1
        assert test.failed < 3


def step_posterior(kind, folder):
    post = sampled(kind)
    assert np.isfinite(post.summary()[["mean", "low", "high"]].to_numpy()).all()
    if kind == "polynomials":  # Its default estimator smooths more than the likelihood does.
        assert post.waic == pytest.approx(jc.fit("bernstein", BELL, method="mle").aic, abs=12)
    elif kind != "dirichlet":
        assert post.waic == pytest.approx(fitted(kind).aic, abs=12)
    loaded = reopened(post, folder)
    pd.testing.assert_frame_equal(loaded.summary(), post.summary())
    assert loaded.waic == pytest.approx(post.waic)
    assert has_model_lines(loaded.plot())


def step_save(kind, folder):
    fit, loaded = fitted(kind), reopened(fitted(kind), folder)
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    assert repr(loaded) == repr(fit)
    np.testing.assert_equal(loaded.gof(0), fit.gof(0))


def step_plot(kind, folder):
    assert has_model_lines(fitted(kind).plot())


SLOW = {
    (kind, step)
    for kind in ("hidden", "markov", "sums", "mixtures.tied")
    for step in ("gof", "posterior")
}


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        pytest.param(kind, step, marks=[pytest.mark.slow] * ((kind, step) in SLOW))
        for kind in KINDS
        for step in ("fit", "compare", "intervals", "gof", "posterior", "save", "plot")
    ],
)
def test_every_kind_takes_every_step(kind, step, tmp_path):
    if (reason := KINDS[kind][2].get(step)) is None:
        globals()[f"step_{step}"](kind, tmp_path)
    else:
        with pytest.raises(jc.InputError, match=reason):
            globals()[f"step_{step}"](kind, tmp_path)


def test_every_folder_of_models_is_here():
    folders = {each.parent.name for each in Path(jc.models.__file__).parent.glob("*/model.py")}
    assert folders == {kind.split(".")[0] for kind in KINDS if not kind.startswith("own ")}
    for kind in folders - {"regressions"}:
        assert type(as_model(KINDS[kind][0])).__module__ == f"jaxcirc.models.{kind}.model"
