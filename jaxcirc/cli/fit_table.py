"""The table of fits, and the notes under it."""

import math
from contextlib import suppress
from itertools import permutations

import numpy as np

from jaxcirc.angles.units import Units
from jaxcirc.api.likelihood_ratio import likelihood_ratio_test
from jaxcirc.cli import pairs
from jaxcirc.cli.printing import render_table
from jaxcirc.errors import InputError
from jaxcirc.io.records import Record
from jaxcirc.results.comparison import Comparison
from jaxcirc.results.fit import Fit

_MOST_CELLS = 10
STATUS_NOTES = {
    "boundary": "a parameter is on a bound of its range, and has no standard error",
    "degenerate": "the likelihood has no proper maximum: it rises to a spike, or is flat",
    "too_few_data": "there are fewer observations than parameters",
    "not_converged": "the search stopped short of an optimum",
}


def fit_table(comparison: Comparison, fits: list[Record], units: Units) -> str:
    """The fits, with each one's parameters on rows of their own."""
    figures = {"loglik": ".6f", comparison._criterion_column: ".2f"}
    figures |= {"delta": ".2f"} if len(comparison.fits) > 1 else {}
    figures |= {"kuiper": ".4f", "kuiper_pvalue": ".3f", "watson": ".5f", "watson_pvalue": ".3f"}
    figures = {key: form for key, form in figures.items() if any(key in fit for fit in fits)}
    by = list(fits[0]["group"] or {})

    rows = []
    for fit in fits:
        estimates = comparison.fits[fit["model"]]._format(fit["params"], fit["stderr"])
        lines = [""] if fit["status"] == "degenerate" else _lines(estimates)
        head = [*(fit["group"] or {}).values(), fit["model"], f"{fit['n']:.10g}"]
        tail = [
            "" if math.isnan(fit.get(key, math.nan)) else format(fit[key], form)
            for key, form in figures.items()
        ]
        rows.append([*head, lines[0], *tail, fit["status"]])
        rows += [[""] * len(head) + [line] for line in lines[1:]]

    names = ["p" if key.endswith("pvalue") else key for key in figures]
    headings = [*by, "model", "n", "estimate (s.e.)", *names, "status"]
    numeric = {len(by) + 1, *range(len(by) + 3, len(headings) - 1)}
    notes = _notes(comparison, fits, units)
    more = pairs.tables(fits) if comparison._first._samples.space.event_shape else ""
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


def _has_narrowest_component(fit: Fit) -> bool:
    return bool(np.any(fit._estimate.extras.get("capped", False) & fit.converged))


def _notes(comparison: Comparison, fits: list[Record], units: Units) -> list[str]:
    order = f" Best first, by {comparison.criterion.upper()}." if len(comparison.fits) > 1 else ""
    binned = next(iter(comparison.fits.values()))._task.estimator.bin_width is not None
    scale = "of the bins' probabilities" if binned else "per radian"
    label = comparison._first._samples.units_label
    notes = [f"Directions are in {label}; likelihoods are {scale}.{order}"]
    if units.axial:
        notes.append("The data are axial: concentrations describe the doubled angles.")
    statuses = {fit["status"] for fit in fits}
    notes += [f"{status}: {note}." for status, note in STATUS_NOTES.items() if status in statuses]
    counts = ([v for k, v in fit.items() if k.endswith("failed")] for fit in fits if fit["rank"])
    if failed := sum(max(each, default=0) for each in counts):
        notes.append(f"{failed} replications could not be refitted, and are not in the p-values.")
    for name, fit in comparison.fits.items():
        if fit._model.why_undefined:
            notes.append(f"{fit._model.why_undefined}.")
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
            # A mixture, a fit by another method and a model that is not defined have no such test.
            with suppress(InputError):
                is_larger = other.n_params > null.n_params and other._model.nests(null._model)
                if null.converged and other.converged and is_larger:
                    statistic, pvalue, df = likelihood_ratio_test(null, other)
                    notes.append(
                        f"Likelihood ratio of {null.model} against {other.model}: "
                        f"{statistic:.4f} on {df} df, p = {pvalue:.4g}."
                    )
    return notes
