"""The records of `jaxcirc fit`, and their way to the user."""

import math
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxcirc.cli import pairs
from jaxcirc.cli.fit_table import fit_table
from jaxcirc.cli.grids import write_netcdf
from jaxcirc.cli.options import Outlet, parse_angles
from jaxcirc.cli.printing import deliver_table, printable, progress, tell
from jaxcirc.data.grids import Grid
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.inference.goodness import GoodnessOfFit
from jaxcirc.io.records import Record, describe_units, reported_width
from jaxcirc.plots.overlays import MAX_SAMPLES
from jaxcirc.results.base import scene_of
from jaxcirc.results.comparison import Comparison
from jaxcirc.results.fit import Fit


class Testing(NamedTuple):
    pvalues: bool = False
    replications: int = 999
    seed: int = 0


def report(
    comparison: Comparison,
    outlet: Outlet,
    at: list[str] | None,
    testing: Testing | None = None,
    left_out: dict[str, int] | None = None,
) -> None:
    one = next(iter(comparison.fits.values()))
    samples, width = one._samples, one._task.estimator.bin_width
    if at and samples.space.event_shape:
        raise InputError("--at is for models of one angle")
    centre = outlet.window(samples.units, samples.units_of(1) if samples.others else None)
    testing, result = testing or Testing(), comparison if len(comparison.fits) > 1 else one
    if outlet.writes_netcdf and outlet.output:
        write_netcdf(result.to_xarray(), outlet.output)
    elif _is_large_grid(samples) and not (at or testing.pvalues or outlet.chosen or outlet.output):
        deliver_table(printable(repr(result)) + "\n", None)
        tell("to keep each cell's fit, give an --output that ends in .nc, .csv or .json")
    else:
        with progress("testing the fits"):
            fits = _records(comparison, testing, parse_angles(at, samples.units))
        head = describe_units(samples) | {"criterion": comparison.criterion}
        head["bin_width"] = reported_width(width, samples)
        head |= {} if left_out is None else {"left_out": left_out}
        rows = [
            {key: value for key, value in fit.items() if key != "at"} | point
            for fit in fits
            for point in fit.get("at", [{}])
        ]
        table = partial(fit_table, comparison, fits, samples.units)
        outlet.deliver(head | {"fits": fits}, rows, table)
    if outlet.plot and (
        outlet.plot_kind == "map" or (not outlet.plot_kind and _is_large_grid(samples))
    ):
        from jaxcirc.plots.maps import draw_map

        outlet.draw(partial(draw_map, samples, comparison._first_moments(), None), centre)
    elif outlet.plot:
        from jaxcirc.plots.overview import draw_scene

        with progress("plotting"):
            scene = scene_of(comparison.fits, outlet.band)
        kind = outlet.plot_kind or ("overview" if outlet.band else None)
        outlet.draw(partial(draw_scene, scene, kind, None), centre)


def _is_large_grid(samples: Samples) -> bool:
    return isinstance(samples.groups, Grid) and samples.numbers.size > MAX_SAMPLES


def _evaluated(fit: Fit, angles: list[float]) -> list[list[Record]]:
    """For each sample, the density per radian and the cdf at each angle."""
    units = fit._samples.units
    theta = (np.array(angles) / units.per_radian).reshape(-1, *[1] * len(fit.shape))
    with jax.enable_x64(True):
        figures = np.array([np.exp(fit.dist.log_prob(theta)), fit.dist.cdf(theta)])
    figures = np.where(fit.converged, figures, np.nan).reshape(2, len(angles), -1)
    return [
        [
            {"angle": angle, "density": f, "cdf": u}
            for angle, (f, u) in zip(angles, each, strict=True)
        ]
        for each in figures.T
    ]


def tests_of(fit: Fit, testing: Testing) -> dict[str, GoodnessOfFit]:
    """None for a model that has no residuals or is not defined, unless they were asked for."""
    try:
        test = fit.gof(testing.replications * testing.pvalues, seed=testing.seed)
    except InputError:
        if testing.pvalues:
            raise
        return {}
    return test if isinstance(test, dict) else {"": test}


def _records(comparison: Comparison, testing: Testing, angles: list[float]) -> list[Record]:
    """A record for each group and model, each group's best first."""
    by_model, groups = [], next(iter(comparison.fits.values()))._samples.labelled_groups
    for (name, fit), standing in zip(comparison.fits.items(), comparison._standings(), strict=True):
        columns = {
            "n": fit.n,
            "n_missing": fit.n_missing,
            "params": fit.params,
            "stderr": fit.stderr,
        }
        columns |= {key: getattr(fit, key) for key in ("loglik", "aic", "aicc", "bic", "status")}
        columns |= standing | (
            pairs.dependence(fit, *testing) if fit._samples.space.event_shape else {}
        )
        for part, each in tests_of(fit, testing).items():
            shown = each._fields if testing.pvalues else ("kuiper", "watson")
            columns |= {f"{part}_{key}".lstrip("_"): getattr(each, key) for key in shown}
        rows: list[Record] = [
            {"model": name, "method": fit.method} | _row(columns, i) for i in np.ndindex(fit.shape)
        ]
        for row in rows:
            for key, used in fit._model.used_widths(row["params"]).items():
                row["params"][key], row["stderr"][key] = (
                    row["params"][key][:used],
                    row["stderr"][key][:used],
                )
        for row, points in zip(rows, _evaluated(fit, angles) if angles else (), strict=False):
            row["at"] = points
        by_model.append(rows)

    ranked = []
    for group, rivals in zip(groups, zip(*by_model, strict=True), strict=True):
        for row in sorted(rivals, key=lambda row: np.nan_to_num(row["rank"], nan=math.inf)):
            rank = None if math.isnan(row["rank"]) else int(row["rank"])
            ranked.append({"group": group or None} | row | {"rank": rank})
    return ranked


def _row(columns: Record, i: tuple[int, ...]) -> Record:
    return {k: _row(v, i) if isinstance(v, dict) else np.asarray(v)[i] for k, v in columns.items()}
