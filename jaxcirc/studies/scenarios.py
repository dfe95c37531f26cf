"""The true distributions of a study, and what its estimates are measured against."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcirc.core.model import Model
from jaxcirc.data.spaces import CIRCLE, CYLINDER, TORUS, Space
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.pairs import PairDistribution
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.circula import Circula
from jaxcirc.distributions.domains import Direction
from jaxcirc.errors import InputError
from jaxcirc.models.members import identify
from jaxcirc.models.processes import Process
from jaxcirc.numerics.quadrature import gauss_legendre
from jaxcirc.results.regression import Regression
from jaxcirc.studies.regressions import Given, digest_of, rows_of, variants


class Nodes(NamedTuple):
    """A quadrature rule for the density's errors."""

    points: np.ndarray
    widths: np.ndarray
    density: np.ndarray
    """The true density at the points."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """One truth of a study, with its label and its parameters."""

    label: str
    dist: Any
    """The true distribution or, for groups, a tuple with one for each."""
    model: Model | None
    params: dict[str, np.ndarray]
    """NaN for a direction that has no meaning."""
    digest: str
    """A hash of this truth alone. It seeds the samples, so other scenarios cannot affect them."""
    regression: Regression | None = None
    """The truth, if that is a regression. `dist` is then None, and `source` takes its place."""

    def source(self, n: int) -> Any:
        """What the samples of this size are drawn from."""
        if self.regression is None:
            return self.dist
        return Given(self.model, self.params, rows_of(self.regression, n))

    @property
    def groups(self) -> int:
        return len(self.dist) if isinstance(self.dist, tuple) else 1

    @property
    def space(self) -> Space:
        if isinstance(self.dist, Process):
            return self.dist.model.space
        if self.regression is not None:
            return self.regression._model.space
        if self.groups > 1 or not self.dist.event_shape:
            return CIRCLE
        return TORUS if isinstance(self.dist.second, CircularDistribution) else CYLINDER


def as_scenarios(truth: Any, coefficients: Any = None) -> list[Scenario]:
    """One distribution or regression, a list of them, or a dict of them by label."""
    if isinstance(truth, Mapping):
        named = [(str(label), dist) for label, dist in truth.items()]
    else:
        named = [("", dist) for dist in (truth if isinstance(truth, list | tuple) else [truth])]
    scenarios = []
    for label, each in named:
        if isinstance(each, Regression):
            scenarios += _regressions(label, each, coefficients, len(named) == 1)
        elif coefficients is not None:
            raise InputError(f"coefficients needs a regression as the truth, got {each!r}")
        else:
            scenarios.append(_scenario(label, each))
    labels = [each.label for each in scenarios]
    if not labels or len(set(labels)) < len(labels):
        raise InputError(f"truth must hold at least one distribution, and each once, got {labels}")
    return scenarios


def _regressions(label: str, fit: Regression, coefficients: Any, alone: bool) -> list[Scenario]:
    found = []
    for changes, params in variants(fit, coefficients):
        stem = label or ("" if alone and changes else fit._model.name)
        full = ", ".join(filter(None, [stem, changes]))
        found.append(Scenario(full, None, fit._model, params, digest_of(fit, params), fit))
    return found


def _groups(label: str, dists: Sequence[Any]) -> Scenario:
    if len(dists) < 2 or not all(isinstance(each, CircularDistribution) for each in dists):
        raise InputError(f"groups must be two or more distributions of one angle, got {dists!r}")
    parts = [_scenario("", each) for each in dists]
    digest = hashlib.sha256("".join(each.digest for each in parts).encode()).hexdigest()
    label = label or " against ".join(each.label for each in parts)
    return Scenario(label, tuple(each.dist for each in parts), None, {}, digest)


def _scenario(label: str, dist: Any) -> Scenario:
    if isinstance(dist, list | tuple):
        return _groups(label, dist)
    if isinstance(dist, Process):
        params = {name: np.asarray(value, float) for name, value in dist.params.items()}
        digest = hashlib.sha256(repr(dist).encode()).hexdigest()
        return Scenario(
            label or repr(dist), jax.tree.map(np.float64, dist), dist.model, params, digest
        )
    if not isinstance(dist, CircularDistribution | Circula | PairDistribution):
        raise InputError(
            f"truth must be a distribution of jaxcirc, like VonMises(0, 2), or a fitted "
            f"regression without random effects, got {dist!r}"
        )
    if dist.batch_shape:
        raise InputError(
            f"truth must be a list of single distributions, got a batch of shape {dist.batch_shape}"
        )
    dist = jax.tree.map(lambda leaf: np.asarray(leaf, float), dist)
    model, params = identify(dist)
    for name, domain in (model.domains if model else {}).items():
        if isinstance(domain, Direction) and domain.void_without and name in params:
            params[name] = np.where(params[domain.void_without] == 0, np.nan, params[name])
    digest = hashlib.sha256(_spell_out(dist, "{!r}").encode()).hexdigest()
    return Scenario(label or _spell_out(dist, "{:.6g}"), dist, model, params, digest)


def _spell_out(item: Any, form: str) -> str:
    if hasattr(item, "get_args"):
        arguments = (f"{name}={_spell_out(value, form)}" for name, value in item.get_args().items())
        return f"{type(item).__name__}({', '.join(arguments)})"
    if isinstance(item, tuple) or np.ndim(item):
        return f"[{', '.join(_spell_out(each, form) for each in item)}]"
    return form.format(float(item))


def nodes_for(dist: Any) -> Nodes | None:
    """The quadrature rule for a true density's errors, or None if they cannot be measured.

    That is so if the density has a pole, which leaves its squared errors without a finite mean.
    """
    if isinstance(dist, Process):  # For one angle, its density in the long run is measured.
        with jax.enable_x64(True):
            return None if dist.model.space.event_shape else nodes_for(dist.dist)
    parts = [dist.first, dist.second] if dist.event_shape else [dist]
    with jax.enable_x64(True):
        for part in [*parts, *([dist.binding] if isinstance(dist, Circula) else [])]:
            near, nearer = np.asarray(margins.log_prob(part, np.array([1e-20, 1e-40]))).tolist()
            if nearer > near + 1e-6:
                return None
        points, widths = zip(*(_rule(part, 24 // len(parts) ** 2) for part in parts), strict=True)
        if len(parts) == 1:
            return Nodes(points[0], widths[0], np.exp(dist.log_prob(points[0])))
        pairs = np.stack(np.meshgrid(*points, indexing="ij"), axis=-1).reshape(-1, 2)
        return Nodes(pairs, np.outer(*widths).ravel(), np.exp(dist.log_prob(pairs)))


def _rule(dist: Any, panels: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule on panels that end at quantiles and, on the circle, at even steps too."""
    levels = np.r_[1e-5, 3e-3, (np.arange(panels) + 0.5) / panels, 1 - 3e-3, 1 - 1e-5]
    edges = np.asarray(margins.icdf(dist, jax.numpy.asarray(levels)))
    if isinstance(dist, CircularDistribution):
        edges = np.sort(np.r_[edges, np.linspace(0, math.tau, panels + 1)])
    (nodes, weights), widths = gauss_legendre(4), np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
