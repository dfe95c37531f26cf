"""The user's data, in the form that their models need."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jax.core import Tracer

from jaxcirc.angles.quantities import Unit, without_units
from jaxcirc.angles.units import Units, in_units, read_bin_width
from jaxcirc.core.model import Model
from jaxcirc.data.grids import Grid
from jaxcirc.data.inputs import as_numbers, refuse_tracers
from jaxcirc.data.labelled import Dims, is_array, labelled_samples
from jaxcirc.data.resident import resident_samples
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.distributions.domains import Weights
from jaxcirc.distributions.family import as_parameter
from jaxcirc.errors import InputError, warn


def read_samples(
    models: Sequence[Model],
    *data: Any,
    sequences: Any = None,
    dim: Dims = None,
    in_place: bool = False,
) -> Samples:
    """`data` is `theta`, `weights`, `units`, `axial`, `column` and `by`.

    With `in_place`, an array that is on a device stays there.
    """
    names = {model.space.name: model.name for model in models}
    if len(names) > 1:
        kinds = ", ".join(f"{name} on the {space}" for space, name in names.items())
        raise InputError(f"models must describe the same kind of data, got {kinds}")
    space, (theta, weights, units, axial, column, by) = common_space(models), data
    stays = (
        in_place and all(each is None for each in (column, by, sequences, dim)) and not space.halves
    )
    if stays and (samples := resident_samples(theta, weights, units, axial, space)) is not None:
        return samples
    samples = labelled_samples(theta, weights, units, axial, column, by, space, sequences, dim)
    series = [model for model in models if model.space.series]
    if sequences is not None and not series:
        raise InputError(
            f"sequences is for a model of a series, but {models[0].name} takes its rows to be "
            "independent"
        )
    if samples.sequences and (unaware := [m.name for m in series if not m.takes_sequences]):
        raise InputError(f"{unaware[0]} takes one sequence: it does not set `takes_sequences`")
    if not space.halves and any(m.space.halves for m in series) and samples.missing.any():
        warn(
            "some of these models cannot use half a pair, so that to compare like with like, a "
            "row with one half missing is a gap for all of them"
        )
    return samples


def common_space(models: Sequence[Model]) -> Space:
    """The data that all of these models can take."""
    spaces = [model.space for model in models]
    strictest = max(spaces, key=lambda each: (bool(each.positive_for), not each.takes_zero))
    series, halves = any(each.series for each in spaces), all(each.halves for each in spaces)
    return replace(strictest, series=series, halves=halves)


def read_bins(model: Model, width: Any, samples: Samples) -> float | None:
    """The width of the bins, in radians."""
    if width is not None and model.space != CIRCLE:
        raise InputError(f"bin_width is for models of one angle at a time, got {model.name}")
    return read_bin_width(width, samples.units)


def read_fixed(model: Model, fixed: Any, samples: Samples) -> dict[str, np.ndarray]:
    """In radians, with a value for each sample of the flattened batch."""
    refuse_tracers(fixed, "fixed")
    if isinstance(fixed, Mapping) and isinstance(grid := samples.groups, Grid):
        fixed = {k: grid.arrange(v, f"fixed {k}") if is_array(v) else v for k, v in fixed.items()}
    if isinstance(fixed, Mapping):
        fixed = {
            name: _as_direction(
                value, f"fixed {name}", samples.units_of(model.declared[name].variable)
            )
            if name in model.domains and model.domains[name].is_direction
            else value
            for name, value in fixed.items()
        }
    held = {}
    for name, value in check_fixed(model, fixed, samples.shape).items():
        is_direction = model.domains[name].is_direction
        value = (
            samples.units_of(model.declared[name].variable).to_radians(value)
            if is_direction
            else np.asarray(value, float)
        )
        held[name] = np.broadcast_to(value, samples.shape).reshape(-1)
    return held


def _as_direction(value: Any, name: str, units: Units) -> Any:
    """It may be a clock time or a quantity, as the data may."""
    if isinstance(value, str) and ":" in value:
        return as_numbers(value, name, units)
    return in_units(value, units, name)


def _as_pure_number(value: Any, name: str) -> Any:
    def factor(unit: Unit) -> float:
        if unit.kind != "number" and not (unit.is_attribute and unit.kind == "other"):
            raise InputError(f"{name} must be a plain number here, got one in {unit.label}")
        return unit.size

    return without_units(value, factor)


def check_fixed(model: Model, fixed: Any, batch: tuple[int, ...]) -> dict[str, Any]:
    """Check the names and shapes of fixed parameters, and their values unless traced."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a dict of parameters' values by name, got {fixed!r}")
    values = {
        name: as_parameter(_as_pure_number(value, f"fixed {name}")) for name, value in fixed.items()
    }
    for group in model.component_groups:
        if all(name in values or isinstance(model.domains[name], Weights) for name in group):
            raise InputError(
                f"fixed must leave the components something to differ in, got {list(values)}"
            )
    for name, value in values.items():
        if name not in model.fixable:
            known = ", ".join(model.fixable) or "none"
            raise InputError(f"fixed must name parameters of {model.name} ({known}), got {name!r}")
        if not isinstance(value, Tracer):
            model.domains[name].check(f"fixed {name}", value)
        sizes = np.shape(value)
        if len(sizes) > len(batch) or any(
            a not in (1, b) for a, b in zip(sizes[::-1], batch[::-1], strict=False)
        ):
            shared = ", since the components share it" * bool(model.declared[name].group)
            raise InputError(
                f"fixed {name} must broadcast to the batch's shape {batch}{shared}, got {sizes}"
            )
    return values
