"""The laws of a fit, for every model, on awkward samples. `experiments/laws.py` states them."""

from collections import defaultdict

import jax
import numpy as np
import pytest

import jaxcirc as jc
from experiments import laws
from jaxcirc.distributions import FAMILIES

SMOOTH = [name for name in FAMILIES if name not in ("uniform", "ssb")]
EVERYDAY = ["uniform", *SMOOTH, "vonmises:2", "bernstein", "kde", "circula"]
# Their searches run long, which unoptimised code would make longer still.
LONG = ["ssb", "ssb:2", "sineskewed-jonespewsey", "sineskewed-wrappedcauchy"]
AS_USERS_GET_THEM = ["jonespewsey", "vonmises:2", "bernstein", "kde", "circula"]


def marked(name):
    marks = [pytest.mark.optimised] * (name in LONG)
    marks += [pytest.mark.slow] * (name not in (*EVERYDAY, "ssb") or name == "inversebatschelet")
    return pytest.param(name, marks=marks)


def new_battery(name=""):
    return laws.Battery(count=8 if name == "ssb:2" else 24, seed=0, most=32)


@pytest.fixture(scope="module")
def batteries():
    """One for each driver, since a battery keeps its fits."""
    return defaultdict(new_battery)


@pytest.fixture
def battery(batteries, drive):
    drive("numpy")
    return batteries["numpy"]


def assert_lawful(name, battery):
    broken = {law: np.flatnonzero(where).tolist() for law, where in battery.breaches(name).items()}
    assert broken == {law: [] for law in broken}
    assert battery.fit(name).converged.mean() >= 0.5  # A fit that always fails breaks no law.


@pytest.mark.parametrize("name", [marked(name) for name in laws.NESTED])
def test_the_laws_hold(name, batteries, drive):
    drive(chosen := "xla" if name in LONG else "numpy")
    assert_lawful(name, new_battery(name) if name == "ssb:2" else batteries[chosen])


RESTRICTED = {
    "nnts:2": ("cardioid",),
    "vonmises:2+equal": ("vonmises", "orientation:m3a"),
}
"""Models that are checked here alone, with those that they nest."""


@pytest.mark.parametrize("name", RESTRICTED)
@pytest.mark.slow
def test_the_laws_hold_for_sums_and_tied_mixtures(name, battery, monkeypatch):
    monkeypatch.setattr(laws, "ON_REQUEST", RESTRICTED)
    assert_lawful(name, battery)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.optimised] * (name in AS_USERS_GET_THEM))
        for name in laws.NESTED
        if name not in LONG
    ],
)
@pytest.mark.slow
def test_the_laws_hold_when_compiled_and_the_drivers_agree(name, battery, batteries, drive):
    interpreted = battery.fit(name)
    drive("xla")
    assert_lawful(name, batteries["xla"])
    assert not laws.differs(interpreted, batteries["xla"].fit(name)).any()


@pytest.mark.parametrize("name", [*EVERYDAY, marked("ssb")])
@pytest.mark.slow
def test_a_member_of_a_batch_equals_its_lone_fit(name, battery):
    for member, theta in zip(battery.fit(name), battery.samples(name), strict=True):
        if member.status != "too_few_data":
            lone = jc.fit(name, theta)
            assert lone.converged == member.converged
            if lone.converged:
                assert lone.loglik == pytest.approx(member.loglik, abs=laws.TOLERANCE)


def test_the_battery_sees_a_spike_and_a_move(battery):
    values = laws.padded(battery.samples("vonmises"))
    assert laws.spiked(jc.WrappedCauchy(values[0], 1 - 1e-13), values).all()
    assert not laws.spiked(jc.WrappedCauchy(values[0], 0.5), values).any()
    turned = jc.fit("ec", [theta + 1 for theta in battery.samples("ec")])
    assert laws.differs(battery.fit("ec"), turned).mean() > 0.5


def regular_sample(name, rng):
    """Of 28 values, whose fit has the status "converged". Where few do, the first that does."""
    theta = rng.vonmises(2, 1.5, (32, 28))
    if name in ("vonmises:2", "katojones", "generalisedvonmises"):
        theta = np.where(np.arange(28) < 18, rng.vonmises(2, 6, (32, 28)), theta + 2)
    if name.startswith("circula"):
        other = theta + rng.vonmises(1, 2, theta.shape)
        theta = np.stack([theta, np.exp(np.sin(other)) if "weibull" in name else other], axis=-1)
    weights = np.resize([1.0, 2.0, 0.7, 1.0, 0.0], 28)
    status = jc.fit(name, theta, weights).status
    assert np.isin(status, ["converged", "boundary"]).any()
    return theta[np.argmax((status == "converged") + 0.5 * (status == "boundary"))], weights


@pytest.mark.parametrize(
    "name", [*SMOOTH, "vonmises:2", "circula", "circula(vonmises,weibull,vonmises,q=1)"]
)
@pytest.mark.slow
def test_gradients_match_differences_at_a_weight_of_zero_too(name, x64):
    rng = np.random.default_rng(0)
    theta, weights = regular_sample(name, rng)

    def summary(estimate):
        waves = (jax.numpy.sin(value + 1).sum() for value in estimate.params.values())
        return sum(waves) + 0.1 * estimate.loglik

    slope = jax.jit(jax.grad(lambda *data: summary(jc.mle(name, *data)), (0, 1)))
    by_theta, by_weights = slope(theta, weights)
    move, h = 0.1 * rng.normal(size=theta.shape), 1e-5
    # The angles, the weights that are 0, and the others. One-sided, since 0 cannot fall.
    for along, growth in ((move, 0 * weights), (0 * move, weights == 0), (0 * move, weights**2)):
        steps = h * np.arange(3)
        moved = (
            [theta + step * along for step in steps],
            [weights + step * growth for step in steps],
        )
        at = [summary(fit) for fit in jc.fit(name, *map(np.array, moved))]
        difference = float(4 * at[1] - 3 * at[0] - at[2]) / (2 * h)
        ours = float((by_theta * along).sum() + by_weights @ growth)
        assert ours == pytest.approx(difference, rel=1e-4, abs=1e-5)
