import math
from dataclasses import replace

import numpy as np
import numpyro.distributions as line
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy import stats

import jaxcirc as jc
from jaxcirc.data.door import to_samples
from jaxcirc.data.samples import calms_left_out
from jaxcirc.io.samples import pack_samples, unpack_samples

RNG = np.random.default_rng(0)
WINDS = pd.DataFrame(
    {"wd": np.degrees(RNG.vonmises(4, 1, 200)) % 360, "ws": 5 * RNG.weibull(2, 200)}
)
WINDS.loc[:9, "ws"] = 0
WINDS.loc[:3, "wd"] = np.nan  # A vane often has no reading in a calm.
WINDS.loc[199, "wd"] = np.nan
CLASSES = {"sectors": 8, "speeds": [2, 5]}


def percentages(axes):
    bars = np.array([[(b.get_y(), b.get_height()) for b in each] for each in axes.containers])
    np.testing.assert_allclose(bars[1:, :, 0], bars[:-1].sum(-1), atol=1e-12)  # They are stacked.
    return bars[..., 1]


def counted():
    wd, ws = WINDS.query("ws > 0").dropna().to_numpy().T
    edges = [0, 2, 5, 99], np.linspace(0, 360, 9)
    return np.histogram2d(ws, (wd + 22.5) % 360, edges)[0] / 1.99


def read(table=WINDS, **options):
    return jc.read_angles(table, ["wd", "ws"], "degrees", linear=True, **options)


@pytest.mark.parametrize("given", [WINDS.to_numpy, read, lambda: read(calm="ws")])
def test_petals_and_calms_make_up_all_the_time(given):
    data = given()
    units = "degrees" if isinstance(data, np.ndarray) else None
    figure = jc.plot(data, "windrose", units=units, **CLASSES)
    np.testing.assert_allclose(percentages(figure.axes[0]), counted())
    assert figure.axes[0].texts[0].get_text() == f"calm\n{10 / 199:.1%}"
    assert [each.get_text() for each in figure.legends[0].get_texts()] == [
        "≥ 5",
        "2\N{EN DASH}5",
        "0\N{EN DASH}2",
    ]


def test_by_area_each_piece_has_an_area_in_proportion():
    (axes,) = jc.plot(read(), "windrose", scale="area", **CLASSES).axes
    areas = np.array([(b.get_y() + b.get_height()) ** 2 - b.get_y() ** 2 for b in axes.patches])
    assert axes.get_rorigin() == 0
    np.testing.assert_allclose(areas / areas.sum(), counted().ravel() / counted().sum(), atol=1e-12)


def test_a_calm_counts_with_its_weight():
    table = pd.DataFrame({"wd": [0, 90, 0, None], "ws": [0, 3, 4, 2], "hours": [6, 1, 3, 50]})
    for calm in (None, "ws"):
        (axes,) = jc.plot(read(table, weights="hours", calm=calm), "windrose").axes
        assert axes.texts[0].get_text() == "calm\n60.0%"
        assert percentages(axes).sum() == pytest.approx(40)


def test_calms_follow_their_samples_and_are_saved():
    samples = replace(to_samples([[1, np.nan]] * 3, None, None), calms=np.array([0, 1, 0]))
    tree = pack_samples(samples.take(np.array([1, 2])))
    assert unpack_samples(tree).count_calms().tolist() == [1, 0]
    del tree["calms"]
    assert unpack_samples(tree).count_calms().tolist() == [0, 0]
    assert calms_left_out(jc.read_angles(WINDS, "wd", "degrees", calm="ws")).tolist() == [10]


@pytest.mark.parametrize("shape", [0.6, 3.0])
def test_a_distributions_wind_rose_has_its_probabilities(shape):
    joint = jc.Circula(jc.VonMises(1.0, 30.0), line.Weibull(4.0, shape), jc.CircularUniform())
    (axes,) = jc.plot(joint, "windrose", **CLASSES).axes
    sectors = np.diff(stats.vonmises.cdf((np.arange(9) - 0.5) * math.pi / 4, 30, 1))
    classes = np.diff(stats.weibull_min.cdf([0, 2, 5, np.inf], shape, scale=4))
    np.testing.assert_allclose(percentages(axes), 100 * np.outer(classes, sectors), atol=0.02)


def test_a_fits_wind_rose_stands_beside_the_datas():
    fit = jc.fit(jc.models.circula("vonmises", "weibull", "uniform"), read(calm="ws"))
    observed, fitted = fit.plot("windrose", **CLASSES).axes
    np.testing.assert_allclose(percentages(observed), counted())
    assert percentages(fitted).sum() == pytest.approx(counted().sum())
    assert observed.get_ylim() == fitted.get_ylim()
    titles = [axes.get_title() for axes in fit.plot().axes[3:]]
    assert titles == ["wd", "ws", "dependence: binding"]


@pytest.mark.parametrize(
    ("kappa", "second", "exact"),
    [
        (1.0, line.Gamma(0.8, 1.0), stats.gamma(0.8)),
        (2.0, line.Normal(-3.0, 2.0), stats.norm(-3, 2)),
        (1.0, jc.VonMises(0.0, 2.0), stats.vonmises(2)),
        (900.0, jc.VonMises(0.0, 500.0), stats.vonmises(500)),
    ],
)
def test_contours_enclose_the_probability_that_they_state(kappa, second, exact):
    joint = jc.Circula(jc.VonMises(3.0, kappa), second, jc.CircularUniform())
    axes = jc.plot(joint, ax=Figure().add_subplot())
    (contours,) = (each for each in axes.collections if isinstance(each, ContourSet))
    u = (np.arange(200) + 0.5) / 200
    first = stats.vonmises(kappa)
    densities = np.outer(first.pdf(first.ppf(u)), exact.pdf(exact.ppf(u)))
    enclosed = [(densities > level).mean() for level in contours.levels]
    np.testing.assert_allclose(enclosed, [0.95, 0.75, 0.5, 0.25], atol=0.006)
    if kappa < 10:
        assert axes.texts
        for text in axes.texts:
            density = np.exp(joint.log_prob(np.array(text.get_position())))
            nearest = np.abs(np.log(contours.levels / density)).argmin()
            assert text.get_text() == ("95%", "75%", "50%", "25%")[nearest]


def test_raw_pairs_carry_their_names_and_share_their_window():
    table = WINDS.assign(site=np.arange(200) % 2, ws=WINDS["ws"] * (1 + np.arange(200) % 2))
    left, right = jc.plot(table, column=["wd", "ws"], units="degrees", linear=True, by="site").axes
    assert (left.get_xlabel(), left.get_ylabel()) == ("wd (degrees)", "ws")
    assert left.get_ylim() == right.get_ylim()
    expected = table.query("site == 1").dropna()[["wd", "ws"]] * [math.pi / 180, 1]
    np.testing.assert_allclose(right.collections[0].get_offsets(), expected)


def test_many_pairs_are_shaded_and_none_is_lost():
    pairs = RNG.uniform(0, 360, (6000, 2)).round(-1)
    (mesh,) = jc.plot(pairs, "pairs", Figure().add_subplot(), units="degrees").collections
    counts = mesh.get_array()
    assert counts[: len(counts) // 3, : len(counts) // 3].sum() == 6000
