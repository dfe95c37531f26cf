"""How often each classical test rejects a true hypothesis at 5%, and each 95% interval covers."""

import math
import warnings

import numpy as np

from experiments.reporting import parse_options, print_table
from jaxcirc import statistics

UNIFORMITY = (
    *("rayleigh", "v", "kuiper", "watson", "rao_spacing"),
    *("hodges_ajne", "hermans_rasson", "chi_square"),
)
ONE_SAMPLE = ("symmetry", "mean_direction", "median_direction", "change_point")
SEVERAL = (
    *("watson_williams", "common_mean", "common_median"),
    *("watson_two_sample", "mardia_watson_wheeler", "angular_randomisation"),
    *("equal_concentrations", "wallraff", "rao_dispersion"),
)
CASES = ((10, 0), (30, 0), (100, 0), (100, 36))
HEADINGS = ["n = 10", "30", "100", "100, rounded to 10°"]
OFF_GRID = math.radians(3)  # A true direction seldom falls on a possible reading.

# Each entry is a test, a note on its case, its settings, and each sample's (mean, kappa).
VARIANTS = (
    ("median_direction", "median 3°", {}, ((OFF_GRID, 2),)),
    ("change_point", "any change", {"change": "any"}, ((0, 2),)),
    ("common_mean", "κ = 2 and 8", {}, ((0, 2), (0, 8))),
    ("common_median", "κ = 2 and 8", {}, ((0, 2), (0, 8))),
    ("wallraff", "given direction", {"direction": 0}, ((0, 2), (0, 2))),
    ("wallraff", "means 1 radian apart", {}, ((0, 2), (1, 2))),
    ("rao_dispersion", "means 1 radian apart", {}, ((0, 2), (1, 2))),
)


def draw(truths: tuple, count: int, n: int, steps: int) -> np.ndarray:
    """Von Mises samples for each (mean, kappa), rounded to `steps` directions if that is given."""
    rng = np.random.default_rng(n)
    theta = np.array([rng.vonmises(*each, (count, n)) for each in truths])
    return np.round(theta / math.tau * steps) * math.tau / steps if steps else theta


def rejections(name: str, settings: dict, truths: tuple, count: int, n: int, steps: int) -> float:
    arguments = list(draw(truths, count, n, steps))
    if name in ("v", "mean_direction", "median_direction"):
        arguments.append(truths[0][0])
    if name != "median_direction":
        settings = settings | {"replications": 9999 if name in UNIFORMITY else 199}
    return np.mean(getattr(statistics, f"{name}_test")(*arguments, **settings).pvalue <= 0.05)


def coverage(name: str, kappa: float, count: int, n: int, steps: int) -> float:
    low, high = getattr(statistics, name)(draw(((OFF_GRID, kappa),), count, n, steps)[0])
    return np.mean((OFF_GRID - low) % math.tau <= high - low)


def trials() -> list[tuple]:
    usual = [
        (name, "", {}, ((0, 0 if name in UNIFORMITY else 2),) * (1 + (name in SEVERAL)))
        for name in (*UNIFORMITY, *ONE_SAMPLE, *SEVERAL)
    ]
    return sorted([*usual, *VARIANTS], key=lambda each: [x[0] for x in usual].index(each[0]))


def main(arguments: list[str] | None = None) -> None:
    count = 10 if parse_options(__doc__, arguments).quick else 4000
    warnings.filterwarnings("ignore", ".* assumes ")
    rows = [
        [
            f"`{name}`" + f", {note}" * bool(note),
            *(f"{rejections(name, settings, truths, count, *case):.3f}" for case in CASES),
        ]
        for name, note, settings, truths in trials()
    ]
    print_table(f"{count} samples", ["test", *HEADINGS], rows)
    rows = [
        [f"`{name}`, κ = {kappa}", *(f"{coverage(name, kappa, count, *c):.3f}" for c in CASES)]
        for name in ("mean_interval", "median_interval")
        for kappa in (0.5, 2, 20)
    ]
    print_table("Coverage", ["interval", *HEADINGS], rows)


if __name__ == "__main__":
    main()
