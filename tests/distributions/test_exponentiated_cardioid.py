import mpmath as mp
import numpy as np
import pytest

import jaxcirc as jc
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
PI = np.pi

# The paper's Table 1: a word for each mu, and in it a digit for each rho from 0.1 to 0.5.
TABLE_1 = {
    0.3: "11111 11111 11111 00000 01111 11111",
    0.6: "11111 11111 11112 01111 11111 11111",
    1: "11111 11111 11111 11111 11111 11111",
    2: "12222 12222 12222 22221 11122 12222",
    4: "11222 11222 11222 12221 11111 11222",
    10: "11122 11122 11122 11121 11111 11122",
}


@pytest.mark.parametrize("beta", TABLE_1)
def test_modality_is_the_papers_but_for_two_tiny_modes(beta):
    mu = PI * np.array([1 / 6, 1 / 3, 2 / 3, 1, 4 / 3, 2])[:, None]
    expected = np.array([[int(digit) for digit in word] for word in TABLE_1[beta].split()])
    if beta >= 4:
        expected[4, 4] = 2
    found = jc.ExponentiatedCardioid(mu, np.arange(1, 6) / 10, float(beta)).modality()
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
