import io
import shlex
import warnings
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color, to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

import jaxcirc as jc
from jaxcirc.cli.app import main
from jaxcirc.plots import sheets
from jaxcirc.plots.style import PLAIN

BROKEN = r"$\frac$"  # Matplotlib could not draw it as mathematics.
TABLE = pd.DataFrame(
    {BROKEN: np.arange(12) * 17.3, f"{BROKEN}2": np.arange(12.0), "g": [BROKEN, "b"] * 6}
)
PAIRS = {"column": [BROKEN, f"{BROKEN}2"], "linear": True}


def words(figure):
    return {each.get_text() for each in figure.findobj(Text)}


@pytest.mark.parametrize("kind", ["rose", "overview", "pairs", "windrose"])
def test_the_users_words_stay_text_and_their_style_is_kept(kind):
    data = PAIRS if kind in ("pairs", "windrose") else {"column": BROKEN}
    with mpl.rc_context({"font.family": "serif", "text.color": "navy"}):
        before = dict(mpl.rcParams)
        figure = jc.plot(
            TABLE, kind, units="degrees", by="g", title=f"{BROKEN}!", size=(6, 4), **data
        )
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert dict(mpl.rcParams) == before
    assert {f"{BROKEN}!", f"g {BROKEN}, n = 6"} <= words(figure)
    assert any(each.startswith(BROKEN) and "!" not in each for each in words(figure))
    assert {each.get_fontfamily()[0] for each in figure.findobj(Text)} == {"serif"}
    assert figure.get_size_inches().tolist() == [6, 4]


def test_labels_go_by_position_or_by_name():
    options = {"units": "degrees", "by": "g", **PAIRS}
    left, _ = jc.plot(TABLE, labels=["wind", "m/s"], **options).axes
    assert (left.get_xlabel(), left.get_ylabel()) == ("wind", "m/s")
    _, right = jc.plot(TABLE, labels={BROKEN: "wind", "g b": "Bergen"}, **options).axes
    assert (right.get_xlabel(), right.get_title()) == ("wind", "Bergen, n = 6")


def test_a_long_heading_takes_its_label_and_is_then_wrapped():
    long = "the upper reaches of the northern river"
    table = TABLE.assign(g=[long, "b"] * 6)
    options = {"column": BROKEN, "units": "degrees", "by": "g", "size": (4, 2)}
    figure = jc.plot(table, labels={f"g {long}": "north", "g b": "the southern river"}, **options)
    model = jc.plot(table, labels={"g b": "circula(vonmises,weibull,uniform)"}, **options)
    assert "circula(vonmises,\nweibull,uniform), n = 6" in words(model)
    assert {axes.get_title() for axes in figure.axes} == {
        "north, n = 6",
        "the southern river,\nn = 6",
    }
    with pytest.raises(jc.InputError, match="did you mean 'g b'"):
        jc.plot(table, labels={"b": "south"}, **options)


@pytest.mark.parametrize("labels", ["m/s", ["wind", "m/s"]])
def test_a_wind_roses_last_label_is_the_speeds(labels):
    figure = jc.plot(TABLE, "windrose", units="degrees", labels=labels, **PAIRS)
    assert figure.legends[0].get_title().get_text() == "m/s"


@pytest.mark.parametrize("kind", ["rose", "density", "windrose"])
def test_a_limit_that_cuts_off_a_sector_is_reported(kind):
    theta = np.array([[0, 1], [0, 2], [0, 3], [180, 1]])
    options = {"theta": theta if kind == "windrose" else theta[:, 0], "kind": kind, "sectors": 4}
    with pytest.warns(UserWarning, match=r"limit of 50% .* 75\.0%"):
        jc.plot(**options, units="degrees", limit=50)
    with warnings.catch_warnings(action="error"):
        jc.plot(**options, units="degrees", limit=75)


def test_the_share_of_calms_fits_inside_a_small_rose():
    figure = jc.plot(TABLE, "windrose", units="degrees", by="g", size=(5, 2.6), **PAIRS)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    centre, edge = axes.transAxes.transform((0.5, 0.5)), axes.transData.transform((0, 0))
    assert axes.texts[0].get_window_extent().width < 2 * np.hypot(*(edge - centre))


@pytest.mark.parametrize(
    ("settings", "colors"),
    [({"axes.prop_cycle": mpl.cycler(color=["red", "teal"])}, None), ({}, ["red", "teal"])],
)
def test_colours_come_from_the_style_or_the_option(settings, colors):
    with mpl.rc_context(settings):
        figure = jc.plot(
            [jc.VonMises(0.0, 1.0), jc.VonMises(1.0, 1.0)], colors=colors, legend=False
        )
    assert same_color([line.get_color() for line in figure.axes[0].lines], ["red", "teal"])
    assert not figure.legends


def test_the_default_colours_stay_apart_without_green_cones():
    """By the projection of Viénot, Brettel and Mollon (1999). Matplotlib's own cycle fails."""
    deuteranope = np.array([[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]])

    def closest(colors):
        seen = [(deuteranope @ np.power(to_rgb(c), 2.2)).clip(0) ** (1 / 2.2) for c in colors]
        return min(np.linalg.norm(a - b) for a, b in combinations(seen, 2))

    assert closest(map(PLAIN.color, range(5))) > 0.15 > closest(f"C{i}" for i in range(5))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"colours": "red"}, "did you mean colors"),
        ({"colors": "reddish"}, "colors must be"),
        ({"sectors": 1.5}, "sectors must be"),
        ({"sectors": 9, "axial": True}, "even for axial"),
        ({"offset": "north"}, "offset must be an angle"),
        ({"speeds": [3, 1]}, "rising"),
        ({"speeds": [1, 3]}, "classes of a wind rose"),
        ({"labels": {"nothing": "x"}}, "lacks"),
        ({"labels": ["a", "b"]}, "at most 1"),
        ({"size": 4}, "a width and a height"),
        ({"size": (4, 4), "ax": Figure().add_subplot()}, "cannot go with ax"),
        ({"centre": 0}, "centre is for a plot of pairs"),
        ({"kind": "pp"}, "P-P plot needs a model"),
        ({"kind": "windrose"}, "at least 0"),
        ({"kind": "windrose", "theta": [[1, 0]]}, "only calms"),
        ({"kind": "windrose", "theta": [[1, 9]], "colors": "red"}, "each of the 5 classes"),
        ({"kind": "dots", "theta": jc.VonMises(0.0, 1.0)}, "needs data"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.plot(**{"theta": [[1.0, -2.0]]} | options)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The figure that a command would write, or its error."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("wd,ws\n0,0\n10,1\n95,3\n100,6\n")
    written = []
    monkeypatch.setattr(sheets, "write", lambda figure, _: written.append(figure))

    def run(command):
        with pytest.raises(SystemExit) as end:
            main(shlex.split(command))
        return capsys.readouterr().err if end.value.code else written.pop()

    return run


@pytest.mark.parametrize("speed", ["--column ws", "--calm ws"])
def test_the_command_draws_a_wind_rose(run, speed):
    figure = run(
        f"plot w.csv --column wd {speed} --units degrees --kind windrose --output w.png "
        "--sectors 4 --speeds 2,5 --colors red,green,#0000ff --label 'ws=speed, z = 10 m' --title T"
    )
    bars = figure.axes[0].patches
    assert [bar.get_height() for bar in bars] == [25, 0, 0, 0, 0, 25, 0, 0, 0, 25, 0, 0]
    assert same_color(bars[-1].get_facecolor(), "blue")
    assert {"T", "speed, z = 10 m", "calm\n25.0%"} <= words(figure)


def test_other_commands_take_the_same_flags(run):
    for command in ("describe icu", "fit icu --plot-kind rose"):
        (axes,) = run(f"{command} --plot p.png --sectors 8 --offset 1:30 --no-mean").axes
        assert (len(axes.patches), len(axes.texts)) == (8, 0)
        assert axes.patches[0].get_x() == pytest.approx(0)
    assert "95% band" in words(run("fit turtles --plot p.png --band"))
    assert "--sectors needs --plot" in run("fit turtles --sectors 8")
    assert "--band needs --plot" in run("fit turtles --band")
    assert "--output must end in" in run("plot turtles --output p.doc")
    assert "needs two columns" in run("plot turtles --kind windrose --output p.png")
