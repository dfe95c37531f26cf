"""An array on devices is checked and fitted there."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.batching.blocks import Block
from jaxcirc.data.door import to_samples
from jaxcirc.data.resident import resident_samples
from jaxcirc.data.spaces import CIRCLE, CYLINDER
from jaxcirc.data.ties import collapse_ties

RNG = np.random.default_rng(0)
DEGREES = np.degrees(RNG.vonmises(1, 2, (6, 20))).round(-1).astype(np.float32)
DEGREES[1, 3], DEGREES[2, :4] = np.nan, [90, -90, 270, 450]
COUNTS = RNG.integers(0, 3, (6, 20)).astype(np.float32)
COUNTS[2] = 1

# On CPU devices the guard misses a copy to the host, which shares their memory. But such a copy
# must come back to be fitted: implicitly, which the guard stops, or by `device_put`, which we hear.
ON_THREE_DEVICES = """
import jax, numpy as np, pytest, jaxcirc as jc
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from scipy import stats
from jaxcirc.batching import program
from jaxcirc.data import resident

theta = np.random.default_rng(0).vonmises(1, 2, (2, 32, 60))
mesh, put, launch = Mesh(np.array(jax.devices()[1:]), ("x",)), jax.device_put, program.launch
with jax.enable_x64(True):
    by_rows, by_angles = (
        put(theta, NamedSharding(mesh, PartitionSpec(*axes))) for axes in (["x"], [None, None, "x"])
    )
    on_one = put(theta[:1], jax.devices()[2])
sent, used = [], set()

def hear_put(tree, *args, **named):
    sent.extend(np.size(each) for each in jax.tree.leaves(tree) if not isinstance(each, jax.Array))
    return put(tree, *args, **named)

def hear_launch(*args):
    result = launch(*args)
    used.update(device.id for each in result for device in each.devices())
    return result

jax.device_put, program.launch = hear_put, hear_launch

def fit_in_place(array, model="vonmises"):
    sent.clear(), used.clear()
    with jax.transfer_guard("disallow"), jax.transfer_guard_device_to_device("disallow_explicit"):
        fit = jc.compare([model], array)[model]
    assert max(sent) <= 32, "data were sent"
    assert "_copy" not in vars(fit._samples.storage), "data were fetched"
    return fit

expected = np.array([stats.vonmises.fit(each, fscale=1)[0] for each in theta.reshape(-1, 60)])
for array, devices in ((by_rows, {1, 2}), (by_angles, {1, 2}), (on_one, {2})):
    kappa = fit_in_place(array).params["kappa"]
    assert used == devices and type(kappa) is np.ndarray
    np.testing.assert_allclose(kappa.ravel(), expected[: kappa.size])

resident._is_on_device = lambda theta: False
program.MOST_SMALL_RUNS = 0  # NumPy would need no transfer.
with pytest.raises(jax.errors.JaxRuntimeError, match="Disallowed"):
    fit_in_place(on_one[0, :1], "uniform")
with jax.default_device(jax.devices()[2]), pytest.raises(AssertionError, match="data were sent"):
    fit_in_place(on_one, "uniform")
"""


def test_a_sharded_array_never_leaves_its_devices_and_a_trip_would_be_caught(same_seeds):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    script = same_seeds + ON_THREE_DEVICES
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)


def placed(array):
    return jax.device_put(array, jax.devices()[0])


@pytest.mark.parametrize(
    ("theta", "weights", "space"),
    [
        (DEGREES, placed(COUNTS), CIRCLE),
        (DEGREES[1], COUNTS, CIRCLE),
        (np.stack([DEGREES, DEGREES[::-1] + 400], -1), None, CYLINDER),
    ],
    ids=["weights", "broadcast", "pairs"],
)
def test_blocks_are_those_that_the_host_would_load(theta, weights, space):
    there = resident_samples(placed(theta), weights, "degrees", True, space)
    here = to_samples(theta, weights, "degrees", True, space=space)
    block, dtype = Block(np.array([4, 1, 2]), 4, 32), np.dtype(float)
    found = there.storage.shards.load(block.members, block, dtype)
    for ours, theirs in zip(found, here.load(block, dtype), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-14)
    np.testing.assert_array_equal(there.n_missing, here.n_missing)
    assert there.largest_size(np.inf) == here.largest_size(np.inf)
    assert there.holds_same_data(here)


def test_ties_are_merged_as_on_the_host():
    def shards(counts):
        return resident_samples(placed(DEGREES), counts, "degrees", True, CIRCLE).storage.shards

    there = shards(COUNTS).merged()
    here = collapse_ties(to_samples(DEGREES, COUNTS, "degrees", True), always=True)
    np.testing.assert_array_equal(there.lengths, here.lengths)
    block = Block(np.arange(6), 6, here.lengths.max())
    found = there.load(block.members, block, np.dtype(float))
    for ours, theirs in zip(found, here.load(block, np.dtype(float)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-14)
    assert not shards(COUNTS / 2).merged().merges_ties


def test_bad_input_gets_the_hosts_errors_and_warnings():
    def fit(theta, weights, model="vonmises", units="degrees"):
        return jc.fit(model, placed(theta), placed(weights), units=units)

    with pytest.raises(jc.InputError, match=r"theta\[1\] must be finite or NaN, got inf"):
        fit(np.nan_to_num(DEGREES, nan=np.inf), COUNTS)
    with pytest.raises(jc.InputError, match=r"weights\[0\] must be finite and at least 0"):
        fit(DEGREES, -COUNTS)
    with pytest.raises(jc.InputError, match="weights must match"):
        fit(DEGREES, COUNTS.T)
    with pytest.raises(jc.InputError, match="at least one angle"):
        fit(DEGREES[0], 0 * COUNTS[0])
    with pytest.raises(jc.InputError, match="at least 99 observations"):
        fit(DEGREES, COUNTS, "bernstein:99")
    with pytest.raises(UserWarning, match="look like degrees"):
        fit(DEGREES, COUNTS, units="radians")
    with pytest.raises(UserWarning, match="sum to 1 or less"):
        fit(DEGREES, COUNTS / 100)


def test_a_result_outlives_a_small_array_and_names_the_loss_of_a_large_one(tmp_path, monkeypatch):
    def fit_and_delete():
        fit = jc.fit("vonmises", theta := placed(DEGREES.copy()), COUNTS, units="degrees")
        theta.delete()
        return fit

    fit_and_delete().save(tmp_path / "fit.jc")
    saved = jc.load(tmp_path / "fit.jc")._samples
    assert saved.holds_same_data(to_samples(DEGREES, COUNTS, "degrees"))
    monkeypatch.setattr("jaxcirc.data.resident.COPY_UP_TO", 0)
    with pytest.raises(jc.InputError, match="deleted or donated"):
        fit_and_delete().save(tmp_path / "fit.jc")
