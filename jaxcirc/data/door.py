"""Samples from whatever the user passes as data: arrays, a table, or what `read_angles` gave."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import LINEAR
from jaxcirc.data.inputs import as_angles, as_samples, require_one_index
from jaxcirc.data.pairs import as_pairs, read_pairs
from jaxcirc.data.samples import Samples, calms_left_out
from jaxcirc.data.sequences import with_sequences
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.errors import InputError
from jaxcirc.reading.frames import as_pandas, names_of
from jaxcirc.reading.observations import Observations, Selection


def to_samples(
    theta: Any,
    weights: Any,
    units: Any,
    axial: bool = False,
    column: Any = None,
    by: Any = None,
    space: Space = CIRCLE,
    sequences: Any = None,
) -> Samples:
    """`space` is the model's. Without `units`, an array is in its own, or in radians."""
    weights, sequences = as_pandas(weights), as_pandas(sequences)
    if column is not None or by is not None:
        linear, named = not all(space.angular), None if np.ndim(sequences) else sequences
        if by is not None and np.ndim(sequences):
            raise InputError("with by, sequences must be the name of a column")
        require_one_index(theta, sequences)
        theta = from_table(theta, weights, units, axial, column, by, linear, named)
        sequences = sequences if named is None else None
    elif isinstance(theta, Observations) and (weights is not None or units is not None or axial):
        raise InputError(
            "what read_angles gave has its own weights, units and axial flag: give them there"
        )
    if not isinstance(theta, Observations):
        theta = as_pandas(theta)
        require_one_index(theta, sequences)
        names = names_of(theta)
        if space.event_shape:
            samples = read_pairs(theta, weights, units, axial, space)
        else:
            theta, units = as_angles(theta, units, axial)
            samples = as_samples(theta, weights, units)
        names = names if len(names) == 1 + bool(space.event_shape) else ()
        return with_sequences(replace(samples, columns=names).on(space), sequences)
    if space.series and theta._skipped:
        raise InputError(
            f"row {theta._skipped} is inside a series, but is empty or a comment: write NA in its "
            "cells if it is a gap, or else delete it"
        )
    if theta.sequences and sequences is not None:
        raise InputError("what read_angles gave has its own sequences")

    held = {None: "circle", LINEAR: "cylinder"}.get(theta.second_units, "torus")
    if space.name == "circle" != held:
        raise InputError(
            f"columns {list(theta.columns)} were read as pairs, which need a circula: for this, "
            "read one column"
        )
    if held != space.name:
        raise InputError(
            f"the model is on the {space.name}, but columns {list(theta.columns)} were read for "
            f"the {held}"
        )
    pick: Any = slice(None) if theta.groups[0] else 0
    values = ((space.halves and theta.halves) or theta.samples)[pick]
    counts = theta.weights and theta.weights[pick]
    if theta.second_units is None:
        samples = as_samples(values, counts, theta.units)
    else:
        samples = as_pairs(values, counts, theta.units, theta.second_units, space)
    return replace(
        with_sequences(samples.on(space), theta.sequences or sequences),
        groups=tuple(theta.groups) if theta.groups[0] else (),
        columns=theta.columns,
        calms=calms_left_out(theta),
    )


def from_table(
    frame: Any,
    weights: Any,
    units: Any,
    axial: bool,
    column: Any,
    by: Any,
    linear: bool,
    sequences: Any = None,
) -> Observations:
    import pandas as pd

    from jaxcirc.reading.api import as_names, read

    if np.ndim(weights):
        raise InputError("with column or by, weights must be the name of a column")
    if any(hasattr(each, "shape") and each.shape for each in (by, *as_names(by))):
        raise InputError("by must name columns, got their values: put them in the DataFrame")
    columns = as_names(column)
    wanted = Selection(frame, columns, by=as_names(by), weights=weights, sequences=sequences).asked
    frame = as_pandas(frame, wanted if columns else ())
    if isinstance(frame, pd.Series):  # Its index may give the groups.
        frame = frame.to_frame(*names_of(frame) or ["angle"])
        columns = columns or list(frame.columns)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"column and by need a DataFrame, got {type(frame).__name__}: read a file with "
            "read_angles"
        )
    numeric = [name for name in columns if name in frame and frame[name].dtypes.kind in "iuf"]
    if "citation" in frame.attrs and units is None:
        # The attrs of a bundled data set outlive a conversion of its values.
        for name in set(numeric) & set(frame.attrs["angles"]):
            if frame[name].abs().max() <= math.tau:
                raise InputError(
                    f"column {name!r} was published in degrees, but looks like radians: pass units"
                )
    elif (
        units is not None or len(numeric) == len(columns) or (linear and columns[:1] == numeric[:1])
    ):
        frame = frame.copy(deep=False)
        frame.attrs = {key: value for key, value in frame.attrs.items() if key != "angles"}
        units = "radians" if units is None else units
    if len(columns) == 2 and units is not None and not isinstance(units, tuple | list):
        units = units, units
    options = {"axial": axial, "linear": linear, "sequences": sequences}
    return read(Selection(frame, columns, units, as_names(by), weights, **options))
