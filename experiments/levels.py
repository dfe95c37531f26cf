"""How often each classical test rejects a true hypothesis at 5%."""

import math
import warnings

import numpy as np

from experiments.reporting import parse_options, print_table
from jaxcirc import statistics

UNIFORMITY = ("rayleigh", "v", "kuiper", "watson", "rao_spacing", "hodges_ajne", "hermans_rasson")
ONE_SAMPLE = ("symmetry", "mean_direction")
SEVERAL = ("watson_williams", "watson_two_sample", "mardia_watson_wheeler", "equal_concentrations")
CASES = ((10, 0), (30, 0), (100, 0), (100, 36))


def rejections(name: str, count: int, n: int, steps: int) -> float:
    """Angles are uniform or von Mises (0, 2), and are rounded to `steps` directions if given."""
    theta = np.random.default_rng(n).vonmises(0, 0 if name in UNIFORMITY else 2, (2, count, n))
    if steps:
        theta = np.round(theta / math.tau * steps) * math.tau / steps
    arguments = list(theta) if name in SEVERAL else [theta[0]]
    arguments += [0] * (name in ("v", "mean_direction"))
    replications = 9999 if name in UNIFORMITY else 199
    result = getattr(statistics, f"{name}_test")(*arguments, replications=replications)
    return np.mean(result.pvalue <= 0.05)


def main(arguments: list[str] | None = None) -> None:
    count = 20 if parse_options(__doc__, arguments).quick else 4000
    warnings.filterwarnings("ignore", ".* assumes ")
    rows = [
        [f"`{name}`", *(f"{rejections(name, count, *case):.3f}" for case in CASES)]
        for name in (*UNIFORMITY, *ONE_SAMPLE, *SEVERAL)
    ]
    print_table(f"{count} samples", ["test", "n = 10", "30", "100", "100, rounded to 10°"], rows)


if __name__ == "__main__":
    main()
