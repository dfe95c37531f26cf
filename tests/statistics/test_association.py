"""Correlations with their tests and intervals, and phase locking, against their definitions."""

import math
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy import special, stats

import jaxcirc as jc
from jaxcirc import statistics

METHODS = ["fisher_lee", "jammalamadaka_sengupta", "rank"]
METHODS += ["circular_linear", "circular_linear_rank"]


def draw(n, strength=1.0, shape=(), seed=0):
    rng = np.random.default_rng(seed)
    x = rng.vonmises(1, 2, (*shape, n))
    return x, rng.vonmises(strength * np.sin(x - 1), 4)


def by_definition(method, x, y):
    if "rank" in method:
        x = math.tau * stats.rankdata(x % math.tau) / len(x)
        y = math.tau * stats.rankdata(y if "linear" in method else y % math.tau) / len(y)
    if "linear" in method:
        terms = np.c_[np.ones_like(x), np.cos(x), np.sin(x)]
        return np.corrcoef(y, terms @ np.linalg.lstsq(terms, y)[0])[0, 1]
    if method == "jammalamadaka_sengupta":
        return np.corrcoef(np.sin(x - stats.circmean(x)), np.sin(y - stats.circmean(y)))[0, 1]
    a, b = np.sin(x[:, None] - x), np.sin(y[:, None] - y)
    return (a * b).sum() / np.sqrt((a**2).sum() * (b**2).sum())


@pytest.mark.parametrize("method", METHODS)
def test_a_coefficient_is_its_definition_with_ties_too(method):
    for x, y in (draw(25), np.round(draw(25), 1)):
        expected = by_definition(method, x, y)
        assert statistics.correlation(x, y, method=method) == pytest.approx(expected)
        assert statistics.correlation_test(x, y, method=method).statistic == pytest.approx(expected)


def test_the_coefficients_agree_with_other_libraries():
    theirs, (x, y) = pytest.importorskip("pycircstat2.correlation"), draw(30)
    x, y = x % math.tau, y % math.tau
    for ours, name in zip(METHODS, ("fl", "js", "nonparametric"), strict=False):
        expected = theirs.circ_corrcc(x, y, method=name)
        assert statistics.correlation(x, y, method=ours) == pytest.approx(expected)
    expected = pytest.importorskip("astropy.stats").circcorrcoef(x, y)
    assert statistics.correlation(x, y, method=METHODS[1]) == pytest.approx(expected)


def test_a_full_turn_ties_with_zero():
    x, y = np.array([0, 0, 0, 40, 100, 200, 300]), [10, 80, 300, 20, 150, 170, 250]
    same = np.radians([0, 360, -360, *x[3:]]) - [0, 1e-15, 0, 0, 0, 0, 0]
    expected = by_definition("rank", np.radians(x), np.radians(y))
    assert statistics.correlation(same, np.radians(y), method="rank") == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS[:2])
def test_tight_angles_have_pearsons_correlation_and_its_test(method):
    x, y = draw(3000, 0.03)
    r, pvalue = statistics.correlation_test(2 + 1e-7 * x, 1e-7 * y, method=method)
    assert (r, pvalue) == pytest.approx(tuple(stats.pearsonr(x, y)), rel=0.05, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_samples_pvalue_is_that_of_all_permutations(method):
    x, y = draw(6)
    every = np.array(list(permutations(y)))
    null = np.abs(statistics.correlation(x, every, method=method))
    result = statistics.correlation_test(x, y, method=method)
    assert result.status == "permutation"
    assert result.pvalue == pytest.approx(np.mean(null >= null[0] - 1e-9), abs=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kappa", [0, 0.3, 3])
def test_the_formula_is_the_permutation_distribution(method, kappa):
    rng = np.random.default_rng(1)
    x, y = rng.vonmises(0, kappa, (2, 250))
    shuffled = rng.permuted(np.tile(y, (1500, 1)), axis=1)
    result = statistics.correlation_test(x, shuffled, method=method, replications=1)
    assert set(result.status) == {"formula"}
    assert stats.kstest(result.pvalue, "uniform").statistic < 0.07


def test_the_far_tail_of_ranks_is_laplaces():
    x, y = draw(300)
    r, pvalue = statistics.correlation_test(x, y, method="rank")
    assert np.log(pvalue) == pytest.approx(-299 * abs(r), rel=1e-6)


def test_an_outlier_in_both_variables_is_not_trusted_to_a_formula():
    x, y = np.random.default_rng(0).normal(0, 0.01, (2, 100))
    x[0] = y[0] = 1
    result = statistics.correlation_test(x, y, method="circular_linear")
    assert result.status == "permutation"
    assert result.pvalue > 0.002


def test_angles_of_two_values_give_students_test():
    x, y = np.arange(80) % 2, draw(80)[1]
    found = statistics.correlation_test(x, y, method="circular_linear")
    assert found.pvalue == pytest.approx(stats.ttest_ind(y[::2], y[1::2]).pvalue)


@pytest.mark.parametrize("method", METHODS)
def test_an_interval_has_the_error_of_leaving_out_each_pair(method):
    n = 400
    x, y = draw(n, 2)
    left = statistics.correlation(x, y, 1 - np.eye(n), method=method)
    found = statistics.correlation_interval(x, y, method=method, level=0.9)
    error = left.std() * math.sqrt(n - 1) / (1 - found.value**2)
    reach = np.arctanh(found.high) - np.arctanh(found.value)
    # The shift of the other ranks is taken to first order.
    assert reach == pytest.approx(
        stats.t.ppf(0.95, n - 3) * error, 0.02 if "rank" in method else 1e-6
    )


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_the_correlation_of_the_population(method):
    truth = statistics.correlation(*draw(100_000, seed=1), method=method)
    found = statistics.correlation_interval(*draw(100, shape=(1000,)), method=method)
    assert 0.915 < np.mean((found.low < truth) & (truth < found.high)) < 0.99


def figures(result):
    return np.array([each for name, each in vars(result).items() if name != "status"])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (name, {"method": m})
        for name in ("correlation_test", "correlation_interval")
        for m in METHODS
    ]
    + [("phase_locking_value", {}), ("pairwise_phase_consistency", {})],
)
def test_weights_gaps_units_turns_and_batches_change_nothing(name, options):
    def run(*given, **more):
        return figures(getattr(statistics, name)(*given, **options, **more))

    (x, y), counts = draw(120), np.arange(120) % 4
    expected = pytest.approx(run(np.repeat(x, counts), np.repeat(y, counts)), rel=1e-5)
    assert run(x, y, counts) == expected
    assert run(np.r_[np.nan, 1, x], np.r_[1, np.nan, y], np.r_[1, 1, counts]) == expected
    assert run(np.degrees(x) + 100, y, counts, units=("degrees", "radians")) == expected
    assert run([x[:1], x], [y[:1], y], [[1], counts])[:, 1] == expected
    assert run(np.stack([y, x])[:, None], np.stack([y, x]), counts)[:, 1, 0] == expected


def test_groups_come_from_read_angles():
    table = jc.datasets.load("milwaukee").assign(half=np.arange(21) // 11)
    winds = jc.read_angles(table, ["morning", "noon"], "degrees", by="half")
    x, y = np.radians(table[["morning", "noon"]].to_numpy()[11:].T)
    assert statistics.correlation(winds)[1] == pytest.approx(by_definition("fisher_lee", x, y))
    assert statistics.phase_locking_value(winds).value[1] == pytest.approx(1 - stats.circvar(x - y))


@pytest.mark.parametrize("name", ["correlation_test", "correlation_interval"])
@pytest.mark.parametrize("method", METHODS)
def test_a_batch_gets_a_status_where_one_sample_gets_an_error(name, method):
    (x, y), run = draw(60), getattr(statistics, name)
    found = run([x[:3], 0 * x, x, x * np.nan, []], [y[:3], y, 0 * y, y, []], method=method)
    assert list(found.status) == ["too_few_data", *["degenerate"] * 2, *["too_few_data"] * 2]
    assert np.isnan(figures(found)[1:]).all()
    with pytest.raises(jc.InputError, match="at least"):
        run(x[:3], y[:3], method=method)
    with pytest.raises(jc.InputError, match="do not vary"):
        run(0 * x, y, method=method)


def test_a_perfect_correlation_has_a_value_and_no_interval():
    x = draw(20)[0]
    found = statistics.correlation_interval(x, 1 - x)
    assert (found.value, found.status) == (pytest.approx(-1), "degenerate")
    assert np.isnan(found.low)


def test_bad_input_is_named():
    x, y = draw(10)
    for given, options, message in [
        ((x,), {}, "y is needed"),
        ((x, y[:1]), {}, "one shape"),
        ((x, y), {"method": "pearson"}, "method must be one of"),
        ((x, y), {"level": 95}, "level must be"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            statistics.correlation_interval(*given, **options)
    with pytest.warns(UserWarning, match="clear mean directions"):
        statistics.correlation_interval(np.arange(10) * 0.62, y, method=METHODS[1])


def test_phase_locking_is_its_definition():
    x, y = draw(30)
    pairs = [math.cos(a - b) for a, b in combinations(x - y, 2)]
    assert statistics.pairwise_phase_consistency(x, y).value == pytest.approx(np.mean(pairs))
    for given in ((x, y), (x - y,)):
        found = statistics.phase_locking_value(*given)
        assert found.value == pytest.approx(abs(np.exp(1j * (x - y)).mean()))
    assert statistics.phase_locking_value(x, x + 1).status == "degenerate"
    with pytest.raises(jc.InputError, match="at least 2"):
        statistics.pairwise_phase_consistency([1.0])


@pytest.mark.parametrize("kappa", [0, 1, 10])
def test_phase_consistency_is_unbiased_and_its_interval_covers(kappa):
    truth = (special.i1(kappa) / special.i0(kappa)) ** 2
    phases = np.random.default_rng(0).vonmises(1, kappa, (4000, 15))
    found = statistics.pairwise_phase_consistency(phases)
    assert found.value.mean() == pytest.approx(truth, abs=4 * stats.sem(found.value))
    assert 0.93 < np.mean((found.low <= truth) & (truth <= found.high)) < 0.999
