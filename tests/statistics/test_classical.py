"""The classical tests and the location summaries, against their definitions by brute force."""

import itertools

import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc import statistics as st

TAU = 2 * np.pi
UNIFORMITY = ["rayleigh", "kuiper", "watson", "rao_spacing", "hodges_ajne", "hermans_rasson"]
SEVERAL = ["watson_williams", "watson_two_sample", "mardia_watson_wheeler", "equal_concentrations"]


def named(name):
    return getattr(st, f"{name}_test")


def arc(a, b):
    return np.abs((a - b + np.pi) % TAU - np.pi)


def by_definition(name, theta):
    n, u = len(theta), np.sort(theta % TAU) / TAU
    i, pairs = np.arange(1, n + 1), arc(theta[:, None], theta)
    lines = np.arange(0.0003, TAU, 0.001)[:, None]
    return {
        "rayleigh": np.cos(pairs).sum() / n,
        "kuiper": ((i / n - u).max() + (u - (i - 1) / n).max()) * (n**0.5 + 0.155 + 0.24 / n**0.5),
        "watson": ((u - (i - 0.5) / n - u.mean() + 0.5) ** 2).sum() + 1 / (12 * n),
        "rao_spacing": np.pi * np.abs(np.diff(u, append=u[0] + 1) - 1 / n).sum(),
        "hodges_ajne": ((theta - lines) % TAU < np.pi).sum(1).min(),
        "hermans_rasson": (np.pi / 2 - pairs - 2.895 * (np.sin(pairs) - 2 / np.pi)).sum() / n,
    }[name]


@pytest.mark.filterwarnings("ignore:.* rounded to 7 directions")
@pytest.mark.parametrize("name", UNIFORMITY)
def test_uniformity_statistics_of_a_ragged_batch_with_ties(name):
    rng = np.random.default_rng(0)
    samples = [rng.vonmises(4, 1, n) for n in (3, 17, 60)]
    samples += [rng.integers(steps, size=25) * TAU / steps for steps in (8, 36, 7)]
    found = named(name)(samples, replications=9).statistic
    np.testing.assert_allclose(found, [by_definition(name, each) for each in samples], atol=1e-9)
    values, counts = np.unique(samples[3], return_counts=True)
    assert named(name)(values, counts, replications=9).statistic == pytest.approx(found[3])


@pytest.mark.parametrize(("n", "steps"), [(6, 0), (40, 0), (60, 16)])
@pytest.mark.parametrize("name", UNIFORMITY)
def test_uniformity_pvalues_are_the_tail_of_the_statistic(name, n, steps):
    u = np.random.default_rng(1).random((20_000, n))
    theta = TAU * (np.floor(u * steps) / steps if steps else u)
    statistic, pvalues = named(name)(theta)
    signed = -statistic if name == "hodges_ajne" else statistic
    tails = (signed >= signed[:200, None] - 1e-9).mean(1)
    np.testing.assert_allclose(pvalues[:200], tails, atol=0.035)


def test_rayleigh_in_the_far_tail():
    z, p = st.rayleigh_test([0, 30, 60], [20, 20, 20], "degrees")
    assert z == pytest.approx(60 * ((1 + 3**0.5) / 3) ** 2)
    assert 0 < p < 1e-20


def test_v_test_looks_only_towards_its_direction():
    theta = np.random.default_rng(2).vonmises(1, 0.6, 50)
    found = st.v_test(np.degrees([theta, theta]), [60, 240], units="degrees")
    u = np.cos(theta - np.pi / 3).sum() / 5
    np.testing.assert_allclose(found.statistic, [u, -u])
    np.testing.assert_allclose(found.pvalue, stats.norm.sf([u, -u]), atol=0.002)


def test_median_and_quantiles():
    rng = np.random.default_rng(3)
    samples = [rng.vonmises(0, k, n) for k in (0.1, 3) for n in (1, 2, 7, 30)]
    samples += [np.round(rng.vonmises(3, 1, n) / TAU * 12) * TAU / 12 for n in (9, 20, 41)]
    for theta, centre in zip(samples, st.median(samples), strict=True):
        assert arc(theta, centre).sum() == pytest.approx(arc(theta[:, None], theta).sum(1).min())
    assert st.median([350, 20], units="degrees") == pytest.approx(5)
    assert np.isnan(st.median([0, 90, 180, 270], units="degrees"))
    line, levels = rng.normal(0, 20, 14), [0, 0.1, 0.5, 0.75, 1]
    found = st.quantile(line % 360, levels, units="degrees")
    np.testing.assert_allclose(found, np.quantile(line, levels) % 360)


def test_mean_interval_and_one_sample_tests_keep_their_level():
    rng = np.random.default_rng(4)
    theta = rng.vonmises(3, 2, (2000, 60))
    low, high = st.mean_interval(theta)
    assert ((low < 3) & (high > 3)).mean() == pytest.approx(0.95, abs=0.015)
    for result in (st.mean_direction_test(theta, 3), st.symmetry_test(theta)):
        assert (result.pvalue < 0.1).mean() == pytest.approx(0.1, abs=0.025)
    assert st.mean_direction_test(theta[0, :20], 3 + np.pi, replications=999).pvalue < 0.01
    assert st.symmetry_test(rng.exponential(0.5, 200)).pvalue < 0.01


@pytest.mark.filterwarnings("ignore:watson_williams_test assumes")
@pytest.mark.parametrize("name", SEVERAL[:3])
def test_permutation_pvalues_match_enumeration(name):
    theta = np.radians([10, 40, 40, 90, 300, 100, 130, 170, 220, 40.0])
    splits = [list(each) for each in itertools.combinations(range(10), 5)]
    first, second = theta[splits], np.array([np.delete(theta, each) for each in splits])
    every = named(name)(first, second, replications=1).statistic
    if name == "watson_williams":  # F rises with the resultants within the samples.
        every = abs(np.exp(1j * first).sum(1)) + abs(np.exp(1j * second).sum(1))
    found = named(name)(first[0], second[0])
    assert found.status == "permutation"
    assert found.pvalue == pytest.approx((every >= every[0] - 1e-9).mean(), abs=0.015)


def test_statistics_of_several_samples():
    a, b = np.random.default_rng(5).vonmises([[1], [1.3]], 200, (2, 30))
    assert st.watson_williams_test(a, b).statistic == pytest.approx(stats.f_oneway(a, b)[0], 0.02)
    spreads = [abs(np.sin(each - stats.circmean(each))) for each in (a, b)]
    np.testing.assert_allclose(list(st.equal_concentrations_test(a, b)), stats.f_oneway(*spreads))
    pooled = np.r_[a, b]
    gaps = (a[:, None] <= pooled).mean(0) - (b[:, None] <= pooled).mean(0)
    assert st.watson_two_sample_test(a, b).statistic == pytest.approx(15 * gaps.var())
    scores = np.exp(1j * TAU * stats.rankdata(pooled) / 60).reshape(2, 30)
    wanted = (abs(scores.sum(1)) ** 2).sum() / 15
    assert st.mardia_watson_wheeler_test(a, b).statistic == pytest.approx(wanted)


def test_failed_assumptions_warn():
    a, b = np.random.default_rng(6).vonmises(0, [[2], [80]], (2, 50))
    with pytest.warns(UserWarning, match="assumes equal concentrations"):
        st.watson_williams_test(a, b)
    with pytest.warns(UserWarning, match="tied, but not by any rounding"):
        st.kuiper_test(np.r_[a, a[0]])


def test_too_few_data_is_an_error_alone_and_a_status_in_a_batch():
    theta = np.linspace(0, 2, 12)
    for run in (st.kuiper_test, st.symmetry_test, lambda x: st.watson_two_sample_test(x, theta)):
        with pytest.raises(jc.InputError, match="at least"):
            run([1.0])
        found = run([theta, []])
        assert found.status[1] == "too_few_data"
        assert list(np.isnan(found.pvalue)) == [False, True]
    with pytest.raises(jc.InputError, match="separate arguments"):
        st.watson_williams_test([theta, theta])


def test_correction_for_grouping():
    centres, edges = np.arange(8) * 45, np.radians(np.arange(9) * 45 - 22.5)
    counts = 1000 * np.diff(stats.vonmises.cdf(edges, 1, 0.3))
    found = jc.describe(centres, counts, "degrees", bin_width=45)["resultant_length"]
    assert found == pytest.approx(stats.vonmises(1).expect(np.cos), abs=1e-5)


def test_values_from_pycircstat2():
    """From its release 0.1.15. Its Kuiper, Watson and Rao p-values are simulated."""
    rng = np.random.Generator(np.random.PCG64(0))  # These very data, whatever `--reseed` is.
    a, b = rng.vonmises([[1], [1.3]], 0.5, (2, 60))
    c, d = rng.vonmises([[1], [1.2]], 4, (2, 40))
    pairs = [
        (st.rayleigh_test(a), 2.2219359017, 0.1081742685, 1e-9),
        (st.v_test(a, 1), 2.0399519007, 0.0206775583, 2e-4),
        (st.kuiper_test(a), 1.7601226413, 0.0421, 0.006),
        (st.watson_test(a), 0.1549778584, 0.0929, 0.009),
        (st.rao_spacing_test(a), np.radians(129.2470307066), 0.5715, 0.02),
        (st.hodges_ajne_test(a), 20, 0.1454338214, 1e-9),
        (st.watson_williams_test(c, d), 2.0672335439, 0.154494257, 1e-9),
        # For two samples it has a factor (n - 1)/n.
        (st.mardia_watson_wheeler_test(a, b), 1.4774652028 * 120 / 119, 0.4777, 0.005),
    ]
    for found, statistic, pvalue, error in pairs:
        assert found.statistic == pytest.approx(statistic, abs=1e-9)
        assert found.pvalue == pytest.approx(pvalue, abs=error)


@pytest.mark.parametrize(
    "store",
    [
        lambda degrees: np.radians(np.round(degrees)),
        lambda degrees: np.radians(degrees).astype("float32"),
        lambda degrees: np.radians(degrees + 3 * (np.arange(100) == 0)),
    ],
    ids=["whole degrees", "float32", "one finer reading"],
)
def test_rough_rounding_is_seen(store):
    degrees = 22.5 * np.random.default_rng(7).integers(16, size=(20, 100))
    for run in (st.rao_spacing_test, st.kuiper_test):
        wanted = run(degrees, units="degrees", replications=99).pvalue
        np.testing.assert_allclose(run(store(degrees), replications=99).pvalue, wanted)


def test_a_very_coarse_rounding_is_pointed_out():
    with pytest.warns(UserWarning, match="rounded to 3 directions"):
        st.hermans_rasson_test([3, 11, 19] * 30, units="hours", replications=9)


def test_a_tight_rounded_sample_rejects_the_opposite_mean():
    assert st.mean_direction_test([10] * 8 + [15] * 2, 200, units="degrees").pvalue < 0.001


def test_quantiles_with_fractional_weights():
    found = st.quantile([10, 20, 30, 40], [0, 0.2, 0.49, 0.5, 1], [0.1, 0.2, 0.3, 2], "degrees")
    np.testing.assert_allclose(found, [10, 30, 40, 40, 40])


def test_mistakes_in_several_samples_are_named():
    a, axial = np.arange(9.0) / 4, jc.read_angles("feldspar")
    for samples, options, message in [
        ((a, a, [np.nan]), {}, "sample 3"),
        ((a, a), {"weights": 3}, "an entry for each"),
        ((axial, jc.read_angles("turtles")), {}, "axial"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            st.watson_williams_test(*samples, **options)


def test_the_median_of_separate_minima_is_one_of_them():
    assert st.median([0, 135, 225], units="degrees") == pytest.approx(225)
    assert st.median([100, 235, 325], units="degrees") == pytest.approx(325)
    assert np.isnan(st.median([0, 120, 240], units="degrees"))


@pytest.mark.parametrize("step", [None, 1, 15, 45, 60])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_median_has_the_least_mean_arc_by_brute_force(step, weighted):
    rng = np.random.default_rng(0)
    theta = rng.uniform(-360, 360, (2000, 9))
    theta = theta if step is None else step * np.round(theta / step)
    weights = rng.integers(0, 4, theta.shape) / 2 if weighted else np.ones(theta.shape)
    weights[:, 0] = 2 if weighted else 1
    theta[np.arange(9) > rng.integers(0, 9, (2000, 1))] = np.nan

    def costs(directions):
        arcs = np.abs((theta[:, None] - directions[..., None] + 180) % 360 - 180)
        return np.nansum(weights[:, None] * arcs, axis=-1)

    # The cost is linear between the observations and their opposites.
    corners = np.nan_to_num(np.hstack([theta, theta + 180]))
    least, found = costs(corners).min(1), st.median(theta, weights, "degrees")
    defined = ~np.isnan(found)
    np.testing.assert_allclose(costs(found[:, None])[defined, 0], least[defined], atol=1e-6)
    for row, used, cost in zip(
        *(x[~defined] for x in (theta, weights, costs(theta) - least[:, None])), strict=True
    ):
        tied = np.unique(row[(cost < 1e-6) & (used > 0) & ~np.isnan(row)] % 360)
        assert abs(np.exp(1j * np.radians(tied)).sum()) < 1e-9
    turned = st.median(theta + 77, weights, "degrees")
    np.testing.assert_allclose(np.exp(1j * np.radians(turned - 77)), np.exp(1j * np.radians(found)))
