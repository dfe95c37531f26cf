"""Overlap and activity level, against kernel sums that are taken directly."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxcirc as jc
from experiments import association_levels
from jaxcirc import statistics

GRID = np.linspace(0, math.tau, 20_000, endpoint=False)


def draw(kappa=2.0):
    rng = np.random.default_rng(0)
    return rng.vonmises(rng.choice([0, 3], 60), 3 * kappa), rng.vonmises(0.1, kappa, 55)


def density(theta, adjust):
    def root(order):
        length = abs(np.exp(1j * order * theta).mean())
        return optimize.brentq(lambda k: special.ive(order, k) / special.i0e(k) - length, 1e-6, 1e6)

    k = max(map(root, (1, 2, 3)))
    ratio = special.ive(2, 2 * k) / special.i0e(k) ** 2
    kernel = (3 * len(theta) * k**2 * ratio / (4 * math.sqrt(math.pi))) ** 0.4 / adjust
    return lambda at: stats.vonmises.pdf(at[:, None] - theta, kernel).mean(1)


@pytest.mark.parametrize("kappa", [0.1, 2, 200])
def test_the_estimates_are_those_of_direct_kernel_sums(kappa):
    x, y = draw(kappa)
    f, g = density(x, 0.8), density(y, 0.8)
    area = np.minimum(f(GRID), g(GRID)).mean() * math.tau
    assert statistics.overlap(x, y, estimator="dhat1").value == pytest.approx(area, abs=1e-5)
    f, g = density(x, 1), density(y, 1)
    mean = (np.minimum(g(x) / f(x), 1).mean() + np.minimum(f(y) / g(y), 1).mean()) / 2
    assert statistics.overlap(x, y).value == pytest.approx(mean, abs=1e-8)
    level = 1 / (math.tau * density(y, 1.5)(GRID).max())
    assert statistics.activity_level(y, adjust=1.5).value == pytest.approx(level, rel=2e-5)


def test_a_small_sample_gets_dhat1():
    x, y = draw()
    assert statistics.overlap(x, y[:49]) == statistics.overlap(x, y[:49], estimator="dhat1")


@pytest.mark.parametrize("estimator", ["dhat1", "dhat4"])
def test_weights_gaps_units_turns_and_batches_change_nothing(estimator):
    def run(*given):
        return statistics.overlap(*given, estimator=estimator, replications=0).value

    (x, y), counts = draw(), np.arange(60) % 2
    expected = pytest.approx(run(np.repeat(x, counts), y), abs=1e-6)
    assert run(x, y, (counts, None)) == expected
    assert run(np.r_[y, np.nan], x, (None, counts)) == expected
    assert run(x / math.tau + 0.3, y / math.tau + 0.3, (counts, None), "turns") == expected
    assert run(np.stack([x, x])[:, None], [x, y, y[:9]], (counts, None))[1, 1] == expected
    assert run(np.tile(x, 3), y) == pytest.approx(run(x, y, ([3] * 60, None)))
    assert run(x, x) == pytest.approx(1)


def test_patterns_that_never_meet_have_no_overlap():
    x = np.random.default_rng(0).normal(0, 0.05, 80)
    found = statistics.overlap(x, x + 3)
    assert 0 <= found.low <= found.high < 1e-6


def test_the_hours_of_rounded_times_are_not_taken_for_peaks():
    hours = np.arange(24)
    counts = np.round(1e6 * stats.vonmises.pdf(hours * math.tau / 24, 1))
    found = statistics.activity_level(hours, counts, "hours")
    assert found.value == pytest.approx(special.i0e(1), rel=0.02)


def test_two_groups_come_from_read_angles():
    rocks = jc.datasets.load("palaeocurrents")
    both = jc.read_angles(rocks[rocks["site"] < 3], by="site")
    assert statistics.overlap(both) == statistics.overlap(*both.samples, units="degrees")
    assert statistics.activity_level(both).value.shape == (2,)
    with pytest.raises(jc.InputError, match="takes two groups, got 3"):
        statistics.overlap(jc.read_angles(rocks, by="site"))


def test_statuses_and_errors():
    x, y = draw()
    found = statistics.overlap([x, x[:1], 0 * x], y)
    assert list(found.status) == ["bootstrap", "too_few_data", "degenerate"]
    assert statistics.activity_level(x, replications=0).status == "not_requested"
    for options, message in [
        ({"estimator": "dhat5"}, "estimator must be"),
        ({"adjust": 0}, "adjust must be"),
        ({"replications": 20}, "at level 0.95 must be a whole number of at least 39"),
        ({"weights": np.ones(60)}, "an entry for each of the 2 samples"),
        ({"weights": (None, np.ones(60))}, "sample 2: weights must match"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            statistics.overlap(x, y, **options)


@pytest.mark.parametrize(
    ("name", "patterns"),
    [
        pytest.param("overlap", ("one peak", "dawn and dusk"), marks=pytest.mark.slow),
        ("activity_level", ("dawn and dusk",)),
    ],
)
def test_the_interval_covers_the_truth_and_is_not_needlessly_wide(name, patterns):
    rng = np.random.default_rng(0)
    assert association_levels.activity_coverage(name, patterns, rng, 450, 200, False) > 0.89
    samples = [association_levels.pattern_sample(each, rng, (100, 200)) for each in patterns]
    found = getattr(statistics, name)(*samples, replications=99)
    assert np.mean(found.high - found.low) < 7 * found.value.std()


@pytest.mark.slow
def test_the_script_of_levels_runs(capsys, tmp_path):
    association_levels.main(["--quick", "--figures", str(tmp_path)])
    assert capsys.readouterr().out.count("| `") == 19
