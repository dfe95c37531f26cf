"""Nonnegative trigonometric sums."""

import jax
import numpy as np
import pytest

import jaxcirc as jc
from experiments import laws
from jaxcirc.distributions.trigonometric_sum import TrigonometricSum
from jaxcirc.models.sums.roots import outer_form
from jaxcirc.models.sums.sampler import Reflections

slow = pytest.mark.slow
TURTLES = [-126.3277, -107.9701, -107.9374, -103.9611, -103.3315]


def waves(theta, order):
    return np.exp(1j * np.outer(theta, np.arange(order + 1)))


def coefficients(params):
    return np.sqrt(params["power"]) * np.exp(-1j * np.r_[0, params["phase"]])


def test_the_turtles_have_their_published_likelihoods(turtles):
    fits = jc.compare("nnts:1-5", turtles).fits.values()
    assert [fit.n_params for fit in fits] == [2, 4, 6, 8, 10]
    np.testing.assert_allclose([fit.loglik for fit in fits], TURTLES, atol=1e-4)


@pytest.mark.parametrize("order", [3, *(pytest.param(k, marks=slow) for k in (1, 8, 20))])
def test_a_fit_is_the_global_maximum(order, drive):
    """The likelihood is concave in the density. So a fit is at most n log(r) below the maximum,
    where r is the largest mean ratio of another sum to it, which is an eigenvalue."""
    drive("numpy")
    samples = [each for each in laws.awkward_samples(24, 0, 64) if len(each) >= 2 * order]
    for fit, theta in zip(jc.fit(f"nnts:{order}", samples), samples, strict=True):
        c, basis = coefficients(fit.params), waves(theta, order)
        ratios = np.abs(basis @ c) ** 2
        assert fit.converged
        assert fit.loglik == pytest.approx(np.log(ratios / (2 * np.pi)).sum())
        assert np.linalg.eigvalsh(basis.conj().T / ratios @ basis / len(theta))[-1] < 1 + 1e-6
        nearest = np.abs(np.roots(c[::-1])).min()
        assert nearest > 1 - 1e-6
        assert fit.status == "boundary" or nearest > 1 + 1e-7


@slow
def test_order_one_is_the_cardioid_also_in_bins(turtles):
    for options in ({}, {"bin_width": 0.5}):
        ours, cardioid = (jc.fit(name, turtles, **options) for name in ("nnts:1", "cardioid"))
        assert ours.loglik == pytest.approx(cardioid.loglik)
        assert ours.params["phase"][0] == pytest.approx(cardioid.params["mu"])
        assert ours.stderr["phase"][0] == pytest.approx(cardioid.stderr["mu"])
        share = ours.params["power"][1]  # rho is the root of share (1 - share).
        slope = (1 - 2 * share) / (2 * cardioid.params["rho"])
        assert slope * ours.stderr["power"][1] == pytest.approx(cardioid.stderr["rho"])


def test_any_coefficients_give_their_density_and_one_reported_form(x64):
    rng = np.random.default_rng(0)
    c, theta = rng.normal(size=(7, 2)) @ [1, 1j], rng.uniform(0, 7, 20)
    density = np.abs(waves(theta, 6) @ c) ** 2 / (2 * np.pi * np.sum(np.abs(c) ** 2))
    outer = np.asarray(jax.jit(outer_form)(c))
    assert np.abs(np.roots(outer[::-1])).min() > 1
    for each in (c, outer):
        dist = TrigonometricSum.from_coefficients(each)
        np.testing.assert_allclose(np.exp(dist.log_prob(theta)), density)


@slow
def test_the_samplers_coordinates_have_their_jacobian(x64):
    piece, points = Reflections("c", (3,)), np.random.default_rng(0).normal(size=(3, 6))

    def flat(x):
        params = piece.constrain(x, {})[0]
        return jax.numpy.concatenate([params["power"][1:], params["phase"]])

    jacobian = jax.jit(jax.jacfwd(flat))
    gaps = [np.linalg.slogdet(jacobian(x))[1] - piece.constrain(x, {})[1] for x in points]
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jc.fit("nnts", np.arange(5)), "needs its order"),
        (lambda: jc.fit("nnts:21", np.arange(5)), "from 1 to 20"),
        (lambda: jc.fit("nnts:3", np.arange(5)), "at least 6 observations"),
        (lambda: TrigonometricSum([0.5, 0.5], [1.0, 2.0]), r"lengths M \+ 1 and M"),
        (lambda: TrigonometricSum([0.5, 0.6], [1.0]), "the sum of power must be 1"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(jc.InputError, match=message):
        make()
