import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxcirc.numerics.arrays import weighted_sums
from jaxcirc.numerics.log_sums import Shares, mean_log

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.optimised]
SIZE = 101  # No multiple of four.
TERMS = {
    "ordinary": lambda rng: (rng.uniform(0.01, 2, SIZE), False),
    "with products that underflow": lambda rng: (10 ** rng.uniform(-200, -90, SIZE), False),
    "with products that overflow": lambda rng: (10 ** rng.uniform(90, 200, SIZE), False),
    "too near 1 for a product": lambda rng: (-rng.uniform(0, 1e-11, SIZE), True),
}
WEIGHTS = {
    "equal": lambda rng: np.ones(SIZE),
    "with gaps": lambda rng: 1.0 * (np.arange(SIZE) % 3 > 0),
    "unequal": lambda rng: rng.uniform(0, 3, SIZE),
    "nearly equal": lambda rng: 1 + 1e-11 * rng.normal(size=SIZE),
}


@jax.jit
def both_means(x, add_one, shares):
    return [mean_log(x, add_one, Shares.of(shares), is_scaled) for is_scaled in (True, False)]


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("terms", TERMS)
def test_a_mean_of_logs_keeps_its_digits(terms, weights):
    rng = np.random.default_rng(0)
    (x, add_one), shares = TERMS[terms](rng), WEIGHTS[weights](rng)
    shares /= shares.sum()
    with mpmath.workdps(40):
        exact = float(mpmath.fdot(shares, [mpmath.log(mpmath.mpf(each) + add_one) for each in x]))
    scaled, plain = both_means(x, np.full(SIZE, add_one), shares)
    assert scaled == pytest.approx(exact, rel=1e-14, abs=0)
    assert plain == pytest.approx(exact, rel=1e-14, abs=5e-16)


def test_a_mean_of_logs_has_slopes_in_its_terms_and_in_equal_weights():
    x, shares = np.linspace(0.1, 3, SIZE), np.r_[0, np.full(SIZE - 1, 0.01)]
    slopes = jax.grad(lambda x, w: mean_log(x, jnp.asarray(False), Shares.of(w), False), (0, 1))
    np.testing.assert_allclose(jax.jit(slopes)(x, shares), [shares / x, np.log(x)], rtol=1e-14)


@pytest.mark.parametrize("size", [1, 7, 64])
def test_sums_in_one_pass_are_the_sums(size):
    weights, *values = np.random.default_rng(0).uniform(size=(4, size))
    np.testing.assert_allclose(weighted_sums(weights, *values), np.dot(values, weights), 1e-14)
