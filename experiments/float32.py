"""How far float32 fits lie from float64 fits to the same samples, in standard errors."""

import jax
import numpy as np

import jaxcirc as jc

VON_MISES = jc.VonMises(1.0, 2.0)
CASES = {
    "vonmises": VON_MISES,
    "cardioid": jc.Cardioid(1.0, 0.3),
    "ec": jc.ExponentiatedCardioid(1.0, 0.3, 4.0),
    "wrappedcauchy": jc.WrappedCauchy(1.0, 0.6),
    "vonmises:2": jc.Mixture([0.4, 0.6], jc.VonMises(np.array([1.0, 4.0]), 5.0)),
    "circula": jc.Circula(VON_MISES, VON_MISES, VON_MISES),
}


def main() -> None:
    print("| model | converged | median | 99th percentile | largest | largest gap in loglik |")
    for model, truth in CASES.items():
        theta = np.asarray(truth.sample(jax.random.key(0), (1000, 100)), np.float32)
        narrow, wide = (jc.fit(model, theta, dtype=dtype) for dtype in ("float32", "float64"))
        gaps = [(narrow.params[k] - wide.params[k]) / wide.stderr[k] for k in wide.params]
        worst = np.fmax.reduce(np.abs(np.column_stack(gaps)), axis=1)
        figures = [
            *np.nanquantile(worst, [0.5, 0.99, 1]),
            np.abs(narrow.loglik - wide.loglik).max(),
        ]
        print(
            f"| `{model}` | {narrow.converged.sum()} | {' | '.join(f'{x:.0e}' for x in figures)} |"
        )


if __name__ == "__main__":
    main()
