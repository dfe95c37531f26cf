"""What an accelerator is sent, and when."""

import re
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxcirc as jc
from jaxcirc.batching.blocks import Block, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.launching import launch
from jaxcirc.batching.xla import as_one_loop
from jaxcirc.cache import executables
from jaxcirc.core.sampling import chains
from jaxcirc.numerics import elementary, quick
from jaxcirc.numerics.arrays import once
from jaxcirc.numerics.introspection import jaxprs_in, with_polynomials

ROWS = 48
THETA = np.random.default_rng(0).vonmises(1, 2, (ROWS, 20))
PAIRS = np.stack([THETA, THETA[::-1]], axis=-1)
FOR_A_CPU = {"once", "split_log", "_sincos_polynomial", "_exp_polynomial"}
KINDS = {
    "families": lambda: jc.fit("ec", THETA),
    "mixtures": lambda: jc.fit("vonmises:2", THETA),
    "mixtures.tied": lambda: jc.fit("vonmises:2+equal", THETA),
    "sums": lambda: jc.fit("nnts:2", THETA),
    "ssb": lambda: jc.fit("ssb:1+uniform", THETA),
    "circulas": lambda: jc.fit("circula", PAIRS, method="two_step"),
    "torus": lambda: jc.fit("bvmsine:2", PAIRS),
    "polynomials": lambda: jc.fit("bernstein", THETA),
    "kernels": lambda: jc.fit("kde", THETA),
    "dirichlet": lambda: jc.posterior("dp", THETA),
    "hidden": lambda: jc.fit("hmm:2", THETA),
    "markov": lambda: jc.fit("markov(vonmises,vonmises,q=1)", THETA),
    "regressions": lambda: jc.regress(THETA, {"x": THETA[::-1]}, local=True),
}


def equations(traced):
    return [each for jaxpr in jaxprs_in(traced.jaxpr) for each in jaxpr.eqns]


def precisions(traced):
    products = (each for each in equations(traced) if each.primitive.name == "dot_general")
    return {each.params["precision"] for each in products}


FULL = {(lax.Precision.HIGHEST,) * 2}


def tricks_in(lowered):
    """The text names the functions that each operation came from."""
    text = lowered.as_text(debug_info=True)
    names = set(re.findall(r'loc\("(\w+)[".]', text)) & FOR_A_CPU
    return names | set(re.findall(r"xla_cpu\w+|lapack|callback", text))


def for_cuda(traced):
    return traced.lower(lowering_platforms=("cuda",))


def test_every_kind_is_held_to_the_laws():
    folders = Path(jc.models.__file__).parent.glob("*/model.py")
    assert {kind.split(".")[0] for kind in KINDS} == {each.parent.name for each in folders}


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * ("." in k)) for k in KINDS]
)
def test_a_gpu_gets_full_precision_no_cpu_tricks_and_all_rows_at_once(
    kind, on_gpu, traces, monkeypatch
):
    def rehearse_only(run, blocks):
        with jax.enable_x64(True):
            run._rehearse(blocks[0])
        raise StopIteration

    monkeypatch.setattr(chains._Run, "finish", rehearse_only)
    with on_gpu(), jax.default_matmul_precision("bfloat16"), jax.enable_x64(True):
        with suppress(StopIteration):
            KINDS[kind]()
        assert traces
        assert set().union(*map(precisions, traces.values())) <= FULL
        for traced in traces.values():
            assert not tricks_in(for_cuda(traced))
            loops = (each for each in traced.jaxpr.eqns if each.primitive.name == "scan")
            assert ROWS not in [each.params["length"] for each in loops]


def test_the_cpus_tricks_are_seen_and_a_gpu_has_the_same_values_without_them(on_gpu, x64):
    def function(x):
        narrow = x.astype(jnp.float32)
        return (
            *(elementary.sin(x), elementary.exp(x), elementary.log_positive(x), once(x)),
            *(quick.log(narrow), quick.exp(-narrow), as_one_loop(jnp.cumsum)(x)),
            with_polynomials(lambda x: jnp.cos(x))(x),
        )

    x = np.linspace(0.1, 3, 64)
    traced = jax.jit(function).trace(x)
    assert tricks_in(traced.lower()) == FOR_A_CPU | {"xla_cpu_small_call"}
    expected = np.sin(x), np.exp(x), np.log(x), x, np.log(x), np.exp(-x), np.cumsum(x), np.cos(x)
    with on_gpu():
        assert not tricks_in(for_cuda(jax.jit(function).trace(x)))
        np.testing.assert_allclose(jax.jit(function)(x), expected, atol=1e-6)


def test_only_a_cpu_is_given_compiler_options(on_gpu, monkeypatch):
    given = []
    monkeypatch.setenv("JAXCIRC_CACHE", "off")
    monkeypatch.setattr(
        executables, "compile_and_keep", lambda _, code, opts: given.append(opts) or code.compile()
    )
    negative = kernel(loops=True)(lambda x: -x)
    negative(THETA)
    with on_gpu():
        negative(THETA)
    assert [bool(each) for each in given] == [True, False]


class Linear(jc.models.Model):
    """An estimator with a product outside any kernel."""

    name, parameters = "linear", jc.VonMises.domains

    def distribution(self, params):
        return jc.VonMises(**params)

    def estimate(self, estimator, rows):
        turned = rows._replace(values=rows.values @ jnp.eye(rows.values.shape[1]))
        return jc.models.names.as_model("vonmises").estimate(estimator, turned)


@pytest.mark.parametrize("model", ["bernstein:3", Linear()], ids=str)
def test_mle_has_full_precision_in_the_callers_jit_and_grad(model):
    def total(theta):
        return sum(each.sum() for each in jc.mle(model, theta).params.values())

    assert precisions(jax.jit(jax.grad(jax.jit(total))).trace(THETA[0])) == FULL


def test_a_device_runs_one_kernel_while_one_more_block_is_sent(on_gpu, monkeypatch):
    log, threads, both_sent = [], set(), threading.Event()

    def send(leaves, _):
        log.append("sent")
        if log.count("sent") == 2:
            both_sent.set()
        return leaves

    class Code(SimpleNamespace):
        def __call__(self, members):
            log.append("began")
            assert both_sent.wait(60), "no transfer overlapped the first kernel"
            time.sleep(0.002)
            log.append("ended")
            return members

    def work(block):
        threads.add(threading.get_ident())
        return launch(Code(input_shardings=([None], {})), [block.members])

    monkeypatch.setattr(jax, "device_put", send)
    with on_gpu():
        run_blocks(work, Block(np.arange(20), 0, 1).cut(1), np.dtype(float))
    assert [each for each in log if each != "sent"] == ["began", "ended"] * 20
    assert len(threads) == 2
