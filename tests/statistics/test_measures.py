"""Moments, medians, ranges, distances and modal regions, against brute force and SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist, squareform

import jaxcirc as jc
from jaxcirc import statistics as st


def arc(a, b):
    return np.abs((a - b + 180) % 360 - 180)


def ragged():
    rng = np.random.default_rng(0)
    return [np.degrees(rng.vonmises(0.1, k, n)) for k in (0.3, 4) for n in (2, 7, 30)]


SUMMARIES = {
    "range": st.circular_range,
    "deviation": st.mean_deviation,
    "moment": lambda theta, *rest: st.trig_moment(theta, 2, *rest, central=True),
    "grouped": lambda *given: st.median(*given, bin_width=10),
    "hodges_lehmann": st.hodges_lehmann,
    "interval": lambda *given: st.median_interval(*given)[0],
}


@pytest.mark.parametrize("summary", SUMMARIES.values(), ids=SUMMARIES)
def test_counts_gaps_batches_and_axes_mean_the_same_everywhere(summary):
    values, counts = np.array([340, 350, 0, 10, 30, 70, 200.0]), np.array([3, 1, 5, 4, 6, 2, 0])
    repeats = np.repeat(values, counts)
    wanted = summary(repeats, None, "degrees")
    assert np.isfinite(wanted)
    assert summary(values, counts, "degrees") == pytest.approx(wanted)
    found = summary([np.r_[np.nan, repeats - 720], [], [np.nan]], None, "degrees")
    np.testing.assert_allclose(found, [wanted, np.nan, np.nan])
    assert summary(np.tile(repeats, (2, 3, 1)), None, "degrees").shape == (2, 3)
    axes = repeats / 2 + 180 * (np.arange(21) % 2)
    assert summary(axes, None, jc.convention(axial=True)) == pytest.approx(summary(axes, None, 180))


def test_moments_range_and_mean_deviation():
    samples = ragged()
    moments = st.trig_moment(samples, [0, 1, -3], units="degrees")
    central = st.trig_moment(samples, 2, units="degrees", central=True)
    ranges, least = (f(samples, None, "degrees") for f in (st.circular_range, st.mean_deviation))
    about = st.mean_deviation(samples, units="degrees", direction=10 * np.arange(6))
    for i, x in enumerate(samples):
        theta = np.radians(x)
        assert moments[:, i] == pytest.approx(np.exp(1j * np.outer([0, 1, -3], theta)).mean(1))
        assert central[i] == pytest.approx(np.exp(2j * (theta - stats.circmean(theta))).mean())
        assert ranges[i] == pytest.approx(((x[:, None] - x) % 360).max(0).min())
        assert least[i] == pytest.approx(arc(x[:, None], x).mean(0).min())
        assert about[i] == pytest.approx(arc(x, 10 * i).mean())
    assert st.circular_range([0, 360, 720], units="degrees") == 0
    assert np.isnan(st.trig_moment([0, np.pi], 2, central=True))
    with pytest.raises(jc.InputError, match="p must be a whole number"):
        st.trig_moment([1, 2], 1.5)


def test_the_grouped_median_of_mardias_mallards():
    mallards = jc.read_angles("mallards", "direction", weights="count")
    assert st.median(mallards, bin_width=20) == pytest.approx(313.8, abs=0.05)


@pytest.mark.parametrize(("bins", "width"), [(12, 30), (9, 40), (5, 72), (8, 20), (8, 100)])
def test_the_grouped_median_has_the_least_mean_arc_to_the_histogram(bins, width):
    counts = np.random.default_rng(1).integers(0, 4, (150, bins)) + (np.arange(bins) == 0)
    centres = np.arange(bins) * 360 / bins + 7
    inside = centres[:, None] + width * (np.arange(400) - 199.5) / 400

    def costs(directions):
        return counts @ arc(inside[..., None], directions).mean(1) / counts.sum(1, keepdims=True)

    found = st.median(np.broadcast_to(centres, counts.shape), counts, "degrees", bin_width=width)
    defined = ~np.isnan(found)
    assert defined.mean() > 0.9
    assert (np.diag(costs(found)) <= costs(np.arange(0, 360, 0.5)).min(1) + 1e-3)[defined].all()


def test_ties_of_the_grouped_median():
    assert st.median([340, 30], units="degrees", bin_width=10) == pytest.approx(5)
    assert st.median(["23:30"], units="hours", bin_width="0:15") == pytest.approx(23.5)
    assert np.isnan(st.median([0, 90, 180, 270], units="degrees", bin_width=90))


@pytest.mark.parametrize(
    ("method", "pairs"),
    [
        ("HL1", lambda x: itertools.combinations(x, 2)),
        ("HL2", lambda x: itertools.combinations_with_replacement(x, 2)),
        ("HL3", lambda x: itertools.product(x, x)),
    ],
)
def test_hodges_lehmann(method, pairs):
    for x in [*ragged(), np.array([10, 10, 10, 190, 50, 80, 80.0])]:
        means = stats.circmean([each for each in pairs(x) if arc(*each) != 180], 360, axis=1)
        found = st.hodges_lehmann(x, units="degrees", method=method)
        assert arc(means, found).sum() == pytest.approx(arc(means[:, None], means).sum(0).min())
    line = np.random.default_rng(2).normal(100, 10, 12)
    found = st.hodges_lehmann(line, units="degrees", method=method)
    assert found == pytest.approx(np.median(np.mean(list(pairs(line)), axis=1)))


@pytest.mark.parametrize("n", [6, 9, 20, 101])
def test_the_median_interval_of_a_tight_sample_is_that_on_the_line(n):
    line = np.random.default_rng(3).normal(100, 10, n)
    wanted = stats.quantile_test(line).confidence_interval(0.95)
    assert st.median_interval(line, units="degrees") == pytest.approx(tuple(wanted))


def test_the_median_interval_spans_what_the_sign_test_accepts():
    for x in np.degrees(np.random.default_rng(4).vonmises(0, 1.2, (20, 40))):
        low, high = st.median_interval(x, units="degrees", level=0.9)
        grid = st.median(x, units="degrees") + np.linspace(-90, 90, 18001)
        ahead = ((x[:, None] - grid) % 360 < 180).sum(0)
        accepted = stats.binom.cdf(np.arange(41), 40, 0.5)[np.minimum(ahead, 40 - ahead)] > 0.05
        if accepted[0]:
            assert high - low == pytest.approx(360)
        else:
            assert (low, high) == pytest.approx(grid[accepted][[0, -1]], abs=0.011)
    assert np.diff(st.median_interval([1, 2, 3, 4, 5], units="degrees")) == pytest.approx(360)


@pytest.mark.filterwarnings("error")
def test_rounding_does_not_mislead_the_sign_test_or_its_interval():
    """The median is 3 degrees from a reading, which is five standard errors."""
    centres = np.arange(0, 360, 10)
    chances = np.diff(stats.vonmises.cdf(np.radians(np.arange(-5, 360, 10) - 3), 4))
    counts = np.random.default_rng(5).multinomial(4000, chances / chances.sum(), 400)
    theta = np.broadcast_to(centres, counts.shape)
    low, high = st.median_interval(theta, counts, "degrees")
    assert 0.92 < ((3 - low) % 360 <= high - low).mean() < 0.995
    assert (st.median_direction_test(theta, 3, counts, "degrees").pvalue < 0.05).mean() < 0.08
    assert (st.median_direction_test(theta, 0, counts, "degrees").pvalue < 0.05).mean() > 0.95


def test_signed_differences():
    found = st.angular_difference([[10], [350], [np.nan]], [0, 190], "degrees")
    np.testing.assert_array_equal(found, [[10, -180], [-10, 160], [np.nan, np.nan]])
    assert st.angular_difference("00:30", "23:00", "hours") == 1.5
    assert st.angular_difference(5, 175, jc.convention(axial=True)) == 10


@pytest.mark.parametrize("d", [1, 3])
def test_distances_match_scipys_in_every_form(d):
    x, y = (np.random.default_rng(n).uniform(-400, 400, (2, n, d)) for n in (9, 4))

    def embedded(points):
        return np.c_[np.cos(np.radians(points)), np.sin(np.radians(points))]

    def found(*points, **options):
        points = [each[..., 0] if d == 1 else each for each in points]
        return st.pairwise_distances(*points, units="degrees", torus=d > 1, **options)[1]

    def geodesic(a, b):
        return np.linalg.norm(arc(a, b))

    np.testing.assert_allclose(found(x, condensed=True), pdist(x[1], geodesic))
    np.testing.assert_allclose(found(x, y), cdist(x[1], y[1], geodesic))
    np.testing.assert_allclose(squareform(found(x, metric="chord")), pdist(embedded(x[1])))
    halves = pdist(embedded(x[1]), "sqeuclidean") / 2
    np.testing.assert_allclose(found(x, metric="cosine", condensed=True), halves)


def test_distances_cluster_across_zero_and_read_tables():
    distances = st.pairwise_distances([355, 170, 5, 190, 0], units="degrees", condensed=True)
    labels = hierarchy.fcluster(hierarchy.linkage(distances, "average"), 2, "maxclust")
    assert list(labels == labels[0]) == [True, False, True, False, True]
    frame = pd.DataFrame({"phi": [359, 2, np.nan], "psi": [10, 14, 0]})
    found = st.pairwise_distances(frame, units="degrees", torus=True, condensed=True)
    np.testing.assert_array_equal(found, [5, np.nan, np.nan])
    winds = jc.read_angles("milwaukee", ["morning", "noon"])
    wanted = st.pairwise_distances(winds.samples[0], units="degrees", torus=True)
    np.testing.assert_array_equal(st.pairwise_distances(winds), wanted)
    assert st.pairwise_distances(jc.read_angles("feldspar")).max() <= 90


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: st.pairwise_distances([1, 2], metric="l2"), "metric must be"),
        (lambda: st.pairwise_distances([1, 2], [1], condensed=True), "y must be None"),
        (lambda: st.pairwise_distances([1, 2], torus=True), "on a torus"),
        (lambda: st.pairwise_distances([1, np.inf]), "finite"),
        (lambda: st.pairwise_distances([[1, 2]], [[1]], torus=True), "as many angles"),
        (lambda: st.pairwise_distances(jc.read_angles("palaeocurrents", by="site")), "one group"),
        (lambda: st.angular_difference([1, 2], [1, 2, 3]), "must broadcast"),
        (lambda: st.hodges_lehmann(np.linspace(0, 1, 3000)), "at most 2,500"),
        (lambda: st.hodges_lehmann([1, 2], method="HL4"), "method must be"),
        (lambda: st.median([1, 2], bin_width=0), "bin_width must be"),
        (lambda: st.modal_region([1, 2, 3]), "or a fit"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()


def test_the_modal_region_of_a_von_mises_is_its_central_interval():
    kappa = np.array([0.5, 4, 1e6])
    start, end = st.modal_region(jc.VonMises(0.0, kappa), 0.9)[:, 0].T
    reach = stats.vonmises.ppf(0.95, kappa)
    np.testing.assert_allclose([2 * np.pi - start, end - 2 * np.pi], [reach, reach], rtol=1e-3)
    assert st.modal_region(jc.CircularUniform(), 0.5, "hours").tolist() == [[0, 24]]


def test_the_modal_region_of_a_kernel_estimate_has_an_arc_for_each_mode():
    turtles = jc.read_angles("turtles")
    grid = np.arange(0, 360, 0.02)
    density = np.exp(10 * np.cos(np.radians(grid[:, None] - turtles.samples[0]))).sum(1)
    density /= density.sum()
    height = optimize.brentq(lambda c: density[density > c].sum() - 0.85, 0, 1, xtol=1e-14)
    edges = grid[np.flatnonzero(np.diff(density > height))]
    found = st.modal_region(jc.fit("kde:10", turtles), 0.85)
    assert found.shape == (2, 2)
    np.testing.assert_allclose(np.sort(found.ravel() % 360), edges, atol=0.1)


@pytest.mark.parametrize("width", [20, 45, 90])
def test_grouped_quantiles_are_those_of_counts_spread_over_their_bins(width):
    centres, levels = np.arange(0, 360, width) + 7, [0.02, 0.25, 0.5, 0.75, 0.98]
    counts = np.random.default_rng(0).integers(1, 9, (3, len(centres)))
    counts[:, 0] += 60
    found = st.quantile([centres] * 3, levels, counts, "degrees", bin_width=width)
    edges = centres[0] - width / 2 + width * np.arange(2 * len(centres) + 1)
    for quantiles, each in zip(found.T, counts, strict=True):
        cut = (quantiles[2] + 180) % 360
        totals = np.r_[0, np.cumsum(np.tile(each, 2))] / each.sum()
        below = np.interp(cut + np.r_[0, (quantiles - cut) % 360], edges, totals)
        assert below[1:] - below[0] == pytest.approx(levels, abs=1e-9)


def test_grouped_quantiles_end_at_the_edges_of_the_bins_that_have_counts():
    angles, counts = [[0, 90], [np.nan] * 2], [4, 0]
    found = st.quantile(angles, [0, 0.25, 1], counts, "degrees", bin_width=20)
    assert found[:, 0] == pytest.approx([350, 355, 10])
    assert np.isnan(found[:, 1]).all()
