import tracemalloc

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcirc as jc
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.lanes import map_lanes, while_each
from jaxcirc.batching.progress import reporting


@given(st.lists(st.integers(0, 10**5), min_size=1, max_size=8), st.integers(1, 900))
def test_every_sample_is_in_one_block_that_holds_it(lengths, repeats):
    lengths = np.tile(lengths, repeats)
    blocks = plan_blocks(lengths)
    assert sorted(np.concatenate([block.members for block in blocks])) == list(range(len(lengths)))
    assert all(len(b.members) <= b.rows and lengths[b.members].max() <= b.length for b in blocks)


def test_lanes_give_each_member_exactly_its_own_steps():
    limits = jnp.asarray(np.random.default_rng(0).integers(0, 40, 100))
    states = jnp.zeros_like(limits), limits, jnp.zeros_like(limits)
    _, _, totals = while_each(
        lambda s: s[0] < s[1],
        lambda s, gain: (s[0] + 1, s[1], s[2] + gain),
        8,
        states,
        jnp.arange(100),
    )
    np.testing.assert_array_equal(totals, limits * np.arange(100))


def test_new_sizes_and_values_seldom_compile(compilations):
    rng, unused = np.random.default_rng(0), {"max_steps": 77}  # No other test compiles for that.
    for size in range(5, 305, 3):
        theta, units = rng.vonmises(0, 1, size), rng.choice(["radians", "degrees"])
        jc.fit("vonmises", theta, units=units, **unused)
    for count, size in ((3000, 100), (2500, 104), (7001, 97)):
        jc.fit("vonmises", rng.vonmises(0, 1, (count, size)), rng.uniform(size=size), **unused)
    assert 1 <= sum("estimate_family" in name for name in compilations) <= 4
    assert sum("arctan" not in name for name in compilations) <= 6


def test_a_large_batch_is_right_in_every_block_and_is_never_copied_whole():
    rng = np.random.default_rng(0)
    theta = (rng.uniform(0, 360, (40_000, 1)) + rng.uniform(0, 90, (40_000, 100))).astype(
        np.float32
    )
    jc.fit("vonmises", theta[:1000], units="degrees")
    seen = []
    tracemalloc.start()
    with reporting(lambda done, total: seen.append(done)):
        fit = jc.fit("vonmises", theta, units="degrees")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * theta.nbytes  # A float64 copy.
    assert (seen[0], seen[-1]) == (0, 40_000)
    mean = np.exp(1j * np.radians(theta.astype(float))).mean(1)
    assert np.abs(
        np.exp(1j * np.radians(fit.params["mu"])) - mean / abs(mean)
    ).max() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("count", [3, 8, 11])
def test_lanes_give_what_vmap_gives_also_for_a_result_of_no_size(count):
    rows = np.arange(2.0 * count).reshape(count, 2)
    total, nothing = map_lanes(lambda row: (row.sum(), row[:0]), 4, rows)
    np.testing.assert_array_equal(total, rows.sum(1))
    assert nothing.shape == (count, 0)
