"""A large batch is fitted row by row in one kernel, and a small one side by side. They agree."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcirc as jc
from experiments.laws import awkward_samples
from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel, small_jit
from jaxcirc.batching.lanes import map_rows, row_by_row
from jaxcirc.batching.xla import as_one_loop
from jaxcirc.core.search import derivatives
from jaxcirc.distributions import FAMILIES, jones_pewsey

LEAN = [k for k, each in FAMILIES.items() if getattr(each.recipe.likelihood, "is_lean", False)]
ROWS = 40


@pytest.mark.optimised
@pytest.mark.parametrize("name", LEAN)
def test_a_large_batch_gets_what_its_samples_get_alone(name, drive):
    drive("numpy")
    rng, theta = np.random.default_rng(0), np.full((24, 100), np.nan)
    for row, sample in zip(theta, awkward_samples(len(theta), 0, 100), strict=True):
        row[: len(sample)] = sample
    weights = np.where(np.arange(24)[:, None] % 3, 1, rng.integers(1, 4, theta.shape))
    batch = jc.fit(name, np.tile(theta, (25, 1)), np.tile(weights, (25, 1)))
    for i, (sample, counts) in enumerate(zip(theta, weights, strict=True)):
        alone = jc.fit(name, sample, counts)
        assert batch[i].status == alone.status
        assert batch[i].loglik == pytest.approx(alone.loglik, abs=1e-6, nan_ok=True)
        if alone.status == "converged":
            assert batch[i].stderr == pytest.approx(alone.stderr, rel=1e-3)


def roots(rows, unused):
    def of_one(row):
        return jax.lax.fori_loop(0, 30, lambda _, x: (x + row.sum() / x) / 2, row[0])

    return jax.vmap(of_one)(rows)


def test_a_loop_over_rows_can_be_mapped_and_differentiated():
    rows = np.random.default_rng(0).uniform(1, 2, (2, ROWS, 3)).astype(np.float32)
    looped, exact = row_by_row(roots), np.sqrt(rows.sum(-1))

    @kernel(loops=True)
    def every_use(rows):
        assert "xla_cpu_small_call" in jax.jit(looped).lower(*rows).as_text()
        slopes = jax.grad(lambda rows: looped(rows, rows).sum())(rows[0])
        return looped(*rows), jax.vmap(looped, (0, None))(rows, rows[0]), slopes

    plain, mapped, slopes = every_use(rows)
    np.testing.assert_allclose(plain, exact[0], rtol=1e-6)
    np.testing.assert_allclose(mapped, exact, rtol=1e-6)
    np.testing.assert_allclose(slopes, np.tile(0.5 / exact[0], (3, 1)).T, rtol=1e-5)


def test_a_loop_may_have_no_use_for_what_it_closes_over():
    @jax.jit
    def add_one(rows, idle):
        return as_one_loop(partial(jax.lax.map, lambda row: jnp.where(False, idle, row + 1)))(rows)

    np.testing.assert_array_equal(add_one(np.ones((ROWS, 3)), np.ones(())), 2)


def test_a_function_that_one_kernel_cannot_hold_is_mapped_all_the_same():
    rows = np.random.default_rng(0).uniform(size=(ROWS, 5)).astype(np.float32)
    ordered = kernel(loops=True)(lambda rows: map_rows(jnp.sort, 8, rows))(rows)
    np.testing.assert_array_equal(ordered, np.sort(rows))


def test_a_large_batch_can_be_fitted_in_a_users_jit(x64):
    """It lacks our compiler options, so XLA is free to call libraries that one kernel cannot."""
    theta = np.random.default_rng(0).vonmises(1, 0.5, (ROWS, 20_000))
    fit = jax.jit(lambda theta: jc.mle("cardioid", theta))(theta)
    mu, rho = (np.asarray(fit.params[name])[:, None] for name in ("mu", "rho"))
    heights = 1 + 2 * rho * np.cos(theta - mu)
    np.testing.assert_allclose(fit.loglik, np.log(heights / (2 * np.pi)).sum(1), rtol=1e-12)
    np.testing.assert_allclose((np.sin(theta - mu) / heights).mean(1), 0, atol=1e-9)


def test_jones_pewseys_derivatives_by_hand_are_those_of_its_density(x64):
    @small_jit
    def both(x, theta):
        by_hand = jc.JonesPewsey.recipe.likelihood.mean_logpdf
        return (
            derivatives(lambda x: by_hand(Sample.of(theta), *x), x),
            derivatives(lambda x: jones_pewsey.logpdf(theta, *x).mean(), x),
        )

    rng = np.random.default_rng(0)
    shapes = [(2, -0.5), (2, 0), (3, 1e-4), (3, 2e-4), (0.01, 4), (5, 1), (3, -4), (1e4, -1e-5)]
    for kappa, psi in shapes:
        theta = rng.vonmises(1, kappa, 20)
        for found, exact in zip(*both(jnp.array([1.01, kappa, psi]), theta), strict=True):
            np.testing.assert_allclose(found, exact, rtol=1e-6, atol=1e-8)
