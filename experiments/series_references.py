"""Hidden Markov models against published optima, as the data are and turned by random angles.

Run `python -m experiments.series_references FOLDER`. The folder must hold two files that are not
part of jaxcirc: col_de_la_roa_wind.csv, the column `angle` of R's circular::wind, and
elk_tracks.csv, the columns `ID`, `Easting` and `Northing` of R's moveHMM::elk_data.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcirc as jc
from experiments.reporting import print_table

REFERENCES = [
    ("wind", "hmm:2", -351.3863),
    ("wind", "hmm:2+stationary", -351.6344),
    ("wind", "hmm:3", -328.2342),
    ("wind", "hmm:3+stationary", -328.5644),
    ("elk", "hmm(vonmises,gamma):2", -1892.9745),
    ("elk", "hmm(vonmises,gamma):2+stationary", -1893.7063),
    ("elk", "hmm(vonmises,gamma):3", -1810.7217),
]
ROUNDING = 5e-5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--turns", type=int, default=4, help="Every other one is a reflection too.")
    options = parser.parse_args()
    wind = pd.read_csv(options.folder / "col_de_la_roa_wind.csv")["angle"].to_numpy()
    elk = pd.read_csv(options.folder / "elk_tracks.csv")
    moves = jc.steps_and_turns(elk["Easting"] / 1000, elk["Northing"] / 1000, elk["ID"])
    angles = np.r_[0, np.random.default_rng(0).uniform(0, math.tau, options.turns)]

    def loglik(data: str, model: str, sign: int, angle: float) -> float:
        if data == "wind":
            fit = jc.fit(model, (sign * wind + angle) % math.tau)
        else:
            turned = moves.assign(turn=sign * moves["turn"] + angle)
            fit = jc.fit(model, turned, sequences=elk["ID"])
        return float(fit.loglik) if fit.converged else -math.inf

    rows, missed = [], False
    for data, model, reference in REFERENCES:
        found = [loglik(data, model, (-1) ** i, angle) for i, angle in enumerate(angles)]
        missed |= min(found) < reference - ROUNDING
        figures = (f"{each:.5f}" for each in (found[0], min(found), max(found)))
        rows.append([data, f"`{model}`", f"{reference:.4f}", *figures])
    headings = ["data", "model", "reference", "ours", "least when turned", "most when turned"]
    print_table("Log-likelihoods", headings, rows)
    sys.exit("a reference was missed" if missed else 0)


if __name__ == "__main__":
    main()
