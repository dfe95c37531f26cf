"""The prior on kappa, which is a grid or a continuous distribution: checks, names and tables."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpyro import distributions

from jaxcirc.core.model import spell
from jaxcirc.errors import InputError
from jaxcirc.models.dirichlet.tables import CELLS, Table, log_cell_masses

MAX_KAPPA = 1e4
MAX_GRID = 1000

_MOST_CUT = 0.01
_KINDS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "gamma": (distributions.Gamma, ("concentration", "rate")),
    "exponential": (distributions.Exponential, ("rate",)),
    "lognormal": (distributions.LogNormal, ("loc", "scale")),
    "halfnormal": (distributions.HalfNormal, ("scale",)),
    "halfcauchy": (distributions.HalfCauchy, ("scale",)),
    "uniform": (distributions.Uniform, ("low", "high")),
}


@dataclass(frozen=True)
class Continuous:
    """It is cut off at `MAX_KAPPA`."""

    kind: str
    values: tuple[float, ...]

    def in_scipy(self) -> Any:
        from scipy import stats  # It is slow to import.

        first, last = np.array(self.values)[[0, -1]]
        match self.kind:
            case "gamma":
                return stats.gamma(first, scale=1 / last)
            case "exponential":
                return stats.expon(scale=1 / last)
            case "lognormal":
                return stats.lognorm(last, scale=np.exp(first))
            case "uniform":
                return stats.uniform(first, last - first)
        return (stats.halfnorm if self.kind == "halfnormal" else stats.halfcauchy)(scale=last)


Kappa = tuple[float, ...] | Continuous


def as_kappa(kappa: Any, most: float = math.inf) -> Kappa:
    """`most` bounds a grid."""
    if isinstance(kappa, distributions.Distribution):
        kappa = _from_numpyro(kappa)
    if not isinstance(kappa, Continuous):
        return _as_grid(kappa, most)
    with np.errstate(all="ignore"):
        prior = kappa.in_scipy()
        valid = np.isfinite(kappa.values).all() and prior.support()[0] >= 0 and prior.median() >= 0
    if not valid:
        raise InputError(
            f"kappa's prior must be a distribution on [0, inf), got {spell_kappa(kappa)}"
        )
    if (cut := prior.sf(MAX_KAPPA)) > _MOST_CUT:
        raise InputError(
            f"kappa's prior is cut off at {MAX_KAPPA:g}, so at most {_MOST_CUT:.0%} of it may lie "
            f"beyond, got {cut:.1%} for {spell_kappa(kappa)}"
        )
    return kappa


def _from_numpyro(prior: Any) -> Continuous:
    for kind, (cls, names) in _KINDS.items():
        if not prior.batch_shape and type(prior) is cls:
            return Continuous(kind, tuple(float(getattr(prior, name)) for name in names))
    known = ", ".join(cls.__name__ for cls, _ in _KINDS.values())
    batch = f" of shape {prior.shape()}" * bool(prior.shape())
    raise InputError(
        f"kappa's prior must be a single one of NumPyro's {known}, got "
        f"{type(prior).__name__}{batch}"
    )


def _as_grid(kappa: Any, most: float) -> tuple[float, ...]:
    try:
        grid = np.atleast_1d(np.asarray(kappa, float))
    except (TypeError, ValueError):
        grid = np.array([math.nan])
    if grid.ndim > 1 or not 1 <= grid.size <= MAX_GRID:
        raise InputError(
            f"kappa must be a number or a list of 1 to {MAX_GRID}, got shape {grid.shape}"
        )
    if not np.all((grid >= 0) & (grid <= most) & np.isfinite(grid)):
        rule = "finite and at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"kappa must be {rule}, got {kappa!r}")
    if len(set(grid)) < len(grid):
        raise InputError(f"kappa's grid must not repeat a value, got {kappa!r}")
    return tuple(grid.tolist())


def spell_kappa(kappa: Kappa) -> str:
    if isinstance(kappa, Continuous):
        return "/".join([kappa.kind, *map(spell, kappa.values)])
    if len(kappa) > 3:
        span = f"{spell(kappa[0])}:{spell(kappa[-1])}:{kappa[1] - kappa[0]:.12g}"
        if parse_kappa(span) == list(kappa):
            return span
    return "/".join(map(spell, kappa))


def parse_kappa(text: str) -> list[float] | Continuous:
    """Numbers between commas or slashes, FIRST:LAST:STEP, gamma/2/0.1 or Gamma(2,0.1)."""
    words = re.split(r"[,/(]", text.strip().lower().removesuffix(")"))
    try:
        if words[0] in _KINDS and len(words) == 1 + len(_KINDS[words[0]][1]):
            return Continuous(words[0], tuple(map(float, words[1:])))
        if ":" not in text:
            return [float(each) for each in words]
        first, last, step = map(float, text.split(":"))
        count = min(math.floor((last - first) / step + 1e-9) + 1, 10**4)
        return [float(f"{first + i * step:.12g}") for i in range(count)]
    except (ValueError, ArithmeticError):
        raise InputError(
            "kappa must be a number, a list, FIRST:LAST:STEP or a prior like gamma/2/0.1, from "
            f"{', '.join(_KINDS)}, got {text!r}"
        ) from None


@lru_cache(maxsize=16)
def kappa_table(kappa: Continuous, cells: int = CELLS) -> Table:
    """Of log(1 + kappa), in which a likelihood has about the same width everywhere."""
    prior = kappa.in_scipy()
    low, high = prior.support()
    edges = np.linspace(math.log1p(low), math.log1p(min(high, MAX_KAPPA)), cells + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    by_midpoint = prior.logpdf(np.expm1(centres)) + centres + math.log(edges[1] - edges[0])
    return Table.of(edges, log_cell_masses(prior.cdf(np.expm1(edges)), by_midpoint))


def kappa_nodes(kappa: Kappa, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Values and log weights for a mean over the prior. `cells` is for a continuous one."""
    if not isinstance(kappa, Continuous):
        return np.array(kappa), np.full(len(kappa), -math.log(len(kappa)))
    table = kappa_table(kappa, cells)
    return np.expm1(table.centres), table.log_masses


def draw_kappas(kappa: Kappa, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    if isinstance(kappa, Continuous):
        return np.expm1(kappa_table(kappa).draw_on_host(rng, shape))
    return rng.choice(kappa, shape)
