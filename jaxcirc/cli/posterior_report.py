"""What `jaxcirc posterior` prints."""

import math
from functools import partial

import numpy as np

from jaxcirc.cli.options import Outlet, parse_angles
from jaxcirc.cli.printing import render_table
from jaxcirc.errors import InputError
from jaxcirc.io.records import Record, describe_units, reported_width
from jaxcirc.results.base import scene_of
from jaxcirc.results.posterior import Posterior

_NESTED = "summary", "order_probabilities", "predictive"


def report(
    posteriors: list[Posterior],
    outlet: Outlet,
    at: list[str] | None,
    left_out: dict[str, int] | None = None,
) -> None:
    samples = posteriors[0]._samples
    if at and samples.space.event_shape:
        raise InputError("--at is for models of one angle")
    centre = outlet.window(samples.units, samples.units_of(1) if samples.others else None)
    found = _records(posteriors, parse_angles(at, samples.units))
    head = describe_units(samples) | ({} if left_out is None else {"left_out": left_out})
    width = posteriors[0]._bin_width
    head["bin_width"] = reported_width(width, samples)
    outlet.deliver(head | {"posteriors": found}, _rows(found), lambda: _table(found, posteriors))
    if outlet.plot:
        from jaxcirc.plots.overview import draw_scene

        scene = scene_of({each.model: each for each in posteriors})
        outlet.draw(partial(draw_scene, scene, outlet.plot_kind or "overview", None), centre)


def _records(posteriors: list[Posterior], angles: list[float]) -> list[Record]:
    """A record for each group and model, each group's best first."""
    found, samples = [], posteriors[0]._samples
    for i, group in zip(np.ndindex(samples.shape), samples.labelled_groups, strict=True):
        own = [_record(each, i, angles) for each in posteriors]
        own.sort(key=lambda record: np.nan_to_num(record["dic3"], nan=math.inf))
        found += [
            {"group": group or None} | each | {"delta": each["dic3"] - own[0]["dic3"]}
            for each in own
        ]
    return found


def _record(posterior: Posterior, i: tuple[int, ...], angles: list[float]) -> Record:
    figures: tuple[str, ...] = ("n", "n_missing", "dic3", "waic", "divergences", "status")
    figures += ("log_evidence", "log_evidence_stderr")
    record = {"model": posterior.model} | {
        name: np.asarray(getattr(posterior, name))[i] for name in figures
    }
    one = posterior[i] if i else posterior
    record["summary"] = one.summary().to_dict("index")
    if posterior._model.with_role("optional"):
        record["order_probabilities"] = {str(k): p for k, p in one.order_probabilities.items()}
    if angles:
        columns = angles, one.predictive(angles), *one.predictive_band(angles)
        names = "angle", "density", "low", "high"
        record["predictive"] = [
            dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)
        ]
    return record


def _rows(found: list[Record]) -> list[Record]:
    """One for each parameter, for each order's probability and for the density at each angle."""
    flat = []
    for record in found:
        head = {key: value for key, value in record.items() if key not in _NESTED}
        flat += [head | {"parameter": name} | each for name, each in record["summary"].items()]
        for order, share in record.get("order_probabilities", {}).items():
            flat.append(head | {"parameter": f"probability({order})", "mean": share})
        for point in record.get("predictive", ()):
            name = f"density({point['angle']:.10g})"
            flat.append(
                head
                | {
                    "parameter": name,
                    "mean": point["density"],
                    "low": point["low"],
                    "high": point["high"],
                }
            )
    return flat


def _table(found: list[Record], posteriors: list[Posterior]) -> str:
    by = list(found[0]["group"] or {})

    def render(records: list[Record], texts: list[str], forms: dict[str, str]) -> str:
        cells = [
            [*(each["group"] or {}).values(), *(each[key] for key in texts)]
            + [cell(each, key, form) for key, form in forms.items()]
            for each in records
        ]
        start = len(by) + len(texts)
        return render_table([*by, *texts, *forms], cells, range(start, start + len(forms)))

    def cell(record: Record, key: str, form: str) -> str:
        value = record.get(key, math.nan)
        if math.isnan(value):
            return ""
        own = directions[record["model"]].get(record.get("parameter", ""))
        if own and key in ("mean", "low", "high"):
            return own.direction_text(value, 4)
        return format(value, form)

    units = posteriors[0]._samples.units_label
    directions = {each.model: each._direction_rows() for each in posteriors}
    estimates = dict.fromkeys(("mean", "sd", "low", "high"), ".4g") | {"r_hat": ".3f", "ess": ".0f"}
    criteria = {"n": ".10g"} | dict.fromkeys(("dic3", "delta", "waic"), ".2f")
    if any(np.isfinite(each["log_evidence"]) for each in found):
        criteria |= dict.fromkeys(("log_evidence", "log_evidence_stderr"), ".2f")
    return (
        render(_rows(found), ["model", "parameter"], estimates)
        + "\n"
        + render(found, ["model", "status"], criteria)
        + f"\nDirections are in {units}; densities are per radian. Intervals hold 95%."
        + "".join(each._footnote() for each in posteriors)
        + "\n"
    )
