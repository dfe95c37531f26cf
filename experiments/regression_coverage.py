"""How often a regression's 95% intervals cover, and a test of an idle slope rejects, at n = 200.

The direction is 3 + 2 arctan(x / 2), and a second parameter's predictor has a slope of 0.4 in z.
"""

import argparse
import warnings

import jax
import numpy as np
from scipy.special import expit

import jaxcirc as jc

SIZE = 200
FAMILIES = {
    "vonmises": ("kappa", lambda mu, eta: jc.VonMises(mu, np.exp(eta))),
    "wrappedcauchy": ("rho", lambda mu, eta: jc.WrappedCauchy(mu, expit(eta))),
    "wrappednormal": ("rho", lambda mu, eta: jc.WrappedNormal(mu, expit(eta))),
    "projectednormal": ("gamma", lambda mu, eta: jc.ProjectedNormal(mu, np.exp(eta))),
}


def row(name: str, replications: int) -> str:
    second, family = FAMILIES[name]
    x, z, idle = np.random.default_rng(0).normal(size=(3, replications, SIZE))
    with jax.enable_x64(True):
        theta = np.asarray(
            family(3 + 2 * np.arctan(x / 2), 0.8 + 0.4 * z).sample(jax.random.key(0))
        )
    table = {"x": x, "z": z, "idle": idle}
    true, larger = (
        jc.regress(theta, table, name, formula={"mu": terms, second: "z"})
        for terms in ("x", "x + idle")
    )
    truths = {"mu": 3, "mu[x]": 0.5, f"{second}[Intercept]": 0.8, f"{second}[z]": 0.4}
    ends = true.confint()
    shares = [np.mean((ends[k].low < v) & (v < ends[k].high)) for k, v in truths.items()]
    low, high = larger.confint()["mu[idle]"]
    shares += [
        np.mean(low * high < 0),
        np.mean(jc.likelihood_ratio_test(true, larger).pvalue < 0.05),
    ]
    return f"| `{name}` | " + " | ".join(f"{100 * each:.1f}" for each in shares) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=4000)
    parser.add_argument("--families", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "the maximum is in doubt")
    print("| model | `mu` | `mu[x]` | intercept | slope in z | an idle slope | its test's level |")
    print("| --- " * 7 + "|")
    for name in options.families:
        print(row(name, options.replications), flush=True)


if __name__ == "__main__":
    main()
