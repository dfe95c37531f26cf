import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jaxcirc as jc


def screen_direction(axes, angle):
    centre, tip = axes.transData.transform([[angle, 0], [angle, axes.get_ylim()[1]]])
    return np.round((tip - centre) / np.hypot(*(tip - centre)), 6).tolist()


@pytest.mark.parametrize(
    ("units", "zero", "quarter"),
    [
        ("degrees", [0, 1], [1, 0]),
        ("radians", [1, 0], [0, 1]),
        (jc.convention("degrees", zero="south", clockwise=False), [0, -1], [1, 0]),
    ],
)
def test_a_rose_on_the_users_axes_follows_the_convention(units, zero, quarter):
    figure = Figure()
    axes = jc.plot([1, 2, 3], ax=figure.subplots(1, 2)[1], units=units)
    figure.draw_without_rendering()
    assert len(figure.axes) == 2
    assert (screen_direction(axes, 0), screen_direction(axes, np.pi / 2)) == (zero, quarter)


def test_there_is_a_dot_for_each_observation(turtles):
    assert len(jc.plot(turtles, "dots").axes[0].collections[0].get_offsets()) == 76


@pytest.mark.parametrize("kind", [None, "dots", "density", "pp"])
def test_groups_get_small_multiples_whose_names_stay_text(kind):
    names = [r"$\frac$", "[bold]x", "<b>", "_d", "e"]
    frame = pd.DataFrame({"g": names * 8, "t": np.linspace(0, 3, 40)})
    fit = jc.fit("vonmises", frame, column="t", by="g")
    figure = fit.plot(kind)
    figure.savefig(io.BytesIO(), format="png")
    assert {axes.get_title() for axes in figure.axes} == {f"g {name}, n = 8" for name in names}
    assert "&lt;b&gt;" in fit._repr_html_()
