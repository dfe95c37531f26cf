"""A family of three parameters from `jc.family`, against Jones-Pewsey on the same batch."""

from functools import partial

import jax.numpy as jnp
from harness import draw, in_turns, print_table, timed_cold

import jaxcirc as jc
from jaxcirc.domains import Between, Direction, Positive


def log_density(theta, mu, kappa, nu):
    return kappa * jnp.cos(theta - mu + nu * jnp.sin(theta - mu))


def main() -> None:
    own = jc.family("peaked", log_density, mu=Direction(), kappa=Positive(), nu=Between(-1, 1))
    truths = own(1, 2, 0.3), jc.JonesPewsey(1, 2, -0.5), own(1, 0.5, -0.5), own(1, 50, 0.3)

    def row(truth):
        theta = draw(truth, 1000, 100)
        fits = [partial(jc.fit, family, theta) for family in (own, jc.JonesPewsey)]
        ours, theirs = in_turns(*fits, repeats=5)
        times = f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}x"
        return [repr(truth), *times, str(fits[0]().converged.sum())]

    theta = draw(truths[0], 1000, 100)
    firsts = [timed_cold(partial(jc.fit, family, theta))[0] for family in (own, jc.JonesPewsey)]
    print_table(
        ["1,000 samples of 100 from", "own s", "Jones-Pewsey s", "ratio", "ranked"],
        map(row, truths),
    )
    print("\nFirst calls take {:.1f} s and {:.1f} s.".format(*firsts))


if __name__ == "__main__":
    main()
