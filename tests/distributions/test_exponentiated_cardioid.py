import mpmath as mp
import numpy as np
import pytest

import jaxcirc as jc
from experiments.exponentiated_cardioid import MODE_DIRECTIONS, MODES
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
PI = np.pi


@pytest.mark.parametrize("beta", MODES)
def test_modality_is_the_papers_but_for_two_tiny_modes(beta):
    expected = np.array([[int(digit) for digit in word] for word in MODES[beta].split()])
    if beta >= 4:
        expected[4, 4] = 2
    found = jc.ExponentiatedCardioid(MODE_DIRECTIONS, np.arange(1, 6) / 10, float(beta)).modality()
    np.testing.assert_array_equal(found, expected)


def test_modality_matches_a_fine_scan_of_the_density():
    rng = np.random.default_rng(0)
    params = rng.uniform(0, 2 * PI, 500), rng.uniform(0, 0.5, 500), np.exp(rng.uniform(-3, 3, 500))
    grid = 2 * PI * np.sin(np.linspace(0.002, PI / 2 - 0.001, 8000)) ** 2
    rising = np.diff(oracles.logpdf("ec", grid, *(p[:, None] for p in params))) > 0
    count = (rising[:, :-1] & ~rising[:, 1:]).sum(1) + rising[:, -1]
    np.testing.assert_array_equal(jc.ExponentiatedCardioid(*params).modality(), count)


@pytest.mark.parametrize(
    ("rho", "limit"), [(0, 1e-14), (0.1, 0.013), (0.3, 0.066), (0.4, 0.131), (0.5, 0.505)]
)
def test_the_approximate_quantile_has_its_stated_error(rho, limit):
    u, mu = np.linspace(0, 1, 2001)[:, None, None], np.linspace(0, 2 * PI, 25)[:, None]
    dist = jc.ExponentiatedCardioid(mu, float(rho), np.array([0.3, 1, 4]))
    error = np.abs(dist.approximate_icdf(u) - dist.icdf(u)).max()
    assert 0.7 * limit * (rho > 0) <= error <= limit


def test_the_first_moment_matches_the_papers_series():
    """Corollary 3.1.1 is the binomial series of the cdf, integrated by parts."""
    mu, rho, beta = 2.0, 0.1, 2.5

    def cdf(t):
        ratio = 2 * rho * (mp.sin(t - mu) + mp.sin(mu)) / t
        return (t / (2 * mp.pi)) ** beta * sum(mp.binomial(beta, k) * ratio**k for k in range(20))

    with mp.workdps(18):
        exact = complex(1 - 1j * mp.quad(lambda t: mp.expj(t) * cdf(t), [0, 2 * mp.pi]))
    assert complex(jc.ExponentiatedCardioid(mu, rho, beta).trig_moment(1)) == pytest.approx(
        exact, abs=1e-13
    )


@pytest.mark.parametrize(("p", "beta"), [(1, 0.05), (64, 0.5), (300, 200)])
def test_moments_at_the_pole_and_at_high_orders(p, beta):
    # With rho = 0, theta/2 pi is Beta(beta, 1).
    exact = complex(mp.hyp1f1(beta, beta + 1, 2j * mp.pi * p))
    assert complex(jc.ExponentiatedCardioid(0, 0, beta).trig_moment(p)) == pytest.approx(
        exact, abs=1e-11
    )
