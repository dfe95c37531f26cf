"""The plan of blocks, for devices that are only described."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcirc as jc
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.planning import Device, this_device
from jaxcirc.batching.program import Memory, Program
from jaxcirc.batching.progress import reporting
from jaxcirc.core.estimate import make_estimator
from jaxcirc.core.sampling.chains import plan_chains
from jaxcirc.core.task import Workload
from jaxcirc.models.names import as_model

GB = 10**9
# JAX takes three quarters of a card.
SMALL_CARD, LARGE_CARD = Device("gpu", 12 * GB), Device("gpu", 60 * GB)
cards = pytest.mark.parametrize("card", [SMALL_CARD, LARGE_CARD], ids=["16 GB", "80 GB"])


def workload(name, count, n):
    return Workload(make_estimator(as_model(name), None), np.full(count, n), np.dtype(float))


@cards
@pytest.mark.parametrize(
    ("count", "n", "most"), [(10**6, 100, 8), (500, 100, 1), (300, 10_000, 1), (2049, 30, 1)]
)
def test_a_card_gets_few_blocks_with_little_padding(card, count, n, most):
    blocks = plan_blocks(np.full(count, n), device=card)
    assert len(blocks) <= most
    assert sum(block.rows * block.length for block in blocks) <= 1.35 * count * n


@pytest.mark.parametrize(
    ("count", "n", "is_costly", "sharing", "form"),
    [
        (10**6, 100, False, 1, (512, 112)),
        (10**5, 10, False, 1, (2048, 12)),
        (500, 100, False, 1, (512, 128)),
        (50, 30, False, 3, (96, 32)),
        (300, 10_000, False, 1, (4, 10_240)),
        (500, 100, True, 1, (1, 128)),
    ],
)
def test_a_cpu_gets_blocks_that_fit_its_cache(count, n, is_costly, sharing, form):
    blocks = plan_blocks(np.full(count, n), is_costly, Device(sharing=sharing))
    assert {block.form for block in blocks} == {form}


@given(
    st.lists(st.integers(0, 10**5), min_size=1, max_size=4),
    st.integers(1, 3000),
    st.booleans(),
    st.builds(
        Device,
        st.sampled_from(["cpu", "gpu"]),
        st.integers(GB, 80 * GB),
        st.integers(1, 4),
        st.none() | st.integers(GB, 80 * GB),
    ),
    st.integers(16, 10**5),
)
def test_any_plan_holds_each_sample_once_within_the_budget(sizes, repeats, costly, device, each):
    def footprint(block):
        return each * block.length * -(-block.rows // device.sharing)

    lengths = np.tile(sizes, repeats)
    blocks = plan_blocks(lengths, costly, device, footprint)
    assert sorted(np.concatenate([block.members for block in blocks])) == list(range(len(lengths)))
    for block in blocks:
        assert len(block.members) <= block.rows
        assert lengths[block.members].max() <= block.length
        assert footprint(block) <= device.budget or block.rows <= device.sharing


@cards
@pytest.mark.parametrize("name", ["ssb:2", "kde", "bernstein"])
def test_a_card_takes_costly_samples_together(card, name):
    is_costly = as_model(name).is_costly
    assert [block.rows for block in plan_blocks(np.full(500, 100), is_costly, card)] == [512]


@pytest.mark.parametrize(
    ("name", "count", "n"),
    [
        ("kde", 10**6, 100),
        pytest.param("vonmises:2", 10**6, 100, marks=pytest.mark.slow),
        pytest.param("jonespewsey", 8192, 100, marks=pytest.mark.slow),
    ],
)
def test_the_compiled_programs_fit_each_card(name, count, n, on_gpu, monkeypatch):
    compiled, compile_ = {}, Program.compile

    def spy(self, leaves):
        rows = max(len(each) for each in leaves if np.ndim(each))
        compiled.setdefault(rows, []).append(code := compile_(self, leaves))
        return code

    monkeypatch.setattr(Program, "compile", spy)
    for card in (LARGE_CARD, SMALL_CARD):
        with on_gpu():
            rows = workload(name, count, n).plan(card)[0].rows
        assert rows >= 1024
        needs = [each.memory_analysis().temp_size_in_bytes for each in compiled[rows]]
        assert 0 < max(needs) <= card.memory / 2


def test_the_device_is_described_by_its_free_memory_and_the_budget(monkeypatch):
    def card(used):
        return SimpleNamespace(memory_stats=lambda: {"bytes_limit": 12 * GB, "bytes_in_use": used})

    assert this_device().budget is None
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(jax, "local_devices", lambda backend: [card(2 * GB), card(4 * GB)])
    monkeypatch.setattr(jax, "local_device_count", lambda: 2)
    assert (this_device(), this_device().budget) == (Device("gpu", 10 * GB), 5 * GB)
    assert this_device(shared=True) == Device("gpu", 8 * GB, 2)
    for size, budget in (("1GiB", 2**30), ("7 gb", 7 * GB), (5e8, GB / 2), ("1TB", 10 * GB)):
        with jc.memory_budget(size):
            assert this_device().budget == budget


@cards
def test_a_card_takes_chains_together_unless_they_must_meet(card):
    widths = np.full(4000, 128)
    assert [block.rows for block in plan_chains(widths, 32, card)] == [4096]
    assert [block.rows for block in plan_chains(widths[:4], 32, card)] == [4]
    assert {block.rows for block in plan_chains(widths, None, card)} == {1}
    assert {block.rows for block in plan_chains(widths, 32, Device())} == {32}


def jobs_in(call):
    counts = set()
    with reporting(lambda done, total: counts.add(done)):
        call()
    return len(counts - {0})


THETA = np.random.default_rng(0).vonmises(1, 2, (8192, 32))
CALLS = {
    "fit": lambda executor=None: jc.fit("vonmises", THETA, executor=executor),
    "study": lambda executor=None: jc.study(
        jc.VonMises(1.0, 2.0), sizes=32, replications=8192, density=False, executor=executor
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_executors_blocks_are_planned_for_its_workers(name, on_gpu, traces):
    def cluster(device):
        def work(message):
            function, *args = pickle.loads(message)
            with device():
                return function(*args)

        return SimpleNamespace(submit=lambda *call: pool.submit(work, pickle.dumps(call)))

    with ThreadPoolExecutor(1) as pool:
        assert jobs_in(lambda: CALLS[name](cluster(on_gpu))) == 1
        with on_gpu():
            assert jobs_in(lambda: CALLS[name](cluster(lambda: jax.default_device(None)))) == 4


@pytest.mark.parametrize("name", [*CALLS, "bootstrap"])
def test_every_batch_is_planned_by_its_programs_memory(name, on_gpu, request, monkeypatch):
    fit = jc.fit("vonmises", THETA[0])
    call = CALLS.get(name, lambda: fit.confint(method="bootstrap", replications=8192))
    request.getfixturevalue("traces")

    def memory(self, leaves):
        return Memory(10**6 * max(len(each) for each in leaves if np.ndim(each)), 0)

    monkeypatch.setattr(Program, "memory", memory)
    with on_gpu():
        assert jobs_in(call) == 1
        with jc.memory_budget("5GB"):
            assert jobs_in(call) == 2
