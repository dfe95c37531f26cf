"""NumPy runs a traced function as XLA does, awkward values and indices included."""

import math
import pickle
from functools import partial

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from jax import lax
from jax.scipy import special
from scipy import stats

from jaxcirc.interpreter.plan import TooMuchWork
from jaxcirc.interpreter.translation import translate

AWKWARD = [0.0, -0.0, 0.5, -0.5, 1.0, -1.0, 2.5, -3.5, 0.3, 7.25, 1e30, np.inf, -np.inf, np.nan]
WHOLE = [0, 1, -1, 2, -2, 7, -7, 31]


def plan_of(function, *args):
    return translate(jax.make_jaxpr(function)(*args))


def assert_as_xla(function, *args):
    plan = pickle.loads(pickle.dumps(plan_of(function, *args)))
    found, _ = plan.run(args, math.inf, lambda: None)
    expected, _ = jax.tree_util.tree_flatten_with_path(jax.jit(function)(*args))
    for ours, (path, theirs) in zip(found, expected, strict=True):
        inexact = theirs.dtype.kind in "fc"
        tolerance = 50 * np.finfo(theirs.dtype).eps if inexact else 0
        options = {"rtol": tolerance, "atol": tolerance, "strict": True, "err_msg": str(path)}
        np.testing.assert_allclose(ours, np.asarray(theirs), **options)


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request, x64):
    return request.param


def test_functions_of_one_number(dtype):
    names = """neg abs sign floor ceil round sqrt rsqrt cbrt exp expm1 log log1p sin cos tan sinh
        cosh tanh asin acos atan asinh acosh atanh square is_finite logistic erf erfc bessel_i0e
        bessel_i1e stop_gradient"""

    def every(x):
        found = {name: getattr(lax, name)(x) for name in names.split()}
        found |= {f"power {k}": x**k for k in (-2, 0, 1, 3, 4)}
        found |= {f"as {k}": x.astype(k) for k in ("int32", "uint32", "bool", "complex128")}
        bits = lax.bitcast_convert_type(jnp.nan_to_num(x), f"int{8 * x.dtype.itemsize}")
        return found | {"even": jnp.round(x), "bits": bits, "signs": 1 / lax.sign(x)}

    assert_as_xla(every, np.array(AWKWARD, dtype))
    assert_as_xla(every, dtype(-2.5))


def test_special_functions(dtype):
    def every(x):
        gammas = special.gammaln(x), special.digamma(x), special.polygamma(1, x)
        return gammas, special.gammainc(2.5, x), special.gammaincc(x, 2.0), special.erfinv(x / 9)

    assert_as_xla(every, np.array([0.01, 0.5, 1, 2.5, 8], dtype))


def test_slopes_and_polynomials_that_are_primitives_in_some_releases(dtype):
    def every(x):
        return (
            jnp.polyval(x, x),
            special.log_ndtr(x),
            jax.vmap(jax.grad(jnp.arcsin))(x),
            jnp.log2(x),
        )

    assert_as_xla(every, np.array([0.01, 0.3, 0.5, 0.9], dtype))


@pytest.mark.parametrize("shape", [0.01, 0.7, 3.0, 50.0, 2000.0])
def test_the_slope_of_the_gamma_cdf_in_its_shape(x64, shape):
    x = stats.gamma(shape).ppf([0, 0.01, 0.3, 0.7, 0.99, 1 - 1e-12])
    (found,), _ = plan_of(lax.igamma_grad_a, shape, x).run([shape, x], 1, lambda: None)
    with mpmath.workdps(50):
        expected = [
            -float(mpmath.diff(partial(mpmath.gammainc, a=at, regularized=True), shape))
            for at in x[1:]
        ]
    np.testing.assert_allclose(found, [0, *expected], rtol=1e-10)


def test_functions_of_two_numbers(dtype):
    def every(x, y):
        x, y = jnp.broadcast_arrays(x[:, None], y[None])
        names = "add sub mul div rem max min atan2 eq ne lt le gt ge complex"
        found = {name: getattr(lax, name)(x, y) for name in names.split()}
        return found, jnp.clip(x, y, 1), jnp.where(x < y, x, 3), abs(x) ** jnp.clip(y, -1, 1), x % y

    assert_as_xla(every, *[np.array(AWKWARD, dtype)] * 2)


def test_whole_numbers_and_flags():
    def every(i, j):
        i, j = jnp.broadcast_arrays(i[:, None], j[None])
        shifts = i << abs(j), i >> abs(j), i.astype("uint32") >> abs(j).astype("uint32")
        flags = (i > j) & (i > 0), (i > j) | (i > 0), (i > j) ^ (i > 0), ~(i > j)
        return lax.div(i, j), lax.rem(i, j), shifts, flags, i**3, lax.select_n(i % 3, i, j, -i)

    assert_as_xla(every, *[np.array(WHOLE, np.int32)] * 2)


def test_rearranging_and_reducing(dtype):
    def every(x):
        zero, wave = jnp.zeros((), x.dtype), lax.complex(x, 2 * x)
        return [
            (x.transpose(2, 0, 1), x[::-1, 1::2], x.reshape(6, 10), jnp.tile(x, (2, 1, 2))),
            (jnp.stack([x, -x], 2), jnp.concatenate([x, x * x], 1), x[:1, :1, :1].squeeze()),
            (jnp.split(x, [1, 1, 4], 2), jnp.unstack(x, axis=1), jnp.triu(x[0])),
            lax.pad(x, zero + 7, [(1, -1, 0), (-2, 2, 1), (0, 0, 2)]),
            (x.sum((0, 2)), x.prod(1), x.max(), x.min(2), x[:, :0].sum(1)),
            ((x > 0).any(0), (x > 0).all(1), (x > 0).sum(), x.argmax(1), x.argmin()),
            (x.cumsum(1), lax.cummax(x, 2, reverse=True), lax.cumprod(x), lax.cummin(x)),
            (jnp.einsum("abc,adc->bad", x, x), jnp.einsum("abc,abc", x, x), x @ x[0, 0]),
            ((wave * wave.conj()).real, wave.imag, abs(wave)),
            jnp.broadcast_to(x[:, :1], (2, *x.shape)) + jnp.broadcast_to(zero, (2, *x.shape)),
        ]

    assert_as_xla(every, np.random.default_rng(0).normal(size=(3, 4, 5)).astype(dtype))


def test_sorting_keeps_the_order_of_ties(dtype):
    def every(x, y):
        ranked = jnp.sort(y)
        found = [
            jnp.searchsorted(ranked, y, side, method="compare_all") for side in ("left", "right")
        ]
        pairs = lax.sort((x, y), num_keys=1), lax.sort((x, y), num_keys=2)
        return (
            found,
            pairs,
            jnp.argsort(y),
            lax.top_k(x, 5),
            y.argmax(),
            jnp.searchsorted(ranked, x),
        )

    rng = np.random.default_rng(0)
    assert_as_xla(
        every, rng.integers(0, 4, 28).astype(dtype), rng.choice(AWKWARD, 28).astype(dtype)
    )


@pytest.mark.parametrize("batched", [None, (0, 0), (0, None), (None, 0)])
def test_indices_within_and_beyond_an_array(x64, batched):
    def every(x, i):
        once = jnp.arange(3) * 2 + i[0]  # The order of two writes to one place is not defined.
        return [
            (x[i], x[:, i], x[i, i], x[i[0]], x[i[:, None], i[None]]),
            (x.at[i].get(mode="fill"), jnp.take_along_axis(x, i[:, None], 1)),
            (x.at[i].add(x[0]), x.at[:, i].max(0.5), x.at[i, i].min(-1), x.at[i].mul(2)),
            (x.at[abs(once)[0]].set(1), x.at[:, once].set(7), x.at[i].add(1, mode="clip")),
            lax.dynamic_slice(x, (i[0], i[1]), (2, 3)),
            lax.dynamic_update_slice(x, x[:2, :3] + 1, (i[2], i[3])),
            jax.ops.segment_sum(x, i, 4),
        ]

    rng = np.random.default_rng(0)
    x, i = rng.normal(size=(6, 5, 7)), rng.integers(-9, 10, (6, 5))
    axes = batched or (None, None)
    given = [each if axis == 0 else each[0] for each, axis in zip((x, i), axes, strict=True)]
    assert_as_xla(jax.vmap(every, batched) if batched else every, *given)


@pytest.mark.parametrize("batched", [False, True])
def test_loops_and_branches(x64, batched):
    def every(x, limit):
        def halve(state):
            steps, y, other = state
            inner = lax.scan(lambda a, b: (a + b * limit, a * steps), y.sum(), y, reverse=True)
            return steps + 1, other / 2 + inner[1] / 99 + jnp.exp(-limit), y / 2

        steps, y, _ = lax.while_loop(lambda s: s[0] < limit, halve, (0, x, -x))
        branches = [jnp.sin, lambda y: y * jnp.cos(x), lambda y: jnp.cos(x)]
        empty = lax.scan(lambda a, b: (a, b), limit, x[:0])
        return steps, lax.switch(steps - 2, branches, y), jnp.cos(x), empty

    x, limits = np.random.default_rng(0).normal(size=(5, 4)), np.array([0.0, 1, 3, 4, 9])
    for given in [(x, limits)] if batched else zip(x, limits, strict=True):
        assert_as_xla(jax.vmap(every) if batched else every, *given)


def test_what_numpy_cannot_do_gets_no_plan():
    assert plan_of(lambda x: jnp.fft.fft(x), np.ones(4)) is None
    assert plan_of(jax.random.uniform, jax.random.key(0)) is None
    assert plan_of(lambda x: jax.debug.print("{}", x), 1.0) is None
    assert plan_of(lambda x: jnp.outer(x, x).sum(), np.ones(2000)) is None


def test_a_run_ends_with_its_budget_and_changes_nothing_that_it_was_given():
    def count(x):
        return lax.while_loop(lambda x: x[0] != 5, lambda x: x.at[0].add(1), x), jnp.ones(2)

    plan, start = plan_of(count, np.zeros(2)), np.zeros(2, np.float32)
    for _ in range(2):
        (end, ones), _ = plan.run([start], 1, lambda: None)
        assert (end.tolist(), ones.tolist(), start.tolist()) == ([5, 0], [1, 1], [0, 0])
        ones += 1
    with pytest.raises(TooMuchWork):
        plan.run([start + 0.5], 0.01, lambda: None)
