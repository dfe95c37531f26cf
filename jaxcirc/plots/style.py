"""The options that every figure shares, and colours that follow the user's Matplotlib style."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

import numpy as np

from jaxcirc.errors import InputError, require_count, warn

GENERAL = "colors", "labels", "title", "legend", "size"
"""The options of the figures that have no sectors."""

# Matplotlib's own blue, and then Okabe and Ito's colours, which colour-blind readers tell apart.
_DISTINCT = "#1f77b4 #e69f00 #009e73 #cc79a7 #d55e00 #56b4e9 #000000 #f0e442 #882255 #999999"
_MOST_INCHES = 100


@dataclass(frozen=True)
class Style:
    """The keyword options of `plot`, whose docstring says what each one means."""

    sectors: int | None = None
    offset: Any = None
    speeds: Any = None
    scale: str | None = None
    limit: float | None = None
    mean: bool = True
    centre: Any = None
    colors: Any = None
    labels: Any = None
    title: str | None = None
    legend: bool = True
    size: Any = None

    @classmethod
    def read(cls, options: Mapping[str, Any], allowed: Iterable[str] = ()) -> Self:
        known = list(allowed) or [each.name for each in fields(cls)]
        for name in options:
            if name not in known:
                close = difflib.get_close_matches(name, known, 1)
                hint = f"did you mean {close[0]}?" if close else f"it has {', '.join(known)}"
                raise InputError(f"this plot has no option {name!r}: {hint}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        if self.sectors is not None:
            require_count(self.sectors, "sectors", 2, 720)
        if self.scale not in (None, "area", "length"):
            raise InputError(f"scale must be area or length, got {self.scale!r}")
        if self.limit is not None and not (isinstance(self.limit, Real) and 0 < self.limit <= 100):
            raise InputError(f"limit must be a percentage above 0, got {self.limit!r}")
        for name in ("mean", "legend"):
            if not isinstance(flag := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, got {flag!r}")
        if self.speeds is not None:
            edges = _numbers(self.speeds)
            if not (edges.any() and edges[0] >= 0 and (np.diff(edges) > 0).all()):
                raise InputError(
                    "speeds must be the rising boundaries between classes, like [2, 4, 8], got "
                    f"{self.speeds!r}"
                )
        if self.size is not None:
            inches = _numbers(self.size)
            if len(inches) != 2 or not ((inches >= 1) & (inches <= _MOST_INCHES)).all():
                raise InputError(
                    f"size must be a width and a height from 1 to {_MOST_INCHES} inches, got "
                    f"{self.size!r}"
                )
        if not isinstance(self.labels, str | list | tuple | Mapping | None):
            raise InputError(f"labels must be text, a list or a dict, got {self.labels!r}")
        if self.colors is not None:
            self._chosen()

    @property
    def variable_labels(self) -> list[str]:
        """Those that were given by position."""
        if self.labels is None or isinstance(self.labels, Mapping):
            return []
        return [self.labels] if isinstance(self.labels, str) else list(map(str, self.labels))

    def rim(self, tallest: float) -> float:
        """The `limit` as a share, with a warning if the tallest sector's share passes it."""
        assert self.limit is not None
        if 100 * tallest > self.limit * (1 + 1e-9):
            warn(
                f"the limit of {self.limit:g}% cuts off sectors that hold up to {tallest:.1%}: "
                "raise it to show them whole"
            )
        return self.limit / 100

    def color(self, number: int) -> Any:
        """Of a model, a state or a level."""
        import matplotlib as mpl

        if self.colors is None:
            cycle = mpl.rcParams["axes.prop_cycle"]
            is_default = cycle == mpl.rcParamsDefault["axes.prop_cycle"]
            colors = _DISTINCT.split() if is_default else cycle.by_key().get("color", [ink()])
        elif not isinstance(colors := self._chosen(), list):
            # Each next colour of a continuous map is far from all those before it.
            places = np.arange(colors.N) if colors.N <= 20 else (0.1 + 0.618 * np.arange(20)) % 1
            colors = list(colors(places))
        return mpl.colors.to_hex(colors[number % len(colors)], keep_alpha=True)

    def shades(self, count: int) -> list[Any]:
        """Of classes that have an order."""
        import matplotlib as mpl

        chosen = (
            mpl.colormaps[mpl.rcParams["image.cmap"]] if self.colors is None else self._chosen()
        )
        if not isinstance(chosen, list):
            return list(chosen(np.linspace(0.1, 0.95, count)))
        if len(chosen) < count:
            raise InputError(
                f"colors must name a colour map, or a colour for each of the {count} classes, got "
                f"{len(chosen)}"
            )
        return chosen[:count]

    def _chosen(self) -> Any:
        """A list of colours, or a colour map."""
        import matplotlib as mpl

        if isinstance(self.colors, mpl.colors.Colormap):
            return self.colors
        if mpl.colors.is_color_like(self.colors):
            return [self.colors]
        if isinstance(self.colors, str) and self.colors in mpl.colormaps:
            return mpl.colormaps[self.colors]
        is_list = isinstance(self.colors, list | tuple | np.ndarray) and len(self.colors)
        if not (is_list and all(map(mpl.colors.is_color_like, self.colors))):
            raise InputError(
                f"colors must be Matplotlib's colours or one of its maps, got {self.colors!r}"
            )
        return list(self.colors)


PLAIN = Style()


def ink(strength: float = 1.0) -> str:
    """A grey between the background at 0 and the text at 1, so that dark styles work too."""
    import matplotlib as mpl

    paper, text = (mpl.colors.to_rgb(mpl.rcParams[k]) for k in ("axes.facecolor", "text.color"))
    if mpl.rcParams["axes.facecolor"] == "none":
        paper = (1.0, 1.0, 1.0) if sum(text) < 1.5 else (0.0, 0.0, 0.0)
    mixed: Any = np.add(paper, strength * np.subtract(text, paper)).clip(0, 1)
    return mpl.colors.to_hex(mixed)


def stroke(multiple: float = 1.0) -> float:
    """A line's width, as a multiple of the style's."""
    import matplotlib as mpl

    return multiple * mpl.rcParams["lines.linewidth"]


def _numbers(values: Any) -> np.ndarray:
    """A list of finite numbers, or else an empty one."""
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if numbers.ndim == 1 and all(map(math.isfinite, numbers)) else np.empty(0)
