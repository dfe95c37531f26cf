"""Ten million rows: `read_angles` against `pandas.read_csv`, and the command's peak memory."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from harness import in_turns, print_table, timed
from pyarrow import csv

import jaxcirc as jc

ROWS = 10**7


def write(path: Path) -> None:
    rng = np.random.default_rng(0)
    angles = np.degrees(rng.vonmises(4, 1, ROWS)) % 360
    columns = {
        "station": pa.array([f"S{i}" for i in range(28)]).take(rng.integers(28, size=ROWS)),
        "time": np.datetime64("2020-01-01T00:00:00") + 7 * np.arange(ROWS),
        "whole": pa.array(angles.astype(int), mask=rng.random(ROWS) < 0.01),
        "exact": angles.round(6),
    }
    csv.write_csv(pa.table(columns), path)


def peak_of_command(path: Path, *options: str) -> str:
    command = [str(Path(sys.executable).with_name("jaxcirc")), "fit", str(path), *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    seconds, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
    assert status == 0
    return f"{usage.ru_maxrss / 1e3:.0f} MB, {seconds:.0f} s"


def main() -> None:
    cases = ("whole", None), ("exact", None), ("whole", "station"), ("time", None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "winds.csv"
        # In a process of its own, since a child inherits its parent's peak.
        subprocess.run([sys.executable, __file__, str(path)], check=True)
        peaks = [
            peak_of_command(path, "--column", column, *["--by", by] * bool(by))
            for column, by in cases
        ]
        rows = []
        for (column, by), peak in zip(cases, peaks, strict=True):
            read = partial(jc.read_angles, path, column, by=by)
            ours, peer = in_turns(read, partial(pd.read_csv, path), 3)
            rows.append([column, by or "", f"{peer:.2g}", f"{ours / peer:.1f}x", "2x", peak])
    print_table(["column", "by", "pandas s", "time taken", "at most", "`jaxcirc fit`"], rows)


if __name__ == "__main__":
    write(Path(sys.argv[1])) if len(sys.argv) > 1 else main()
