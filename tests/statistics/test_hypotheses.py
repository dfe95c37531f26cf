"""Tests of counts, medians, spreads and change points, against SciPy and exact enumeration."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc import statistics as st
from jaxcirc.cli.app import main

TAU = 2 * np.pi
SEVERAL = ["common_mean", "common_median", "wallraff", "rao_dispersion", "angular_randomisation"]
pytestmark = pytest.mark.filterwarnings("ignore:common_me.* assumes")


def named(name):
    return getattr(st, f"{name}_test")


def arc(a, b):
    return np.abs((a - b + np.pi) % TAU - np.pi)


def groups(*sizes):
    rng = np.random.default_rng(0)
    return [rng.vonmises(0.1 * i, 4 + i, n) for i, n in enumerate(sizes)]


def test_chi_square_of_angles_and_of_counts():
    theta = np.random.default_rng(0).vonmises(1, 0.2, 200) % TAU
    for bins in (None, 7):
        counts = np.histogram(theta, bins or 12, (0, TAU))[0]
        assert tuple(st.chi_square_test(theta, bins=bins)) == pytest.approx(stats.chisquare(counts))
    counts = [22, 15, 0, 11, 13, 12, 18, 28]
    found = st.chi_square_test(np.arange(8) * 45 + 10, counts, "degrees")
    assert tuple(found) == pytest.approx(stats.chisquare(counts))


def test_chi_square_expects_more_where_a_bin_holds_more_readings():
    assert st.chi_square_test(np.arange(16) * 22.5, [50] * 16, "degrees", bins=12).pvalue > 0.999
    with pytest.warns(UserWarning, match="rounded to 3 directions"):
        st.chi_square_test([0, 8, 16] * 9, units="hours", bins=12)


def test_chi_square_of_a_small_sample_has_the_multinomial_tail():
    tables = np.array([each for each in itertools.product(range(11), repeat=4) if sum(each) == 10])
    found = st.chi_square_test([0, 90, 180, 270], [6, 2, 1, 1], "degrees", bins=4)
    beyond = tables[stats.chisquare(tables, axis=1).statistic >= found.statistic - 1e-9]
    assert found.status == "simulation"
    assert found.pvalue == pytest.approx(stats.multinomial.pmf(beyond, 10, [0.25] * 4).sum(), 0.15)


def test_the_sign_test_is_binomial_and_drops_angles_on_the_diameter():
    (theta,) = groups(40)
    for direction in (0, 0.2, -1):
        wanted = stats.binomtest(int((np.sin(theta - direction) > 0).sum()), 40).pvalue
        found = st.median_direction_test(np.r_[theta, direction, direction + np.pi], direction)
        assert found.pvalue == pytest.approx(wanted)
    found = st.median_direction_test([350, 0, 10, 20], 0, [2, 9, 6, 4], "degrees")
    assert tuple(found) == pytest.approx((2, stats.binomtest(2, 12).pvalue))
    assert st.median_direction_test([5, 5, 5], 5, units="degrees").pvalue == 1
    with pytest.warns(UserWarning, match="far side"):
        st.median_direction_test(theta, st.median(theta) + np.pi)


def test_wallraff_is_kruskal_wallis_on_the_arcs():
    samples = groups(25, 30, 40)
    wanted = stats.kruskal(*(arc(x, stats.circmean(x)) for x in samples))
    assert tuple(st.wallraff_test(*samples)) == pytest.approx(wanted)
    rounded = [np.round(np.degrees(x), -1) for x in samples]
    for direction in (10, [0, 350, 20]):
        pairs = zip(rounded, np.broadcast_to(direction, 3), strict=True)
        wanted = stats.kruskal(*(np.abs((x - m + 180) % 360 - 180) for x, m in pairs))
        found = st.wallraff_test(*rounded, units="degrees", direction=direction)
        assert tuple(found) == pytest.approx(wanted)
    with pytest.raises(jc.InputError, match="one for each of the 3 samples"):
        st.wallraff_test(*samples, direction=[0, 1])
    with pytest.raises(jc.InputError, match="have no mean"):
        st.wallraff_test(samples[0], [0, np.pi])


def test_common_median_is_moods_test_for_tight_samples():
    samples = [x / 3 for x in groups(500, 600, 701)]
    wanted = stats.median_test(*samples, ties="above")
    assert tuple(st.common_median_test(*samples)) == pytest.approx(wanted[:2])
    with pytest.warns(UserWarning, match="opposite the pooled median"):
        st.common_median_test(samples[0][:20], samples[1][:9] + np.pi, replications=9)


def test_common_median_when_no_angle_lies_before_the_median():
    found = st.common_median_test([0, 10], [0, 10], weights=[[9, 1], [4, 6]], units="degrees")
    assert found.pvalue == pytest.approx(stats.fisher_exact([[9, 1], [4, 6]]).pvalue, abs=0.01)


def test_ties_at_the_median_do_not_shift_a_concentrated_sample():
    points, tight, loose = [350, 0, 10, 180], [100, 800, 100, 0], [350, 200, 350, 100]
    with pytest.warns(UserWarning, match="assumes equal spreads"):
        found = st.common_median_test(points, points, weights=[tight, loose], units="degrees")
    assert tuple(found) == pytest.approx((0, 1), abs=1e-6)


def test_values_from_pycircstat2():
    """From its release 0.1.15."""
    rng = np.random.Generator(np.random.PCG64(0))  # These very data, whatever `--reseed` is.
    a, b = rng.vonmises([[1], [1.3]], [[2], [3]], (2, 41))
    assert st.median_direction_test(a, 0.7).pvalue == pytest.approx(0.059583888018)
    assert st.common_median_test(a, b, replications=1).statistic == pytest.approx(2.3902439024)
    assert st.rao_dispersion_test(a, b, replications=1).statistic == pytest.approx(16.8697704123)
    change = st.change_point_test(np.r_[a, b], replications=1)
    assert (change.statistic, change.index) == pytest.approx((2.1034102196, 18 + 1))


def test_common_mean_is_welchs_test_for_tight_samples():
    a, b = (x / 1000 for x in groups(30, 50))
    t, pvalue = stats.ttest_ind(a, b, equal_var=False)
    assert tuple(st.common_mean_test(a, b)) == pytest.approx((t**2, pvalue), rel=1e-4)
    assert st.common_mean_test(a, b + np.pi).pvalue < 1e-9


def test_raos_dispersion_statistic_by_the_delta_method():
    samples, squares, weights = groups(100, 120, 150), [], []
    for x in samples:
        points = np.array([np.cos(x), np.sin(x)])
        mean = points.mean(1)
        squares.append(mean @ mean)
        weights.append(len(x) / (4 * mean @ np.cov(points) @ mean))
    wanted = weights @ (squares - np.average(squares, weights=weights)) ** 2
    found = st.rao_dispersion_test(*samples)
    assert tuple(found) == pytest.approx((wanted, stats.chi2.sf(wanted, 2)))


def test_angular_randomisation_takes_the_mean_arc_between_samples():
    rng = np.random.default_rng(1)
    for a, b in (rng.uniform(0, TAU, (2, 15)), rng.integers(8, size=(2, 15)) * TAU / 8):
        found = st.angular_randomisation_test(*np.degrees([a, b]), units="degrees", replications=9)
        assert found.statistic == pytest.approx(np.degrees(arc(a[:, None], b).mean()))
    with pytest.raises(jc.InputError, match="whole numbers"):
        st.angular_randomisation_test(a, b, weights=[np.full(15, 0.7), None])


@pytest.mark.parametrize(
    "name", ["common_mean", "common_median", "angular_randomisation", "wallraff"]
)
def test_permutation_pvalues_match_enumeration(name):
    theta = np.radians([10, 40, 40, 90, 350, 100, 130, 170, 75, 60.0])
    splits = [list(each) for each in itertools.combinations(range(10), 5)]
    first, second = theta[splits], np.array([np.delete(theta, each) for each in splits])
    options = {"direction": 0} if name == "wallraff" else {}
    every = named(name)(first, second, replications=1, **options).statistic
    found = named(name)(first[0], second[0], **options)
    assert found.status == "permutation"
    assert found.pvalue == pytest.approx((every >= every[0] - 1e-9).mean(), abs=0.02)


@pytest.mark.parametrize("name", SEVERAL)
def test_comparisons_ignore_the_zero_and_take_counts_and_batches(name):
    a, b = (np.round(np.degrees(x), -1) for x in groups(30, 21))
    options = {"units": "degrees", "replications": 9}
    wanted = named(name)(a, b, **options).statistic
    values, counts = np.unique(a, return_counts=True)
    found = named(name)(values + 137, b + 137, weights=[counts, None], **options)
    assert found.statistic == pytest.approx(wanted)
    batch = named(name)([np.r_[a, np.nan], [1.0]], b, **options)
    np.testing.assert_allclose(batch.statistic, [wanted, np.nan])
    assert batch.status[1] == "too_few_data"


def at_each_split(theta, change):
    points, n = np.c_[np.cos(theta), np.sin(theta)], len(theta)
    for k in range(1, n):
        a, b = points[:k], points[k:]
        if change == "direction":
            yield sum(np.hypot(*x.sum(0)) for x in (a, b)) - np.hypot(*points.sum(0))
        else:
            gap = a.mean(0) - b.mean(0)
            yield k * (n - k) / n * gap @ np.linalg.solve(np.cov(points.T, bias=True), gap)


@pytest.mark.parametrize("change", ["direction", "any"])
def test_change_point_matches_enumeration(change):
    theta = np.radians([350, 20, 60, 100, 170, 130])
    every = np.array([max(at_each_split(x, change)) for x in itertools.permutations(theta)])
    found = st.change_point_test(theta, change=change)
    assert found.statistic == pytest.approx(every[0])
    assert found.index == np.argmax(list(at_each_split(theta, change))) + 1
    assert found.pvalue == pytest.approx((every >= every[0] - 1e-9).mean(), abs=0.02)
    batch = [np.r_[np.nan, np.nan, theta], [1.0] * 5, [1, 2]]
    batch = st.change_point_test(batch, change=change, replications=9)
    assert list(batch.index) == [found.index + 2, 0, 0]
    assert list(batch.status) == ["permutation", "degenerate", "too_few_data"]


def test_change_point_finds_a_change_of_concentration_and_one_in_a_tight_series():
    theta = np.random.default_rng(2).vonmises(1, np.repeat([50, 0.5], 100))
    found = st.change_point_test(theta, change="any", replications=199)
    assert (found.pvalue, found.index) == (0.005, pytest.approx(100, abs=20))
    found = st.change_point_test(1e-5 * (np.arange(40) >= 15), replications=199)
    assert (found.pvalue, found.index) == (0.005, 15)


def test_the_command_runs_further_tests_only_when_they_are_named(capsys):
    def run(options, code=0):
        with pytest.raises(SystemExit) as ended:
            main(f"test palaeocurrents --by site --replications 99 {options}".split())
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed.err if code else printed.out

    def rows(options):
        return json.loads(run(f"{options} --format json"))["tests"]

    sites = jc.read_angles("palaeocurrents", by="site")
    wanted = {
        "chi_square": st.chi_square_test(sites, bins=8),
        "median_direction": st.median_direction_test(sites, 230),
        "change_point": st.change_point_test(sites, change="any", replications=9),
        "wallraff": st.wallraff_test(sites, direction=230),
    } | {name: named(name)(sites, replications=9) for name in SEVERAL[:2] + SEVERAL[3:4]}
    found = rows(f"--test {','.join(wanted)} --direction 230 --bins 8 --change any")
    statistics = np.hstack([each.statistic for each in wanted.values()])
    assert [row["statistic"] for row in found] == pytest.approx(statistics)
    assert [row["rows_before"] for row in found[6:9]] == list(wanted["change_point"].index)
    assert "rows_before" in run("--test change_point,rayleigh")
    assert not {row["test"] for row in rows("--direction 230")} & {*wanted, *SEVERAL}
    assert "--bins is for" in run("--bins 8", 2)
    assert "two samples" in run("--test angular_randomisation", 2)
