"""The coverage of two-step circula fits at 95%, and the level of the test of independence."""

import math

import jax
import numpy as np
import numpyro.distributions as nd

import jaxcirc as jc
from jaxcirc.models import circula

FIRST, SECOND, BINDING = jc.VonMises(1.5, 3.0), jc.VonMises(0.8, 5.0), jc.VonMises(math.pi, 2.0)


def simulate(truth: jc.Circula, count: int, n: int) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(truth.sample(jax.random.key(n), (count, n)))


def main() -> None:
    cases = [
        (circula(q=-1), SECOND, (30, 100, 1000)),
        (circula(second="weibull", q=-1, moments=True), nd.Weibull(8.0, 2.0), (100,)),
        (circula("kde", "kde", q=-1), SECOND, (100,)),
    ]
    print("model, n, binding_mu, binding_kappa, the same two if the margins are taken as known")
    for model, second, sizes in cases:
        for n in sizes:
            pairs = simulate(jc.Circula(FIRST, second, BINDING, -1), 2000, n)
            fit = jc.fit(model, pairs, method="two_step")
            with jax.enable_x64(True):
                naive = jc.fit(
                    "vonmises", np.asarray(fit.dist.binding_angle(pairs.swapaxes(0, 1))).T
                )
            rates = [
                np.mean((low < truth) & (truth < high))
                for intervals, start in ((fit.confint(), "binding_"), (naive.confint(), ""))
                for name, truth in BINDING.get_args().items()
                for low, high in [intervals[start + name]]
            ]
            print(model.name, n, *(f"{rate:.3f}" for rate in rates), sep=", ")
    pairs = simulate(jc.Circula(FIRST, SECOND, jc.CircularUniform()), 2000, 30)
    pvalues = jc.fit("circula", pairs, method="two_step").independence_test(99).pvalue
    print(f"independence rejected at 5%: {np.mean(pvalues <= 0.05):.3f}")


if __name__ == "__main__":
    main()
