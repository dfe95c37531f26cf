"""NumPy runs a small job and XLA a large one. They run one search, and agree."""

from threading import Barrier

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcirc as jc
from jaxcirc import programs
from jaxcirc.batching import compiling, program
from jaxcirc.batching.compiling import compiling_ahead, job_of, kernel
from jaxcirc.batching.program import Size
from jaxcirc.distributions import FAMILIES


@pytest.fixture
def nothing_kept(monkeypatch):
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    monkeypatch.setattr(programs, "shelf", programs.Shelf())


@pytest.fixture
def theta():
    rng = np.random.default_rng(0)
    return np.r_[rng.vonmises(1, 4, 60), rng.vonmises(4, 2, 40)]


@settings(max_examples=150)
@given(st.integers(0, 999), st.integers(1, 30), st.floats(-3, 9), st.sampled_from([0, 1e-10, 2, 5]))
def test_one_sample_gets_what_it_would_in_a_batch(seed, size, log_kappa, mu):
    rng = np.random.default_rng(seed)
    offsets = rng.vonmises(0, np.exp(log_kappa), size)
    theta = mu + np.r_[offsets, np.nan, -offsets[: seed % 2 * size]]
    weights = [None, np.resize([1, 2.5, 0], len(theta))][seed % 3 == 0]
    with job_of(Size.PINNED):
        alone = jc.fit("vonmises", theta, weights)
    batch = jc.fit("vonmises", np.tile(theta, (200, 1)), weights)[0]
    assert jax.tree.structure(alone._estimate) == jax.tree.structure(batch._estimate)
    for one, other in zip(*(jax.tree.leaves(fit._estimate) for fit in (alone, batch)), strict=True):
        assert (one.dtype, one.shape) == (other.dtype, other.shape)
        np.testing.assert_allclose(one, other, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("name", [*FAMILIES, "vonmises:2", "circula", "own"])
def test_one_small_sample_compiles_nothing(name, theta, nothing_kept, compilations):
    if name == "own":
        domains = {"mu": jc.domains.Direction(), "k": jc.domains.Positive()}
        name = jc.family("uncompiled", lambda t, mu, k: k * jnp.cos(t - mu), **domains)
        compilations.clear()  # Its checks evaluate it on a fine grid.
    noise = np.random.default_rng(1).vonmises(0, 2, len(theta))
    assert np.isfinite(jc.fit(name, np.c_[theta, theta + noise] if name == "circula" else theta).n)
    assert compilations == []


def test_a_large_batch_is_compiled_at_once(theta, nothing_kept, compilations):
    jc.fit("uniform", np.tile(theta, (100, 1)))
    assert compilations.count("jit(estimate_family)") == 1


def test_a_small_job_is_compiled_once_it_is_frequent_or_long(nothing_kept, compilations):
    def count(limit):
        return jax.lax.while_loop(lambda x: x < limit, lambda x: x + 1, 0.0)

    frequent, long, pinned = (kernel()(lambda x: count(x)) for _ in range(3))
    for function, size, limits, expected in (
        (frequent, Size.SMALL, [3.0] * program.MOST_SMALL_RUNS, 0),
        (frequent, Size.SMALL, [3.0] * 3, 1),
        (long, Size.SMALL, [3.0, 1e6, 4.0], 2),
        (pinned, Size.PINNED, [3.0] * 99, 2),
    ):
        with job_of(size):
            assert [function(limit) for limit in limits] == limits
        assert compilations.count("jit(<lambda>)") == expected


def test_a_seeded_posterior_does_not_depend_on_earlier_fits(theta, nothing_kept):
    def draws():
        return jc.posterior("cardioid:2", theta, draws=20, warmup=20, chains=1).draws["mu"]

    with pytest.warns(UserWarning, match="mix|diverg"):
        first = draws()
    for _ in range(program.MOST_SMALL_RUNS + 1):
        jc.fit("cardioid:2", theta)
    with pytest.warns(UserWarning, match="mix|diverg"):
        np.testing.assert_array_equal(draws(), first)


def test_the_stages_of_a_job_compile_side_by_side(nothing_kept, monkeypatch):
    meeting, compile_alone = Barrier(2), program.Program._load_or_compile

    def compile_together(self, leaves):
        meeting.wait(60)
        return compile_alone(self, leaves)

    monkeypatch.setattr(compiling, "cores", lambda: 2)
    monkeypatch.setattr(program.Program, "_load_or_compile", compile_together)
    double, total = kernel()(lambda x: 2 * x), kernel()(lambda x: x.sum())

    def job():
        return total(double(np.arange(4.0)))

    with compiling_ahead(job):
        assert job() == 12


@pytest.mark.parametrize("name", ["vonmises", "wrappedcauchy", "ec", "jonespewsey"])
def test_a_distributions_summaries_compile_nothing(name, nothing_kept, compilations):
    family = FAMILIES[name]
    measures = family(*[0.4] * len(family.domains)).describe()
    assert list(measures)[:2] == ["mean_direction", "resultant_length"]
    assert compilations == []


def test_a_pure_function_is_still_a_jitted_one(nothing_kept, compilations):
    logpdf, x = jc.distributions.von_mises.logpdf, np.linspace(0, 6, 7)
    found = logpdf(x, kappa=2.0, mu=1)
    assert isinstance(found, jax.Array)
    assert compilations == []
    np.testing.assert_allclose(found, logpdf.lower(x, 1, 2.0).compile()(x, 1, 2.0), rtol=1e-6)
    with jax.debug_nans(True), pytest.raises(FloatingPointError):
        logpdf(x, 1.0, np.inf)
