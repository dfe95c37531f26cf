"""Check each kind of model on this machine's device against the CPU in float64, and time it."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.angles.wrapping import TAU
from jaxcirc.api.fitting import fit
from jaxcirc.api.regression import regress
from jaxcirc.api.sampling import posterior
from jaxcirc.batching.settings import device_count, platform, read_dtype
from jaxcirc.core.estimate import Estimate
from jaxcirc.errors import InputError

SIZE = 100
CHECKED = 16
_MORE_ON_AN_ACCELERATOR = 32


class Answer(NamedTuple):
    """A row for each sample. A fit that failed has a log-likelihood of NaN."""

    loglik: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    is_direction: np.ndarray


class Gaps(NamedTuple):
    """The largest over the samples. It is NaN if either side has no answer."""

    loglik: float
    estimate: float
    """In standard errors."""
    stderr: float
    """As a share of itself."""


class Case(NamedTuple):
    draw: Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
    solve: Callable[[np.ndarray, str], Answer]
    samples: int
    """How many it is timed with on a CPU."""
    limits: dict[str, Gaps]
    """For each type of float that it can work in."""


class Outcome(NamedTuple):
    model: str
    dtype: str
    samples: int
    fits_per_second: float
    gaps: Gaps
    agrees: bool


def _one_mode(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.vonmises(2.0, 1.0, shape)


def _two_modes(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.vonmises(np.where(rng.random(shape) < 0.6, 1.0, 4.0), 6.0)


def _regimes(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.vonmises(1.0 + 2 * (np.cumsum(rng.random(shape) < 0.15, axis=1) % 2), 6.0)


def _pairs(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    first = _one_mode(rng, shape)
    return np.stack([first, rng.vonmises(first, 2.0)], axis=-1)


def _trend(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    x = rng.normal(size=shape)
    return np.stack([rng.vonmises(2 + 2 * np.arctan(0.7 * x), 4.0), x], axis=-1)


def _fitted(model: str, theta: np.ndarray, dtype: str) -> Answer:
    return _answer(fit(model, theta, dtype=dtype)._estimate)


def _regressed(rows: np.ndarray, dtype: str) -> Answer:
    return _answer(regress(rows[..., 0], {"x": rows[..., 1]}, local=True)._estimate)


def _sampled(theta: np.ndarray, dtype: str) -> Answer:
    """Chains part ways at a last bit, so only their mean log-likelihoods can be compared."""
    nothing = np.zeros((len(theta), 0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not mixed")
        post = posterior("dp", theta, warmup=200, chains=2, progress=False)
    return Answer(-post.dic3 / 2, nothing, nothing, nothing)


def _answer(found: Estimate) -> Answer:
    def side_by_side(arrays: dict[str, Any]) -> np.ndarray:
        parts = [np.broadcast_to(arrays[k], found.params[k].shape) for k in found.model.domains]
        return np.hstack([each.reshape(len(each), -1) for each in parts])

    directions = {name: domain.is_direction for name, domain in found.model.domains.items()}
    loglik = np.where(found.converged, found.loglik, np.nan)
    return Answer(loglik, *map(side_by_side, (found.params, found.stderr, directions)))


_EXACT = {"float64": Gaps(1e-6, 1e-3, 1e-3)}
_EITHER = _EXACT | {"float32": Gaps(5e-3, 2e-2, 2e-2)}
CASES = {
    model: Case(draw, partial(_fitted, model), count, _EITHER)
    for model, draw, count in [
        ("vonmises", _one_mode, 32768),
        ("ec", _one_mode, 4096),
        ("vonmises:2", _two_modes, 1024),
        ("vonmises:2+equal", _two_modes, 128),
        ("nnts:3", _two_modes, 1024),
        ("circula", _pairs, 256),
        ("bvmsine", _pairs, 256),
        ("ssb", _one_mode, 32),
        ("bernstein", _one_mode, 128),
        ("kde", _two_modes, 128),
        ("hmm:2", _regimes, 256),
        ("markov", _regimes, 32),
    ]
} | {
    "regression": Case(_trend, _regressed, 1024, _EXACT),
    "dp": Case(_two_modes, _sampled, 2, {"float64": Gaps(1.0, 0, 0)}),
}


def device_name() -> str:
    chosen = jax.default_device.value
    device = chosen if hasattr(chosen, "platform") else jax.local_devices(backend=chosen)[0]
    return f"{device_count()} x {device.device_kind} ({platform()})"


def benchmark(
    models: Sequence[str], dtypes: Sequence[str], samples: int | None = None
) -> Iterator[Outcome]:
    """By default, all of `CASES` in each type of float that it has."""
    if unknown := [name for name in models if name not in CASES]:
        raise InputError(f"a benchmark's model is one of {', '.join(CASES)}, got {unknown[0]!r}")
    dtypes = [read_dtype(each).name for each in dtypes]
    chosen = {
        name: [each for each in CASES[name].limits if each in dtypes or not dtypes]
        for name in models or CASES
    }
    if models and (idle := [name for name, types in chosen.items() if not types]):
        raise InputError(f"{idle[0]} works in float64 only")
    try:
        cpu = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        raise InputError("the check needs JAX's CPU backend: add cpu to JAX_PLATFORMS") from None
    for name, types in chosen.items():
        yield from _run(name, types, samples, cpu) if types else ()


def _run(name: str, dtypes: list[str], count: int | None, cpu: Any) -> Iterator[Outcome]:
    case = CASES[name]
    count = count or case.samples * (1 if platform() == "cpu" else _MORE_ON_AN_ACCELERATOR)
    data = case.draw(np.random.default_rng(0), (count, SIZE))
    places = np.unique(np.linspace(0, count - 1, CHECKED).astype(int))
    # The same ones for any count, so that none is a near tie that rounding could tip.
    data[places] = case.draw(np.random.default_rng(1), (CHECKED, SIZE))[: len(places)]
    with jax.default_device(cpu):
        expected = case.solve(data[places], "float64")
    for dtype in dtypes:
        case.solve(data, dtype)  # This one compiles.
        began = time.perf_counter()
        found = case.solve(data, dtype)
        rate = count / (time.perf_counter() - began)
        gaps = gaps_between(Answer(*(each[places] for each in found)), expected)
        agrees = all(gap <= limit for gap, limit in zip(gaps, case.limits[dtype], strict=True))
        yield Outcome(name, dtype, count, rate, gaps, agrees)


def gaps_between(found: Answer, expected: Answer) -> Gaps:
    """Parameters that have no standard error are judged by the log-likelihood alone."""
    misses = found.values - expected.values
    misses = np.where(expected.is_direction, (misses + TAU / 2) % TAU - TAU / 2, misses)
    judged = expected.errors > 0
    errors = expected.errors[judged]
    gaps = (
        found.loglik - expected.loglik,
        misses[judged] / errors,
        found.errors[judged] / errors - 1,
    )
    return Gaps(*(float(np.abs(each).max(initial=0)) for each in gaps))
