"""Budgets, and blocks that run out of memory."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc.batching import program
from jaxcirc.batching.blocks import Block, run_blocks
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.memory import OutOfMemory
from jaxcirc.cli.app import main
from jaxcirc.studies import api

FLOAT = np.dtype(float)


@jax.jit
def exhaust(x):
    """It asks for more than any machine can address."""
    return jnp.sort(jax.lax.iota(jnp.float32, 2**50) + x)[0]


@pytest.mark.parametrize("count", [16, 100])
def test_a_block_that_exhausts_the_device_is_halved_until_it_fits(count):
    def work(block):
        if block.rows > 4:
            exhaust(0.0).block_until_ready()
        return block.pad(block.members), np.full(block.rows, block.rows)

    members, rows = run_blocks(work, Block(np.arange(count), 0, 1).cut(16), FLOAT)
    assert members.tolist() == list(range(count))
    assert set(rows) == {4}


def test_later_blocks_are_cut_before_they_fail():
    failures = []

    def work(block):
        if block.rows > 2:
            failures.append(block.rows)
            raise pickle.loads(pickle.dumps(OutOfMemory("from a worker", 3.5)))
        return block.members

    assert len(run_blocks(work, Block(np.arange(800), 0, 1).cut(8), FLOAT, threads=1)) == 800
    assert set(failures) == {8}
    assert len(failures) <= 4


def test_one_sample_that_is_too_large_is_an_error_and_other_errors_pass():
    blocks = [Block(np.arange(4), 4, 1)]
    with pytest.raises(MemoryError, match="too little memory for one sample"):
        run_blocks(lambda _: exhaust(0.0), blocks, FLOAT)
    with pytest.raises(ValueError, match="'x'"):
        run_blocks(lambda _: int("x"), blocks, FLOAT)


def test_a_study_whose_chunks_are_halved_has_the_same_result(monkeypatch):
    design = {"truth": jc.VonMises(1.0, 2.0), "sizes": 30, "replications": 3000}
    expected, run_chunk = jc.study(**design).to_frame(), api.run_chunk

    def limited(cell, start, stop, rows):
        return exhaust(0.0) if rows > 2048 else run_chunk(cell, start, stop, rows)

    monkeypatch.setattr(api, "run_chunk", limited)
    pd.testing.assert_frame_equal(jc.study(**design, chunk_size=8192).to_frame(), expected)


def test_a_fit_keeps_to_the_budget(monkeypatch):
    theta, needs, launch = np.random.default_rng(0).vonmises(1, 2, (1000, 100)), [], program.launch

    def spy(compiled, leaves):
        sizes = compiled.memory_analysis()
        needs.append(sizes.temp_size_in_bytes + sizes.argument_size_in_bytes)
        return launch(compiled, leaves)

    monkeypatch.setattr(program, "launch", spy)
    jc.fit("vonmises", theta)
    assert min(needs) > 500_000
    needs.clear()
    with jc.memory_budget("500kB"):
        kappa = jc.fit("vonmises", theta).params["kappa"]
    assert 50_000 < max(needs) <= 500_000
    np.testing.assert_allclose(
        kappa[::99], [stats.vonmises.fit(x, fscale=1)[0] for x in theta[::99]]
    )


def test_work_that_was_not_rehearsed_keeps_to_the_budget_too():
    doubled = kernel()(lambda rows: 2 * rows)  # It takes 16 kB for each row.

    def work(block):
        return doubled(np.full((block.rows, block.length), float(block.rows)))[:, 0] / 2

    blocks = [Block(np.arange(64), 64, 1000)]
    with jc.memory_budget("200kB"):
        assert run_blocks(work, blocks, FLOAT).tolist() == [8] * 64
    with jc.memory_budget("10kB"), pytest.raises(MemoryError, match=r"needs 16 kB.*is 10 kB"):
        run_blocks(work, blocks, FLOAT)


@pytest.mark.parametrize("size", [0, -1e9, 0.5, 8, True, np.nan, np.inf, "4", "4G", "lots", [1e9]])
def test_a_bad_budget_is_refused(size):
    with pytest.raises(jc.InputError, match="memory budget must be"), jc.memory_budget(size):
        pass


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit turtles --memory-budget 4", "memory budget must be"),
        ("posterior turtles --memory-budget 4", "memory budget must be"),
        ("benchmark --memory-budget 4", "memory budget must be"),
        ("study design.toml --memory-budget 1kB", "the memory budget is 1 kB"),
    ],
)
def test_commands_take_a_budget(command, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design = 'sizes = [500]\nreplications = 1\n[[truth]]\nmodel = "uniform"\n'
    (tmp_path / "design.toml").write_text(design)
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    assert message in capsys.readouterr().err
