"""The base distribution of the means: its checks, its name, and its table."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import distributions
from scipy.special import ive, logsumexp

from jaxcirc.core.model import spell
from jaxcirc.distributions import FAMILIES, as_family, sine_skewed
from jaxcirc.distributions._support.subclasses import is_plain
from jaxcirc.distributions.bernstein import Bernstein
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.errors import InputError
from jaxcirc.models.dirichlet.tables import CELLS, Table, log_cell_masses


class Part(NamedTuple):
    weight: float
    family: str
    values: tuple[float, ...]

    def distribution(self) -> Any:
        if self.family == "bernstein":
            return Bernstein(self.values[0], np.array(self.values[1:]), validate_args=True)
        return as_family(self.family)(*self.values, validate_args=True)


Base = tuple[float, float] | tuple[Part, ...]
"""A von Mises' mu and kappa, for which there are closed forms, or the parts of a mixture."""

UNIFORM = 0.0, 0.0


def pull_of(base: Any) -> complex | None:
    """A von Mises base's kappa e^(i mu), and None for any other."""
    return None if isinstance(base[0], Part) else complex(base[1] * np.exp(1j * base[0]))


def as_base(base: Any) -> Base:
    if base is None:
        return UNIFORM
    if isinstance(base, distributions.VonMises) and not base.batch_shape:
        base = VonMises(float(base.loc), float(base.concentration))
    return _simplest(tuple(_parts(base, 1.0)))


def _parts(dist: Any, weight: float) -> Iterator[Part]:
    single = getattr(dist, "batch_shape", None) == ()
    if single and type(dist) is Mixture:
        for j, share in enumerate(np.asarray(dist.weights, float).tolist()):
            yield from _parts(_component(dist, j), share)
        if dist.uniform_weight is not None:
            yield Part(float(dist.uniform_weight), "uniform", ())
    elif single and type(dist) is Bernstein:
        yield Part(weight, "bernstein", (float(dist.origin), *map(float, dist.weights)))
    elif single and (family := _built_in(dist)):
        values = (float(dist.get_args()[name]) for name in family.domains)
        yield Part(weight, family.short_name, tuple(values))
    else:
        raise InputError(
            "base must be one von Mises distribution, one of jaxcirc's other families, a Mixture "
            f"of those, a Bernstein polynomial, or None for the uniform, got {dist!r}"
        )


def _component(mixture: Mixture, j: int) -> Any:
    if isinstance(parts := mixture.components, tuple):
        return parts[j]
    shape = np.shape(mixture.weights)
    return type(parts)(**{k: np.broadcast_to(v, shape)[j] for k, v in parts.get_args().items()})


def _built_in(dist: Any) -> Any:
    """The family that it belongs to, if a saved file can name that without the user's code."""
    for each in type(dist).__mro__:
        name = vars(each).get("short_name", "")
        if _is_built_in(name) and as_family(name) is each and is_plain(dist, each):
            return each
    return None


def _is_built_in(name: str) -> bool:
    return name.removeprefix(sine_skewed.PREFIX) in FAMILIES


def _simplest(parts: tuple[Part, ...]) -> Base:
    for part in parts:
        part.distribution()  # It checks the values.
    weights = np.array([part.weight for part in parts])
    if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-5):
        raise InputError(f"the base's weights must be at least 0 and sum to 1, got {weights}")
    if len(parts) == 1 and parts[0].family in ("uniform", "vonmises"):
        mu, kappa = parts[0].values or UNIFORM
        return (mu, kappa) if kappa else UNIFORM
    return parts


def spell_base(base: Any) -> str:
    if pull_of(base) is not None:
        return "/".join(map(spell, base))
    return "&".join(
        f"{spell(weight)}*" * (weight != 1) + "/".join([family, *map(spell, values)])
        for weight, family, values in base
    )


def parse_base(text: str) -> Base:
    """MU/KAPPA, FAMILY/VALUE/..., or WEIGHT*FAMILY/VALUE/... for each part, joined by &."""
    parts = []
    for item in text.split("&"):
        weight, _, rest = item.rpartition("*")
        words = [word.strip() for word in rest.split("/")]
        family, *values = words if words[0][:1].isalpha() else ["vonmises", *words]
        if family == "bernstein":
            known = len(values) > 1
        else:
            known = _is_built_in(family) and len(values) == len(as_family(family).domains)
        try:
            parts.append(Part(float(weight or 1), family, tuple(map(float, values))))
        except ValueError:
            known = False
        if not known:
            raise InputError(
                "base must be MU/KAPPA, or a built-in family with all its parameters, like "
                f"cardioid/MU/RHO, got {text!r}"
            )
    return _simplest(tuple(parts))


@lru_cache(maxsize=16)
def base_table(base: Any, cells: int = CELLS) -> Table:
    edges = np.linspace(0, math.tau, cells + 1)
    parts = base if pull_of(base) is None else [Part(1.0, "vonmises", base)]
    logs = []
    with jax.enable_x64(True):
        for part in parts:
            dist = part.distribution()
            heights = np.asarray(dist.log_prob(edges[1:] - edges[1] / 2))
            cdf = np.r_[0, dist.cdf(edges[1:-1]), 1]
            logs.append(log_cell_masses(cdf, heights + math.log(edges[1])))
    return Table.of(edges, logsumexp(logs, 0, np.array([[part.weight] for part in parts])))


def base_moments(base: Any, orders: np.ndarray) -> np.ndarray:
    if pull_of(base) is not None:
        return ive(orders, base[1]) / ive(0, base[1]) * np.exp(1j * orders * base[0])
    sums = np.fft.rfft(np.exp(base_table(base).log_masses)).conj()[orders]
    return sums * np.exp(1j * math.pi * orders / CELLS) * np.sinc(orders / CELLS)


def draw_from_base(base: Any, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    if pull_of(base) is not None:
        return rng.vonmises(base[0], base[1], shape)
    return base_table(base).draw_on_host(rng, shape)
