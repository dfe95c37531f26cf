"""Factors, pairs and second-order samples, against least squares and exact enumeration."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc import statistics

VECTOR_TESTS = ["moore_paired_test", "hotelling_paired_test", "moore_test", "hotelling_test"]


def layout(n, kappa=3):
    """Unbalanced, with no empty cell."""
    rng = np.random.default_rng(0)
    a, b = np.arange(n) % 3, np.r_[np.arange(6) // 3, rng.random(n - 6) < 0.3]
    return rng.vonmises(0.3 * a, kappa), {"a": a, "b": b}


def plane(z):
    return np.stack([z.real, z.imag], axis=-1)


def left_over(points, *terms):
    design = np.hstack([pd.get_dummies(each).to_numpy(float) for each in terms])
    residuals = points - design @ np.linalg.lstsq(design, points)[0]
    return residuals.T @ residuals


def test_the_statistics_are_those_of_type_two_least_squares(monkeypatch):
    theta, factors = layout(60)
    monkeypatch.setattr("jaxcirc.statistics.factors._MOST_EXCESS", math.inf)  # Always the formula.
    (a, b), points = factors.values(), plane(np.exp(1j * theta))
    error, additive = left_over(points, 2 * a + b), left_over(points, a, b)
    squares = {
        "a": (left_over(points, b) - additive, 2),
        "b": (left_over(points, a) - additive, 1),
        "a:b": (additive - error, 2),
    }
    found, ratios = (
        f(theta, factors) for f in (statistics.manova_test, statistics.harrison_kanji_test)
    )
    for term, (h, q) in squares.items():
        trace = np.trace(h @ np.linalg.inv(h + error))
        above, below = 2 * q, q * (54 - 2 + q)
        pvalue = stats.f.sf(below / above * trace / (q - trace), above, below)
        assert tuple(found[term]) == pytest.approx((trace, pvalue))
        assert ratios[term].statistic == pytest.approx(np.trace(h) / q / (np.trace(error) / 54))
    mains = statistics.manova_test(theta, factors, interactions=False)
    h = squares["b"][0]
    assert list(mains) == ["a", "b"]
    assert mains["b"].statistic == pytest.approx(np.trace(h @ np.linalg.inv(h + additive)))


def test_harrison_and_kanjis_interaction_agrees_with_pycircstat2():
    theirs = pytest.importorskip("pycircstat2.hypothesis").harrison_kanji_test
    theta, a, b = layout(60, 8)[0], np.arange(60) % 3, np.arange(60) % 2
    expected = theirs(theta, a, b).anova_table["F"].to_numpy()[:3]
    found = [
        each.statistic for each in statistics.harrison_kanji_test(theta, {"a": a, "b": b}).values()
    ]
    assert found[2] == pytest.approx(expected[2])
    assert found[0] / found[1] == pytest.approx(expected[0] / expected[1])


def test_tight_or_two_valued_angles_give_the_usual_analysis_of_variance():
    values, factors = layout(90)
    a = factors["a"]
    for name, each, scale in (("harrison_kanji", values, 1e-5), ("manova", 1.0 * (values > 0), 2)):
        found = getattr(statistics, f"{name}_test")(1 + scale * each, {"a": a})["a"]
        assert found.pvalue == pytest.approx(stats.f_oneway(*(each[a == i] for i in range(3)))[1])


def test_two_groups_with_lengths_give_hotellings_two_sample_test():
    (theta, _), lengths = layout(40), np.linspace(0.2, 0.9, 40)
    group, points = np.arange(40) % 2, plane(lengths * np.exp(1j * theta))
    gap = points[::2].mean(0) - points[1::2].mean(0)
    t2 = 10 * gap @ np.linalg.solve(left_over(points, group) / 38, gap)
    found = statistics.manova_test(theta, {"group": group}, lengths=lengths)["group"]
    assert found.pvalue == pytest.approx(stats.f.sf(t2 * 37 / 76, 2, 37))


@pytest.mark.parametrize("run", [statistics.manova_test, statistics.harrison_kanji_test])
class TestFactors:
    def test_one_factor_has_the_pvalue_of_all_relabellings(self, run):
        theta, labels = layout(9)[0], {"g": np.arange(9) < 4}
        splits = [np.argsort(each) for each in product([0, 1], repeat=9) if sum(each) == 5]
        null = run(theta[np.array(splits)], labels, replications=1)["g"].statistic
        found = run(theta, labels)["g"]
        assert found.status == "permutation"
        assert found.pvalue == pytest.approx(np.mean(null >= found.statistic - 1e-9), abs=0.02)

    @pytest.mark.parametrize("n", [18, 60])
    def test_an_idle_factor_keeps_its_level_beside_a_strong_one(self, run, n):
        a, b = np.arange(n) % 2, np.arange(n) % 3
        theta = np.random.default_rng(0).vonmises(a, 4, (400, n))
        found = run(theta, {"a": a, "b": b}, replications=19, interactions=False)
        assert 0.12 < np.mean(found["b"].pvalue <= 0.2) < 0.28
        assert np.mean(found["a"].pvalue <= 0.2) > 0.9

    @pytest.mark.parametrize("n", [100, 800])
    def test_a_small_group_that_is_turned_makes_no_false_interaction(self, run, n):
        a, b = np.arange(n) % 5 == 0, np.arange(n) % 2
        theta = np.random.default_rng(0).vonmises(1.5 * a, 20, (200, n))
        found = run(theta, {"a": a, "b": b}, replications=19)
        assert 0.02 < np.mean(found["a:b"].pvalue <= 0.1) < 0.18
        assert (found["a"].pvalue <= 0.1).all()

    def test_a_term_that_rests_on_one_observation_is_doubted(self, run):
        factors = {"a": np.arange(12) % 4 == 0, "b": np.arange(12) < 4}
        with pytest.warns(UserWarning, match="too small for .*a:b"):
            run(layout(12)[0], factors, replications=9)

    def test_weights_gaps_turns_and_groups_change_nothing(self, run):
        (theta, factors), counts = layout(60), np.arange(60) % 4
        table = pd.DataFrame(factors | {"theta": np.degrees(theta) + 50, "n": counts})
        long = table.loc[np.repeat(table.index, counts)]
        expected = run(long["theta"], long[["a", "b"]], units="degrees")
        for found in (
            run(theta, factors, counts),
            run(np.where(counts, theta, np.nan), factors, np.maximum(counts, 1)),
            run(jc.read_angles(table, "theta", "degrees", by=["a", "b"], weights="n")),
        ):
            for term, each in expected.items():
                assert found[term].statistic == pytest.approx(each.statistic)
                assert found[term].status == each.status
                noise = 1e-9 if each.status == "formula" else 0.03
                assert found[term].pvalue == pytest.approx(each.pvalue, abs=noise)

    def test_statuses_and_errors(self, run):
        theta, factors = layout(60)
        found = run([theta, 0 * theta, theta * np.nan], factors | {"b": np.arange(60) % 2})["a"]
        assert list(found.status) == ["formula", "degenerate", "too_few_data"]
        assert run(theta, factors | {"copy": factors["a"]})["copy"].status == "degenerate"
        for bad, message in [
            (None, "factors must map"),
            ({"a": [1, 2]}, "a label for each of 60"),
            ({"a": [1] * 60}, "two levels"),
            ({"a": theta}, "more observations than"),
        ]:
            with pytest.raises(jc.InputError, match=message):
                run(theta, bad)
        with pytest.warns(UserWarning, match="left out 2 observation"):
            found = run(theta, {"a": [None, "", *factors["a"][2:]]})["a"]
        assert tuple(found) == pytest.approx(tuple(run(theta[2:], {"a": factors["a"][2:]})["a"]))


def vectors_for(name, n):
    """The arguments, and the vectors that they stand for."""
    rng = np.random.default_rng(0)
    x = rng.vonmises(1, 0.5, n)
    if "paired" in name:
        y = rng.vonmises(x + 0.2, 4)
        return (x, y), np.exp(1j * x) - np.exp(1j * y)
    lengths = rng.uniform(0.1, 1, n)
    return (x, lengths), lengths * np.exp(1j * x)


def by_definition(name, z):
    n = z.shape[-1]
    if "moore" in name:
        return np.abs((stats.rankdata(np.abs(z), axis=-1) * z / np.abs(z)).sum(-1)) / n**1.5
    mean = plane(z).mean(-2, keepdims=True)
    covariance = (plane(z) - mean).swapaxes(-1, -2) @ (plane(z) - mean) / (n - 1)
    t2 = n * (mean @ np.linalg.inv(covariance) * mean).sum((-1, -2))
    return t2 * (n - 2) / (2 * (n - 1))


@pytest.mark.parametrize("name", VECTOR_TESTS)
@pytest.mark.parametrize("n", [9, 80])
def test_the_statistic_and_its_null_distribution_are_as_defined(name, n):
    (given, z), rng = vectors_for(name, n), np.random.default_rng(1)
    turns = rng.integers(2, size=(10_000, n)) / 2 if "paired" in name else rng.random((10_000, n))
    null = by_definition(name, z * np.exp(1j * math.tau * turns))
    found = getattr(statistics, name)(*given)
    assert found.statistic == pytest.approx(by_definition(name, z))
    assert (found.status == "formula") == (n == 80)
    assert found.pvalue == pytest.approx(np.mean(null >= found.statistic - 1e-9), abs=0.03)


def test_moores_test_of_tight_pairs_is_wilcoxons_with_its_zeros_and_ties():
    shifts = np.random.default_rng(0).integers(-5, 7, 100)
    found = statistics.moore_paired_test(40 + shifts / 100, np.full(100, 40), units="degrees")
    assert found.pvalue == pytest.approx(stats.wilcoxon(shifts).pvalue, rel=1e-3)


@pytest.mark.parametrize("name", VECTOR_TESTS)
def test_vector_tests_take_weights_gaps_units_and_batches(name):
    ((x, y), _), counts, run = vectors_for(name, 40), np.arange(40) % 4, getattr(statistics, name)
    expected = pytest.approx(tuple(run(np.repeat(x, counts), np.repeat(y, counts))))
    assert tuple(run(np.r_[x, 1], np.r_[y, np.nan], np.r_[counts, 1])) == expected
    other = np.degrees(y) + 30 if "paired" in name else 7 * y
    assert tuple(run(np.degrees(x) + 30, other, counts, "degrees")) == expected
    found = run([x, x[:2], x], [y, y[:2], x if "paired" in name else 0 * y])
    assert list(found.status) == ["formula", "too_few_data", "degenerate"]


@pytest.mark.parametrize("name", VECTOR_TESTS[:2])
def test_paired_mean_vectors_have_lengths(name):
    (x, y), _ = vectors_for(name, 12)
    r, s = np.random.default_rng(2).random((2, 12))
    z, s[0] = r * np.exp(1j * x) - s * np.exp(1j * y), np.nan
    found = getattr(statistics, name)(x, y, lengths=(r, s))
    assert found.statistic == pytest.approx(by_definition(name, z[1:]))
    with pytest.raises(jc.InputError, match="lengths must be at least 0"):
        getattr(statistics, name)(x, y, lengths=(-r, s))
