import numpy as np

from jaxcirc.numerics import quick


def test_the_logarithm_and_the_exponential_have_nearly_every_digit_of_a_float32():
    x = -np.geomspace(1e-8, 80, 20_001, dtype=np.float32)
    exact = np.exp(x.astype(float))
    # Rounding x / log 2 costs a digit in proportion to x.
    assert (abs(quick.exp(x) / exact - 1) < 4e-7 * (1 - x / 3)).all()
    assert quick.exp(np.float32(-1e20)) == 0
    y = np.r_[exact, 1 + exact].astype(np.float32)
    np.testing.assert_allclose(quick.log(y), np.log(y.astype(float)), rtol=5e-7)
