"""What `jaxcirc fit` prints."""

import math
from functools import partial
from itertools import permutations
from typing import NamedTuple

import jax
import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.cli import pairs
from jaxcirc.cli.options import Outlet, parse_angles
from jaxcirc.cli.printing import progress, render_table
from jaxcirc.errors import InputError
from jaxcirc.fitting.comparison import Comparison
from jaxcirc.fitting.likelihood_ratio import likelihood_ratio_test
from jaxcirc.fitting.result import Fit
from jaxcirc.fitting.tables import format_estimates
from jaxcirc.io.records import Record, describe_units

_MOST_CELLS = 10
_STATUS_NOTES = {
    "boundary": "a parameter is on a bound of its range, and has no standard error",
    "degenerate": "too many angles are equal for the model to have a best fit",
    "too_few_data": "there are fewer observations than parameters",
    "not_converged": "the search stopped short of an optimum",
}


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
    if at and one._model.space != "circle":
        raise InputError("--at is for models of one angle")
    with progress("testing the fits"):
        fits = _records(comparison, testing or Testing(), parse_angles(at, samples.units))
    head = describe_units(samples) | {"criterion": comparison.criterion}
    head["bin_width"] = width and float(f"{width * samples.units.per_radian:.14g}")
    head |= {} if left_out is None else {"left_out": left_out}
    rows = [
        {key: value for key, value in fit.items() if key != "at"} | point
        for fit in fits
        for point in fit.get("at", [{}])
    ]
    outlet.deliver(head | {"fits": fits}, rows, lambda: _table(comparison, fits, samples.units))
    if outlet.plot:
        from jaxcirc.plots.overview import draw_fits

        outlet.draw(partial(draw_fits, list(comparison.fits.values()), outlet.plot_kind, None))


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
            pairs.dependence(fit, *testing) if fit._model.space != "circle" else {}
        )
        test = fit.gof(testing.replications * testing.pvalues, seed=testing.seed)
        for part, each in test.items() if isinstance(test, dict) else [("", test)]:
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


def _table(comparison: Comparison, fits: list[Record], units: Units) -> str:
    """The fits, with each one's parameters on rows of their own."""
    figures = {"loglik": ".6f", comparison._criterion_column: ".2f"}
    figures |= {"delta": ".2f"} if len(comparison.fits) > 1 else {}
    figures |= {"kuiper": ".4f", "kuiper_pvalue": ".3f", "watson": ".5f", "watson_pvalue": ".3f"}
    figures = {key: form for key, form in figures.items() if key in fits[0]}
    by = list(fits[0]["group"] or {})

    rows = []
    for fit in fits:
        estimates = format_estimates(comparison.fits[fit["model"]], fit["params"], fit["stderr"])
        lines = _lines(estimates)
        head = [*(fit["group"] or {}).values(), fit["model"], f"{fit['n']:.10g}"]
        tail = [
            "" if math.isnan(fit[key]) else format(fit[key], form) for key, form in figures.items()
        ]
        rows.append([*head, lines[0], *tail, fit["status"]])
        rows += [[""] * len(head) + [line] for line in lines[1:]]

    names = ["p" if key.endswith("pvalue") else key for key in figures]
    headings = [*by, "model", "n", "estimate (s.e.)", *names, "status"]
    numeric = {len(by) + 1, *range(len(by) + 3, len(headings) - 1)}
    notes = _notes(comparison, fits, units)
    more = pairs.tables(fits) if "q" in fits[0]["params"] else ""
    if "at" in fits[0]:
        cells = [
            [*(fit["group"] or {}).values(), fit["model"], units.direction_text(each["angle"])]
            + [f"{each[key]:.6g}" for key in ("density", "cdf")]
            for fit in fits
            for each in fit["at"]
        ]
        more += render_table([*by, "model", "angle", "density", "cdf"], cells) + "\n"
    return (
        render_table(headings, rows, numeric) + "\n" + more + "".join(f"{note}\n" for note in notes)
    )


def _lines(estimates: dict[str, list[str]]) -> list[str]:
    """A line for each parameter, with a few components to a line."""
    width, lines = max(map(len, estimates), default=0), []
    for name, cells in estimates.items():
        if len(cells) > _MOST_CELLS:
            cells = [f"{len(cells)} values: see --format json"]
        for start in range(0, len(cells), 2):
            label = "" if start else name
            lines.append(f"{label:<{width}} {', '.join(cells[start : start + 2])}")
    return lines or [""]


def _row(columns: Record, i: tuple[int, ...]) -> Record:
    return {k: _row(v, i) if isinstance(v, dict) else np.asarray(v)[i] for k, v in columns.items()}


def _has_narrowest_component(fit: Fit) -> bool:
    return bool(np.any(fit._estimate.extras.get("capped", False) & fit.converged))


def _notes(comparison: Comparison, fits: list[Record], units: Units) -> list[str]:
    order = f" Best first, by {comparison.criterion.upper()}." if len(comparison.fits) > 1 else ""
    binned = next(iter(comparison.fits.values()))._task.estimator.bin_width is not None
    scale = "of the bins' probabilities" if binned else "per radian"
    notes = [f"Directions are in {units.label}; likelihoods are {scale}.{order}"]
    if units.axial:
        notes.append("The data are axial: concentrations describe the doubled angles.")
    statuses = {fit["status"] for fit in fits}
    notes += [f"{status}: {note}." for status, note in _STATUS_NOTES.items() if status in statuses]
    if failed := sum(
        fit.get("failed", 0) + fit.get("first_failed", 0) for fit in fits if fit["rank"]
    ):
        notes.append(f"{failed} replications could not be refitted, and are not in the p-values.")
    for name, fit in comparison.fits.items():
        if fit._model.depends_on_zero:
            notes.append(f"The fit of {name} depends on where the zero direction lies.")
        if (np.isnan(fit.n_params) & fit.converged).any() and comparison.criterion != "cv":
            notes.append(
                f"{name} has no {comparison.criterion.upper()}: rank it with --criterion cv."
            )
    narrow = [name for name, fit in comparison.fits.items() if _has_narrowest_component(fit)]
    if narrow:
        advice = "" if binned else " If the angles are rounded or heaped, pass --bin-width."
        notes.append(
            f"A component of {', '.join(narrow)} is as narrow as is allowed, so the likelihood and "
            f"rank depend on that limit.{advice}"
        )
    if not comparison.shape:
        for null, other in permutations(comparison.fits.values(), 2):
            nested = other._model.nests(null._model)
            larger = other.n_params > null.n_params
            if (
                nested
                and larger
                and all(each.method == "mle" and each.converged for each in (null, other))
            ):
                statistic, pvalue, df = likelihood_ratio_test(null, other)
                notes.append(
                    f"Likelihood ratio of {null.model} against {other.model}: "
                    f"{statistic:.4f} on {df} df, p = {pvalue:.4g}."
                )
    return notes
