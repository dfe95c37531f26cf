"""Whole figures: their size, their rows, their legend and words, and their files."""

import difflib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from jaxcirc.container import replacing
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import Scene, Shown
from jaxcirc.plots.panels import BAND_ALPHA
from jaxcirc.plots.style import PLAIN, Style, ink, stroke

_PRINT_DPI = 300
_MOST_PIXELS = 12e6
_LONGEST_SIDE = 24_000


def new_figure(figure: Figure | None, width: float, height: float, style: Style = PLAIN) -> Figure:
    """Size the one given, or make one that pyplot can show. Larger type gets more room."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    growth = max(mpl.rcParams["font.size"] / 10, 1)
    figure.set_size_inches((growth * width, growth * height) if style.size is None else style.size)
    figure.set_layout_engine("constrained", w_pad=0.07, h_pad=0.06)
    return figure


def sample_rows(
    figure: Figure | None, scene: Scene, inches: tuple[float, float], style: Style
) -> tuple[Figure, list[tuple[SubFigure, Shown]]]:
    """The figure, and a titled row for each sample that has something to show."""
    figure = new_figure(figure, inches[0], 0.4 + inches[1] * len(scene.samples), style)
    rows = figure.subfigures(len(scene.samples), 1, squeeze=False)[:, 0]
    for row, shown in zip(rows, scene.samples, strict=True):
        # A blank heading still keeps a rose's top label clear of the edge.
        row.suptitle(shown.heading.replace("\n", "; ") or " ", x=0.01, ha="left", fontsize="medium")
    return figure, [each for each in zip(rows, scene.samples, strict=True) if not each[1].is_empty]


def add_key(figure: Figure, scene: Scene, style: Style, data: Any = None) -> None:
    """One legend under all the panels. `data` is a handle for a variable that no axis names."""
    entries = [] if data is None else [(data, scene.labels(style, with_units=False)[0])]
    for i, each in enumerate(scene.samples[0].overlays):
        entries += [(Line2D([], [], color=style.color(i), linestyle="-"), each.label)] * bool(
            each.label
        )
    if any(each.band for shown in scene.samples for each in shown.overlays):
        color = style.color(0) if len(scene.samples[0].overlays) == 1 else ink(0.8)
        entries.append((Patch(facecolor=color, alpha=BAND_ALPHA), "95% band"))
    if any(line.get_gid() == "mean interval" for axes in figure.axes for line in axes.lines):
        arc = Line2D([], [], color=ink(), linewidth=stroke(2), linestyle="-")
        entries.append((arc, "95% interval of the mean"))
    add_legend(figure, entries, figure.get_figwidth())


def add_legend(owner: Figure | SubFigure, entries: list[tuple[Any, str]], inches: float) -> None:
    """Below the panels, in as many columns as fit."""
    if not entries:
        return
    handles, texts = zip(*entries, strict=True)
    widths = [(4.3 + 0.56 * len(each)) * mpl.rcParams["font.size"] / 72 for each in texts]
    columns = len(texts) if sum(widths) < inches else max(int(inches / max(widths)), 1)
    look: dict[str, Any] = {"frameon": False, "columnspacing": 1.4, "handlelength": 1.6}
    owner.legend(handles, texts, loc="outside lower center", ncols=columns, **look)


def finish(drawn: Any, style: Style) -> Any:
    """Give a figure or one axes its title and the user's labels, and keep its words plain text."""
    if on_axes := isinstance(drawn, Axes):
        if style.size is not None:
            raise InputError("size is for a new figure, so it cannot go with ax")
        owners = [drawn]
    else:
        owners = [drawn, *drawn.subfigs, *drawn.axes]
    legends = [each for owner in owners for each in _legends(owner)]
    texts = [text for each in legends for text in (each.get_title(), *each.get_texts())]
    for owner in owners:
        texts += [each for each in owner.get_children() if isinstance(each, Text)]
        texts += [owner.xaxis.label, owner.yaxis.label] if isinstance(owner, Axes) else []
    if isinstance(style.labels, Mapping):
        _relabel(texts, style.labels)
    if style.title is not None:
        headed = [each for each in owners[1:] if not isinstance(each, Axes) or each.get_title()]
        if on_axes:
            texts.append(drawn.set_title(style.title))
        elif len(headed) == 1 and "\n" not in (only := _heading(headed[0])).get_text():
            only.set_text(style.title)
        elif style.title:
            texts.append(drawn.suptitle(style.title))
    for text in texts:
        text.set(parse_math=False, usetex=False)
    for each in () if style.legend else legends:
        each.remove()
    return drawn


def _legends(owner: Any) -> list[Any]:
    return list(filter(None, [owner.get_legend()] if isinstance(owner, Axes) else owner.legends))


def _heading(owner: Any) -> Text:
    """The title of a figure's only panel or row, which the user's title replaces."""
    if isinstance(owner, Axes):
        return owner.title
    return owner.texts[0] if owner.texts else owner.suptitle("", x=0.01, ha="left")


def _relabel(texts: list[Text], labels: Mapping[Any, Any]) -> None:
    """A name is replaced with its units, and a group's without its size."""
    written = [(text, text.get_text()) for text in texts]
    for name, label in ((str(k), str(v)) for k, v in labels.items()):
        found = [
            (text, label + old[len(name) :] * old.startswith(f"{name}, n = "))
            for text, old in written
            if old == name or old.startswith((f"{name} (", f"{name}, n = "))
        ]
        if not found:
            known = list(dict.fromkeys(old.partition(", n = ")[0] for _, old in written if old))
            close = [each for each in known if each.endswith(f" {name}")]
            close = close or difflib.get_close_matches(name, known)
            hint = f"did you mean {close[0]!r}?" if close else f"it has {known[:20]}"
            raise InputError(f"labels has {name!r}, which this figure lacks: {hint}")
        for text, new in found:
            text.set_text(new)


def check_suffix(path: Path, option: str) -> None:
    if path.suffix.lower()[1:] not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise InputError(
            f"{option} must end in an image type like .png, .pdf or .svg, got {str(path)!r}"
        )


def write(figure: Figure, path: Path) -> None:
    """At the resolution that journals ask for, unless the style has its own."""
    inches, chosen = figure.get_size_inches(), mpl.rcParams["savefig.dpi"]
    dpi = min(_PRINT_DPI, max(math.sqrt(_MOST_PIXELS / inches.prod()), 100))
    dpi = min(dpi if chosen == "figure" else chosen, _LONGEST_SIDE / inches.max())
    with replacing(path) as draft:
        figure.savefig(draft, dpi=dpi, format=path.suffix.lower()[1:])
