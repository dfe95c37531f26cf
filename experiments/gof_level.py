"""How often the bootstrap tests of fit reject a true model."""

import argparse

import jax
import numpy as np

import jaxcirc as jc

TRUTHS = [
    jc.CircularUniform(),
    jc.VonMises(1, 2),
    jc.Cardioid(1, 0.3),
    jc.ExponentiatedCardioid(1, 0.3, 4),
    jc.WrappedCauchy(1, 0.6),
    jc.WrappedNormal(1, 0.6),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--size", type=int, default=30)
    parser.add_argument("--replications", type=int, default=99)
    options = parser.parse_args()
    print("| truth | Kuiper, 5% | Watson, 5% | Kuiper, 10% | Watson, 10% |" + "\n|" + " --- |" * 5)
    for seed, truth in enumerate(TRUTHS):
        with jax.enable_x64(True):
            theta = truth.sample(jax.random.key(100 + seed), (options.samples, options.size))
        test = jc.fit(type(truth), theta).gof(options.replications, seed=seed)
        pvalues = test.kuiper_pvalue, test.watson_pvalue
        rates = [f"{np.mean(p <= level):.3f}" for level in (0.05, 0.1) for p in pvalues]
        print(f"| {truth!r} | {' | '.join(rates)} |", flush=True)


if __name__ == "__main__":
    main()
