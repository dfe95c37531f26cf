import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcirc as jc


@settings(max_examples=150)
@given(st.integers(0, 999), st.integers(1, 30), st.floats(-3, 9), st.sampled_from([0, 1e-10, 2, 5]))
def test_one_sample_gets_what_it_would_in_a_batch(seed, size, log_kappa, mu):
    rng = np.random.default_rng(seed)
    offsets = rng.vonmises(0, np.exp(log_kappa), size)
    theta = mu + np.r_[offsets, np.nan, -offsets[: seed % 2 * size]]
    weights = [None, np.resize([1, 2.5, 0], len(theta))][seed % 3 == 0]
    alone, batch = jc.fit("vonmises", theta, weights), jc.fit("vonmises", theta[None], weights)[0]
    assert jax.tree.structure(alone._estimate) == jax.tree.structure(batch._estimate)
    for one, other in zip(*(jax.tree.leaves(fit._estimate) for fit in (alone, batch)), strict=True):
        assert (one.dtype, one.shape) == (other.dtype, other.shape)
        np.testing.assert_allclose(one, other, rtol=1e-11, atol=1e-13)


def test_a_plain_sample_needs_no_kernel(monkeypatch):
    monkeypatch.delattr("jaxcirc.core.task.estimate_on_devices")
    assert jc.fit("vonmises", [0.1, 0.5, 0.9]).params["mu"] == pytest.approx(0.5)
