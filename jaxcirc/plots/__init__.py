"""Figures. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jaxcirc.data.door import to_samples
from jaxcirc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxcirc.angles.units import UnitsLike


def plot(
    theta: Any,
    kind: str = "rose",
    ax: Axes | None = None,
    *,
    weights: Any = None,
    units: UnitsLike | None = None,
    axial: bool = False,
    column: Any = None,
    by: Any = None,
) -> Any:
    """Draw data alone, as a "rose", as "dots" or as a "density" histogram.

    It returns the axes if `ax` is given, and otherwise a figure with a panel for each sample. The
    data arguments are those of `fit`.
    """
    from jaxcirc.plots.views import draw_views

    if kind == "pp":
        raise InputError("a P-P plot needs a model: use fit.plot('pp')")
    return draw_views(to_samples(theta, weights, units, axial, column, by), [], kind, ax)
