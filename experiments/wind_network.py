"""Forecast wind direction with a small network and a mixture head, and score it by CRPS.

Give it a file whose rows are in time order at even steps. Without one it simulates a wind that
switches between two regimes. The first 70% of the rows train the network, the next 10% choose the
step at which to stop, and the last 20% score it.
"""

import argparse
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxcirc as jc
from experiments.reporting import print_table

LAGS = np.array([0, 1, 2, 3, 6, 12, 18, 24])
BATCH, ROUNDS, BLOCKS = 128, 30, 20
LOSSES = {
    "log": lambda dist, theta: -dist.log_prob(theta).mean(),
    "crps": lambda dist, theta: dist.crps(theta).mean(),
}
Layers = list[tuple[jax.Array, jax.Array]]


def simulate(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions and speeds, in a strong south-westerly regime or a light north-easterly one."""
    rng = np.random.default_rng(seed)
    regime = np.cumsum(rng.random(count) < 0.02) % 2
    wander = np.convolve(rng.normal(0, 0.15, count), 0.95 ** np.arange(100))[:count]
    theta = rng.vonmises(np.where(regime, 1.0, 4.0) + wander, np.where(regime, 6.0, 30.0))
    return theta, rng.gamma(8, np.where(regime, 0.3, 0.9))


def read(options: argparse.Namespace) -> tuple[np.ndarray, np.ndarray | None]:
    """Radians, and speeds if there are any. A missing or calm row is NaN."""
    columns = [options.column, options.speed] if options.speed else options.column
    data = jc.read_angles(
        options.file,
        columns,
        options.units,
        missing=options.missing,
        calm=options.speed,
        linear=bool(options.speed),
    )
    print(data)
    theta, speed = data.samples[0].T if options.speed else (data.samples[0], None)
    if speed is not None and (speed < 0).any():
        raise jc.InputError(f"a speed is {np.nanmin(speed):g}: name such marks with --missing")
    return data.units.to_radians(theta), speed


def cases(theta: np.ndarray, speed: np.ndarray | None, lead: int) -> tuple[np.ndarray, ...]:
    """The inputs, the present direction and the later one, wherever none of them is missing."""
    now = np.arange(LAGS.max(), len(theta) - lead)
    past = now[:, None] - LAGS
    inputs = [np.cos(theta[past]), np.sin(theta[past])]
    x = np.hstack(inputs if speed is None else [*inputs, np.log1p(speed[past]) - 1.5])
    whole = ~np.isnan(x.sum(1) + theta[now + lead])
    return x[whole], theta[now][whole], theta[now + lead][whole]


def initial(key: jax.Array, widths: list[int]) -> Layers:
    """The last layer is 0, where the head gives a broad mixture with its components apart."""
    keys, draw = jax.random.split(key, len(widths) - 1), jax.nn.initializers.lecun_normal()
    layers = [(draw(k, s), jnp.zeros(s[1])) for k, s in zip(keys, pairwise(widths), strict=True)]
    return [*layers[:-1], jax.tree.map(jnp.zeros_like, layers[-1])]


def outputs(layers: Layers, x: jax.Array) -> jax.Array:
    for weights, bias in layers[:-1]:
        x = jax.nn.gelu(x @ weights + bias[None])
    return x @ layers[-1][0] + layers[-1][1][None]


def train(
    loss: Callable[..., jax.Array], layers: Layers, data: Any, held: Any, steps: int, key: jax.Array
) -> Layers:
    """The layers of the round that does best on the cases held out."""
    optimizer = optax.adamw(optax.cosine_decay_schedule(5e-3, steps), weight_decay=0.05)
    x, theta = map(jnp.asarray, data)

    def step(state: Any, key: jax.Array) -> tuple[Any, None]:
        rows = jax.random.randint(key, (BATCH,), 0, len(theta))
        gradient = jax.grad(loss)(state[0], x[rows], theta[rows])
        change, moments = optimizer.update(gradient, state[1], state[0])
        return (optax.apply_updates(state[0], change), moments), None

    @jax.jit
    def one_round(state: Any, key: jax.Array) -> tuple[Any, jax.Array]:
        state = jax.lax.scan(step, state, jax.random.split(key, steps // ROUNDS))[0]
        return state, loss(state[0], *held)

    state, best = (layers, optimizer.init(layers)), np.inf
    for each in jax.random.split(key, ROUNDS):
        state, score = one_round(state, each)
        if score < best:
            layers, best = state[0], score
    return layers


def arc(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.abs((a - b + np.pi) % (2 * np.pi) - np.pi)


def ensemble_crps(members: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The score of a forecast that is a sample, which is first rounded to whole degrees."""
    shares = np.bincount(np.rint(np.degrees(members)).astype(int) % 360, minlength=360)
    shares, grid = shares / len(members), np.radians(np.arange(360))
    return arc(theta[:, None], grid) @ shares - shares @ arc(grid[:, None], grid) @ shares / 2


def main(arguments: list[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="Any file that jaxcirc.read_angles reads.")
    parser.add_argument("--column", help="That of the directions.")
    parser.add_argument("--units")
    parser.add_argument("--speed", help="A column of speeds, as a further input.")
    parser.add_argument("--missing", nargs="*", help="More marks of a missing value.")
    parser.add_argument("--lead", type=int, default=6, help="How many rows ahead to forecast.")
    parser.add_argument("--model", default="vonmises:3")
    parser.add_argument("--loss", choices=list(LOSSES), default="log")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="A short run, as a check.")
    options = parser.parse_args(arguments)
    if options.lead < 1 or (options.speed and not options.column):
        parser.error("--lead must be at least 1, and --speed needs --column")

    x, now, later = cases(
        *(read(options) if options.file else simulate(10_000, options.seed)), options.lead
    )
    if len(x) < 500:
        parser.error(f"at least 500 cases without a missing value are needed, got {len(x)}")
    fitted, held, scored = np.split(np.arange(len(x)), [7 * len(x) // 10, 8 * len(x) // 10])
    head, keys = jc.head(options.model), jax.random.split(jax.random.key(options.seed))

    def loss(layers: Layers, x: jax.Array, theta: jax.Array) -> jax.Array:
        return LOSSES[options.loss](head(outputs(layers, x)), theta)

    layers = initial(keys[0], [x.shape[1], 32, 32, head.size])
    data, steps = (
        [(x[rows], later[rows]) for rows in (fitted, held)],
        300 if options.quick else 1500,
    )
    forecast = head(outputs(train(loss, layers, *data, steps, keys[1]), x[scored]))
    changes = later - now
    scores = {
        "climatology": ensemble_crps(later[fitted], later[scored]),
        "persistence": arc(now[scored], later[scored]),
        "persistence with its past errors": ensemble_crps(changes[fitted], changes[scored]),
        "network": np.asarray(forecast.crps(later[scored])),
    }

    def row(name: str) -> list[str]:
        """Neighbouring cases are dependent, so the standard error is from long blocks."""
        degrees = np.degrees(scores[name])
        error = np.std([each.mean() for each in np.array_split(degrees, BLOCKS)], ddof=1)
        skill = 1 - scores[name].mean() / scores["climatology"].mean()
        return [name, f"{degrees.mean():.1f}", f"{error / BLOCKS**0.5:.1f}", f"{skill:.2f}"]

    title = f"{len(scored):,} forecasts, {options.lead} rows ahead"
    print_table(title, ["forecast", "CRPS, degrees", "standard error", "skill"], map(row, scores))
    return {name: float(each.mean()) for name, each in scores.items()}


if __name__ == "__main__":
    main()
