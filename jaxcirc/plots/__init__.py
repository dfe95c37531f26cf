"""Figures. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jaxcirc.angles.units import LINEAR
from jaxcirc.data.labelled import Dims, labelled_samples
from jaxcirc.data.spaces import CIRCLE, CYLINDER, TORUS, Space
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import Scene
from jaxcirc.plots.style import Style
from jaxcirc.reading.observations import Observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    theta: Any,
    kind: str | None = None,
    ax: Axes | None = None,
    *,
    weights: Any = None,
    units: Any = None,
    axial: bool = False,
    column: Any = None,
    by: Any = None,
    dim: Dims = None,
    linear: bool = False,
    **options: Any,
) -> Any:
    """Draw data before any fit, or a distribution without data.

    Several samples get a panel each, with the same sectors and the same scale. The options from
    `sectors` on are also those of a result's `plot`.

    Args:
        theta: Angles or pairs, as for `fit`. Or a distribution, a list of them, or a dict of them
            by their names.
        kind: For angles, "rose", "dots", "density", or "overview" for the rose and the density.
            For pairs, "pairs" for a scatter plot with its margins, or "windrose" for directions
            stacked by speed. The default is "rose" or "pairs", and "density" for a distribution
            of one angle. An array of shape (n, 2) is taken as pairs only if the kind says so.
        ax: Matplotlib's axes to draw one sample on. By default there is a new figure.
        weights, units, axial, column, by, dim: As for `fit`. A distribution is in radians, and is
            drawn in `units`.
        linear: Whether the second variable of pairs is no angle. A wind rose implies it.
        **options: Any of the following, by name.
        sectors: How many equal sectors or bins go round the circle.
        offset: The direction in the middle of the first sector, in the data's units.
        speeds: The boundaries between a wind rose's classes, such as [2, 4, 8].
        scale: Whether a petal's "area" or its "length" is in proportion to its frequency. The
            default is the area, but for a wind rose the customary length.
        limit: The percentage at the rim of a rose, to give separate figures one scale. A warning
            says if it cuts off a petal.
        mean: Whether a rose or a dot plot shows the mean direction as an arrow, whose length is
            the mean resultant length, and its 95% confidence interval as an arc. Default: True.
        centre: For pairs and states, the middle of the window: one angle, or one for each variable.
        colors: A colour, a list of them, or the name of a colour map.
        labels: A label for the variable, or one for each of two. Or a dict from any names that
            the figure shows, such as those of columns, models and groups, to their labels. A
            group is named as in its heading, like "site A". A wind rose's one label is the speed's.
        title: The figure's title.
        legend: False leaves out the legend.
        size: The figure's width and height in inches.

    Returns:
        The figure or, with `ax`, the axes. Axes of the wrong projection are replaced by new ones.

    Example:
        >>> import jaxcirc as jc
        >>> winds = [(0, 3.0), (90, 1.0), (90, 6.0), (0, 0.0)]
        >>> figure = jc.plot(winds, "windrose", units="degrees", sectors=4, speeds=[2, 5])
        >>> print([text.get_text() for text in figure.axes[0].texts])
        ['calm\\n25.0%']
    """
    from jaxcirc.plots.overview import draw_scene

    style = Style.read(options)
    if _holds_distributions(theta):
        from jaxcirc.plots.distributions import bare_scene

        if any(each is not None for each in (weights, column, by, dim)):
            raise InputError("weights, column, by and dim are for data, got a distribution")
        scene = bare_scene(theta, units, axial)
        return draw_scene(
            scene, kind or ("pairs" if scene.is_paired else "density"), ax, None, style
        )
    space = _space(theta, kind, column, linear)
    scene = scene_of_data(theta, space, weights, units, axial, column, by, dim)
    return draw_scene(scene, kind, ax, None, style)


def scene_of_data(
    theta: Any,
    space: Space | None = None,
    weights: Any = None,
    units: Any = None,
    axial: bool = False,
    column: Any = None,
    by: Any = None,
    dim: Dims = None,
) -> Scene:
    """Without a `space`, the data are single angles, unless they were read as pairs."""
    data = theta, weights, units, axial, column, by
    return Scene.of(labelled_samples(*data, space or _space(theta), dim=dim))


def _holds_distributions(theta: Any) -> bool:
    if isinstance(theta, Mapping | list | tuple):
        theta = next(iter(theta.values() if isinstance(theta, Mapping) else theta), None)
    # Data alone should not wait for NumPyro's import.
    module = sys.modules.get("numpyro.distributions")
    return module is not None and isinstance(theta, module.Distribution)


def _space(theta: Any, kind: str | None = None, column: Any = None, linear: bool = False) -> Space:
    if isinstance(theta, Observations):
        if (linear or kind == "windrose") and theta.second_units != LINEAR:
            raise InputError("this plot needs two columns that were read with linear=True")
        return {None: CIRCLE, LINEAR: CYLINDER}.get(theta.second_units, TORUS)
    if linear or kind == "windrose":
        return CYLINDER
    two_columns = isinstance(column, list | tuple) and len(column) == 2
    return TORUS if kind == "pairs" or two_columns else CIRCLE
