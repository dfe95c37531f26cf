"""The level of the test of serial independence. Run `python -m experiments.serial_level`."""

import argparse

import numpy as np

from experiments.reporting import print_table
from jaxcirc.statistics import serial_independence_test

CASES = [(15, 1), (50, 3), (130, 1), (400, 10), (1000, 1)]
"""Lengths and lags, on both sides of where the formula takes over."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4000)
    count, rng, rows = parser.parse_args().samples, np.random.default_rng(0), []
    for n, lags in CASES:
        theta = np.degrees(rng.vonmises(1, 1, (count, n)))
        gapped = np.where(rng.random(theta.shape) < 0.05, np.nan, np.round(theta / 22.5) * 22.5)
        rows.append([str(n), str(lags)])
        for series in theta, gapped:
            pvalue = serial_independence_test(series, lags, "degrees", replications=199).pvalue
            rows[-1] += [f"{np.mean(pvalue <= level):.2%}" for level in (0.05, 0.01)]
    headings = ["n", "lags", "at 5%", "at 1%", "compass points with gaps, at 5%", "at 1%"]
    print_table(f"Rejections of {count} independent series", headings, rows)


if __name__ == "__main__":
    main()
