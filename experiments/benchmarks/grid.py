"""The time and peak memory of one command that takes a NetCDF grid to a map of directions.

python experiments/benchmarks/grid.py [--cells 200] [--times 1000] [--keep FOLDER]
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np


def true_directions(cells: int) -> np.ndarray:
    """A vortex, in degrees, with an island that has no data."""
    y, x = np.mgrid[-1 : 1 : cells * 1j, -1 : 1 : cells * 1j]
    return np.where(np.hypot(x - 0.5, y - 0.4) < 0.2, np.nan, np.degrees(np.arctan2(y, -x)) % 360)


def write_grid(path: Path, cells: int, times: int) -> None:
    """One time after another, as a weather model writes it."""
    rng, means = np.random.default_rng(0), true_directions(cells)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("time", times), ("lat", cells), ("lon", cells)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.arange(size) / 10
        wind = file.createVariable("direction", "f4", ("time", "lat", "lon"), fill_value=-999)
        wind.units = "degrees"
        for step in range(times):
            noise = np.degrees(rng.vonmises(0, 2, means.shape))
            wind[step] = np.ma.masked_invalid((means + noise) % 360)


def main(folder: Path, cells: int, times: int) -> None:
    write_grid(folder / "winds.nc", cells, times)
    os.chdir(folder)
    command = "-m jaxcirc fit winds.nc --dim time --plot map.png --output fits.nc"
    began = time.perf_counter()
    child = os.posix_spawn(sys.executable, [sys.executable, *command.split()], os.environ)
    _, status, usage = os.wait4(child, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit("the command failed")
    with netCDF4.Dataset("fits.nc") as file:
        errors = (file["mu"][:].filled(np.nan) - true_directions(cells) + 180) % 360 - 180
        scores = errors / file["mu_se"][:].filled(np.nan)
    print(f"{seconds:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} CPU s")
    print(f"peak memory {usage.ru_maxrss / 2**20:.2f} GB")
    print(f"errors of the mean directions, in standard errors: sd {np.nanstd(scores):.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=200)
    parser.add_argument("--times", type=int, default=1000)
    parser.add_argument("--keep", type=Path, help="a folder for the files")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main((chosen.keep or Path(scratch)).resolve(), chosen.cells, chosen.times)
