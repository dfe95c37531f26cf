"""Draw every kind of figure into docs/gallery: `python docs/gallery.py [NAME ...]`."""

import io
import sys
from functools import cache
from pathlib import Path

import jax
import matplotlib as mpl
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import xarray as xr
from matplotlib import pyplot
from PIL import Image

import jaxcirc as jc

FOLDER = Path(__file__).parent / "gallery"
FIGURES = {}
WIND = {"column": ["direction", "speed"], "units": "degrees"}
SPEED = {"speed": "speed (m/s)"}


def figure(draw):
    FIGURES[draw.__name__] = draw
    return draw


@cache
def winds(size=3000):
    """Simulated at three stations, in tens of degrees, with a speed of 0 for a calm."""
    rng, frames = np.random.default_rng(0), []
    for station, prevailing, scale in (
        ("coast", 4.2, 7.0),
        ("plain", 4.7, 5.0),
        ("valley", 2.6, 3.5),
    ):
        usual = rng.random(size) < 0.72
        theta = rng.vonmises(np.where(usual, prevailing, prevailing - 2.9), np.where(usual, 2.5, 3))
        speed = scale * rng.weibull(2.2, size) * (1 + 0.3 * np.cos(theta - prevailing))
        speed = np.where(speed < 0.8, 0, speed.round(1))
        direction = np.degrees(theta).round(-1) % 360
        frames.append(pd.DataFrame({"station": station, "direction": direction, "speed": speed}))
    return pd.concat(frames, ignore_index=True)


@cache
def wind_fit():
    plain = winds(1000).query("station == 'plain'")
    data = jc.read_angles(plain, **WIND, linear=True, calm="speed")
    return jc.fit(jc.models.circula("vonmises:2", "weibull", "vonmises"), data)


@cache
def turtle_posterior():
    return jc.posterior("vonmises", jc.read_angles("turtles"), draws=500, warmup=500)


@cache
def walk():
    """A simulated animal that travels and rests by turns."""
    rng = np.random.default_rng(3)
    travels = np.cumsum(rng.random(300) < 0.06) % 2 == 1
    steps = rng.gamma(3, np.where(travels, 1.0, 0.2))
    turns = rng.vonmises(np.where(travels, 0, 3), np.where(travels, 8, 1))
    path = np.cumsum(steps * np.exp(1j * np.cumsum(turns)))
    moves = jc.steps_and_turns(path.real, path.imag)
    return jc.fit(jc.models.hidden_markov(("vonmises", "gamma"), 2), moves), (path.real, path.imag)


@figure
def rose():
    return jc.plot(jc.read_angles("turtles"), sectors=24)


@figure
def dots():
    return jc.plot(jc.read_angles("icu"), "dots", labels="time of arrival")


@figure
def axial():
    return jc.plot(jc.read_angles("feldspar"), "overview", sectors=24, mean=False)


@figure
def groups():
    return jc.plot(jc.read_angles("palaeocurrents", by="site"))


@figure
def grid():
    """Winds round a low, which are steadiest far from its centre, and an island without data."""
    lat, lon = np.arange(45, 60, 0.25), np.arange(-20, 0, 0.25)
    away = (lon + 11) + 1j * (lat[:, None] - 53)
    steadiness = np.abs(away) ** 1.5 / 4
    theta = np.random.default_rng(0).vonmises(np.pi - np.angle(away), steadiness, (200, 60, 80))
    values = np.where(np.abs(away - (7 - 4j)) < 1.6, np.nan, np.degrees(theta) % 360)
    array = xr.DataArray(values, {"lat": lat, "lon": lon}, ("time", "lat", "lon"), "wind")
    return jc.fit("vonmises", array, dim="time", units="degrees").plot("map")


@figure
def windrose():
    return jc.plot(winds().query("station == 'plain'"), "windrose", **WIND, labels=SPEED)


@figure
def windroses():
    return jc.plot(winds(), "windrose", **WIND, by="station", labels=SPEED, sectors=16)


@figure
def windrose_fit():
    names = {wind_fit().model: "fitted circula"}
    return wind_fit().plot("windrose", labels=SPEED | names)


@figure
def pairs():
    return jc.plot(winds(), **WIND, linear=True, labels=SPEED)


@figure
def cylinder():
    return wind_fit().plot(labels=SPEED)


@figure
def distributions():
    shapes = {
        "von Mises": jc.VonMises(np.pi, 2.0),
        "wrapped Cauchy": jc.WrappedCauchy(2.0, 0.6),
        "cardioid": jc.Cardioid(4.5, 0.4),
    }
    return jc.plot(shapes, "overview", units="degrees")


@figure
def bivariate():
    return jc.plot(jc.SineBivariateVonMises(0.0, 0.0, 1.5, 1.5, 2.5), centre=0)


@figure
def fit():
    return jc.fit("vonmises:2", jc.read_angles("turtles")).plot("overview", band=True)


@figure
def comparison():
    morning = jc.read_angles("milwaukee", "morning")
    return jc.compare("ec,cardioid,vonmises", morning).plot()


@figure
def densities():
    return jc.compare("vonmises,wrappedcauchy", jc.read_angles("palaeocurrents", by="site")).plot(
        "density"
    )


@figure
def ramachandran():
    parts = jc.SineBivariateVonMises([5.2, 4.4], [5.5, 2.4], [20, 5], [16, 8], [-9, -1])
    draws = jc.PairMixture([0.55, 0.45], parts).sample(jax.random.key(0), (600,))
    found = jc.fit("bvmsine:2", np.degrees(draws), units="degrees")
    return found.plot("pairs", centre=0, labels=["φ", "ψ"])


@figure
def posterior():
    return jc.posterior("dp", jc.read_angles("turtles")).plot()


@figure
def trace():
    return turtle_posterior().plot_trace()


@figure
def effects():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"hour": rng.uniform(0, 24, 400), "site": ["coast", "hill"] * 200})
    turn = 0.5 * np.cos(table["hour"] * np.pi / 12) + 0.3 * (table["site"] == "hill")
    kappa = np.where(table["site"] == "hill", 8, 3)
    table["direction"] = np.degrees(rng.vonmises(4 + 2 * np.arctan(turn), kappa)) % 360
    formula = {"mu": "circular(hour, period=24) + site", "kappa": "site"}
    found = jc.regress("direction", table, units="degrees", formula=formula)
    return found.plot(labels={"mu": "mean direction", "kappa": "concentration"})


@figure
def trends():
    snails = jc.datasets.load("periwinkles")
    distance = {"distance": snails["distance"] - snails["distance"].mean()}
    found = jc.regress(snails["direction"], distance, units="degrees")
    return found.plot(labels={"distance": "distance, less its mean"})


@figure
def states():
    return walk()[0].plot("states", centre=0, labels=["turn", "step"])


@figure
def track():
    return walk()[0].plot("track", positions=walk()[1], labels=["east (km)", "north (km)"])


@figure
def study():
    truth = {"von Mises, κ = 2": jc.VonMises(1.0, 2.0)}
    return jc.study(truth, sizes=[10, 30, 100, 300], replications=1000).plot()


@figure
def power():
    truths = {f"κ={kappa}": jc.VonMises(0.0, kappa) for kappa in (0, 0.25, 0.5, 0.75, 1)}
    tests = ["rayleigh", "v(direction=0)", "kuiper"]
    return jc.study(truths, tests=tests, sizes=[20, 50], replications=1000).plot()


@figure
def partitions():
    sites = jc.read_angles("palaeocurrents", by="site")
    return jc.bayes_factor(sites, kappa=dist.Exponential(0.5)).plot()


@figure
def deletion():
    angles = [6, 17, 23, 52, 344, 172]
    return jc.deletion_check("dp(kappa=4)", angles, delete=[[0], [5]], units="degrees").plot()


@figure
def styled():
    with pyplot.style.context(["dark_background", {"font.family": "serif"}]):
        drawn = jc.plot(
            winds().query("station == 'coast'"),
            "windrose",
            **WIND,
            sectors=36,
            speeds=[3, 6, 9, 12],
            scale="area",
            colors="plasma",
            labels=SPEED,
            title="A coastal station",
        )
        drawn.draw_without_rendering()  # Matplotlib makes ticks late, in the style of that time.
        return drawn


def save(drawn, path):
    """With a palette, which makes the file a third of the size."""
    drawn.savefig(whole := io.BytesIO(), dpi=100, format="png")
    Image.open(whole).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )
    pyplot.close(drawn)


def main(names):
    if unknown := set(names) - set(FIGURES):
        sys.exit(f"the figures are {', '.join(FIGURES)}, got {', '.join(sorted(unknown))}")
    mpl.use("agg")
    FOLDER.mkdir(exist_ok=True)
    for name in names or FIGURES:
        save(FIGURES[name](), FOLDER / f"{name}.png")
        print(name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
