"""What the papers' scripts share: their options, Markdown tables and a folder for figures."""

import argparse
from collections.abc import Iterable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import jaxcirc as jc

matplotlib.use("Agg")


def parse_options(
    description: str, arguments: list[str] | None, times: bool = False
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="A small part, as a check.")
    parser.add_argument("--figures", type=Path, default=Path("build/figures"))
    if times:
        parser.add_argument("--times", help="A file of Chicago's crimes, with a column `time`.")
    options = parser.parse_args(arguments)
    options.figures.mkdir(parents=True, exist_ok=True)
    return options


def print_table(title: str, headings: list[str], rows: Iterable[Iterable[object]]) -> None:
    lines = [headings, ["---"] * len(headings), *rows]
    print(f"\n{title}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))


def joined(values: Iterable[float], form: str = ".4f") -> str:
    return ", ".join(format(value, form) for value in values)


def keep(figure: Figure, options: argparse.Namespace, name: str) -> None:
    from matplotlib import pyplot

    figure.savefig(options.figures / f"{name}.png", dpi=60 if options.quick else 130)
    pyplot.close(figure)


def bundled(name: str) -> np.ndarray:
    """In radians."""
    data = jc.read_angles(name)
    return data.units.to_radians(data.samples[0]) % (2 * np.pi)


def chicago_hours(options: argparse.Namespace) -> np.ndarray | None:
    if options.times is None:
        print("\nThe Chicago example is skipped: pass --times FILE, with clock times in `time`.")
        return None
    return jc.read_angles(options.times, "time", "hours").samples[0]
