"""What `jaxcirc regress` prints."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxcirc.cli import posterior_report
from jaxcirc.cli.fit_report import Testing, tests_of
from jaxcirc.cli.fit_table import STATUS_NOTES
from jaxcirc.cli.options import Outlet
from jaxcirc.cli.printing import progress, render_table
from jaxcirc.io.records import Record, describe_units
from jaxcirc.results.regression import Regression
from jaxcirc.results.regression_posterior import RegressionPosterior

_FIGURES = {"n": ".10g", "n_missing": "d", "loglik": ".6f", "aic": ".2f", "bic": ".2f"}
_ENDS = ("estimate", "se", "low", "high")


def takes(result: Any) -> bool:
    return isinstance(result, Regression | RegressionPosterior) and result._has_formula


def report(
    result: Regression | RegressionPosterior,
    outlet: Outlet,
    testing: Testing | None = None,
    left_out: dict[str, int] | None = None,
) -> None:
    if isinstance(result, RegressionPosterior):
        posterior_report.report([result], replace(outlet, plot=None), None, left_out)
    else:
        with progress("testing the fit"):
            fits = _records(result, testing or Testing())
        head = describe_units(result._samples) | (
            {} if left_out is None else {"left_out": left_out}
        )
        rows = [
            {k: v for k, v in fit.items() if k != "coefficients"} | {"parameter": name} | each
            for fit in fits
            for name, each in fit["coefficients"].items()
        ]
        outlet.deliver(head | {"fits": fits}, rows, lambda: _table(result, fits, rows))
    outlet.draw(partial(result._draw_effects, None))


def _records(fit: Regression, testing: Testing) -> list[Record]:
    """One for each group."""
    columns = {key: getattr(fit, key) for key in (*_FIGURES, "status", "in_doubt")}
    for part, each in tests_of(fit, testing).items():
        shown = each._fields if testing.pvalues else ("kuiper", "watson")
        columns |= {f"{part}_{key}".lstrip("_"): getattr(each, key) for key in shown}
    params, stderr, intervals, found = fit.params, fit.stderr, fit.confint(), []
    for i, group in zip(np.ndindex(fit.shape), fit._samples.labelled_groups, strict=True):
        coefficients = {}
        for name, shape in fit._model.shapes.items():
            ends = np.stack(
                [np.asarray(a)[i] for a in (params[name], stderr[name], *intervals[name])], -1
            )
            labels = [f"{name}_{j}" for j in range(1, len(ends) + 1)] if shape else [name]
            for label, each in zip(labels, np.atleast_2d(ends), strict=True):
                coefficients[label] = dict(zip(_ENDS, each, strict=True))
        own = {key: np.asarray(values)[i] for key, values in columns.items()}
        found.append(
            {"group": group or None, "model": fit.model} | own | {"coefficients": coefficients}
        )
    return found


def _table(fit: Regression, fits: list[Record], rows: list[Record]) -> str:
    by, domains = list(fits[0]["group"] or {}), fit._model.domains
    forms = _FIGURES | {k: ".3f" for k in fits[0] if k.endswith("pvalue")}

    def cell(row: Record, key: str) -> str:
        name = (
            row["parameter"] if row["parameter"] in domains else row["parameter"].rpartition("_")[0]
        )
        if math.isnan(row[key]):
            return ""
        if domains[name].is_direction and key != "se":
            return fit._units_of(name).direction_text(row[key])
        return f"{row[key]:.6g}"

    def render(headings: list[str], records: list[Record], cells: Any) -> str:
        lines = [[*(each["group"] or {}).values(), *cells(each)] for each in records]
        return render_table([*by, *headings], lines, range(len(by) + 1, len(by) + len(headings)))

    def summary(each: Record) -> list[str]:
        figures = (
            "" if math.isnan(each[k]) else format(each[k], form) for k, form in forms.items()
        )
        return [each["status"] + ", in doubt" * bool(each["in_doubt"]), *figures]

    statuses = {each["status"] for each in fits}
    notes = [
        f"Directions are in {fit._samples.units_label}, and coefficients on the scale of their "
        "links. Intervals are Wald's, of 95%.",
        *(f"{status}: {note}." for status, note in STATUS_NOTES.items() if status in statuses),
    ]
    parts = (
        f"{fit.model}\n",
        render(
            ["parameter", *_ENDS], rows, lambda r: [r["parameter"], *(cell(r, k) for k in _ENDS)]
        ),
        render(["status", *forms], fits, summary),
        "\n".join(notes) + fit._footnote() + "\n",
    )
    return "\n".join(parts)
