"""NUTS for a regression. The chains start at the fit, whose standard errors scale them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.sampling.chains import Record, Records
from jaxcirc.core.sampling.coordinates import Piece, Scalar, pieces_for
from jaxcirc.core.sampling.nuts import Nuts
from jaxcirc.core.sampling.priors import Priors, default_log_prior
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.distributions._support.starts import typical
from jaxcirc.distributions.domains import AtLeast, Params
from jaxcirc.errors import InputError
from jaxcirc.models.regressions.groups import GroupEffects
from jaxcirc.models.regressions.layout import RegressionLayout
from jaxcirc.models.regressions.links import Identity, Log, SumToZero, Turn, contrasts
from jaxcirc.models.regressions.predictors import Packed, Predictor, Terms
from jaxcirc.numerics.arrays import select

_MOST_DENSE = 120
_RESCALINGS = 3


@dataclass(frozen=True)
class Tangent(Piece):
    """A level's coefficient by the angle that it turns, so that a chain can pass half a turn."""

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        x = x.reshape(self.shape)
        half = jnp.arctan(frame[self.name]) + math.pi / 2 * jax.scipy.special.erf(x / math.sqrt(2))
        return {self.name: jnp.tan(half)}, -(x**2) / 2

    def free(self, params: Params, frame: Params) -> Array:
        return 0 * params[self.name]


@dataclass(frozen=True)
class Centred(Piece):
    """A vector that sums to 0."""

    @property
    def size(self) -> int:
        return self.shape[0] - 1

    def constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        step = frame[f"{self.name}_se"].mean() * x @ contrasts(self.shape[0])
        return {self.name: frame[self.name] + step}, 0 * x

    def free(self, params: Params, frame: Params) -> Array:
        return 0 * params[self.name][1:]


@dataclass(frozen=True)
class RegressionNuts(Nuts):
    @classmethod
    def estimates_of(cls, fits: Estimate) -> dict[str, np.ndarray]:
        """A mixed model goes on even if the fit without its random effects has failed."""
        found = {}
        for name, domain in fits.model.domains.items():
            middle = 0.0 if domain.low == -math.inf else typical(domain, np.array(0.6))
            found[name] = np.where(np.isfinite(fits.params[name]), fits.params[name], middle)
            found[f"{name}_se"] = np.nan_to_num(fits.stderr[name], nan=1)
        return found

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        model, bounds = self.model, dict(self.bounds)
        grouped = {name for each in model.groupings for name in each.parameters}
        shapes = {name: shape for name, shape in self.shapes if name not in grouped}
        pieces = [self._scaled(each) for each in pieces_for(model.domains, shapes, bounds)]
        for each in model.groupings:
            spreads = tuple(Scalar(k, (), bounds.get(k, (0.0, math.inf))) for k in each.spreads)
            pieces.append(GroupEffects("", (len(spreads), len(each.levels)), each, spreads))
        return tuple(pieces)

    def _scaled(self, piece: Piece) -> Piece:
        if not isinstance(piece, Scalar):
            return piece
        if piece.name in self._levels:
            return Tangent(piece.name, piece.shape)
        if isinstance(self.model.domains[piece.name], SumToZero):
            return Centred(piece.name, piece.shape)
        return replace(piece, unit=f"{piece.name}_se")

    @cached_property
    def _levels(self) -> set[str]:
        """The coefficients whose prior is uniform in the turn that a level gives a direction."""
        return {k for each in self.model.turning for k in each.indicators} - {*dict(self.bounds)}

    @property
    def is_correlated(self) -> bool:
        return sum(each.size for each in self.pieces) <= _MOST_DENSE

    @property
    def _jumping(self) -> list[tuple[str, ...]]:
        return []

    def _prepare(self, sample: Sample, estimates: Params) -> tuple[Sample, Params]:
        found = Params()
        for each in self.model.predictors:
            centred = None in each.terms.columns and not isinstance(each, Packed)
            means, sizes = _moments(each.terms, sample, centred)
            found |= {f"{each.link.target} means": means, f"{each.link.target} sizes": sizes}
        for each in self.model.groupings:
            for name, size in zip(
                each.spreads, _moments(each.terms, sample, False)[1], strict=True
            ):
                low, high = dict(self.bounds).get(name, (0.0, math.inf))
                room = min(high - low, 1) / 10
                found |= {name: jnp.clip(0.4 / size, low + room / size, high - room)}
                found[f"{name} size"] = size
        return sample, estimates | found

    def _find_frame(self, key: Array, sample: Sample, data: Any, priors: Priors) -> Params:
        return data.estimates

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        """The coefficients' priors are in `_potential`, since an intercept's involves the rest."""
        model = self.model
        for each in model.groupings:
            if name in each.spreads:
                scale = 1.0 if model.base.domains[each.target].is_direction else 2.5
                return -((value * estimates[f"{name} size"] / scale) ** 2) / 2
        if name not in model.base.domains or isinstance(model.domains[name], SumToZero):
            return 0 * value
        if self._is_linear(name):
            return -jnp.log(value) if model.domains[name].low == 0 else 0 * value
        if name not in model.constants:  # A vector, or kappa at covariates of 0.
            return 0 * value if value.ndim else default_log_prior(AtLeast(0.0), value, False)
        return super()._default_log_prior(name, value, estimates)

    def _is_linear(self, name: str) -> bool:
        """Whether it describes a variable on the line, whose units no default could know."""
        variable = self.model.base.declared[name].variable
        return variable is not None and not self.model.space.angular[variable]

    def _potential(self, x: Array, data: Any, priors: Priors) -> Array:
        params = self._constrain(x, data.frame)[0] | data.fixed
        own = (
            self._log_prior_of(each, params, data.estimates, {*priors, *data.fixed})
            for each in self.model.predictors
            if each.names and not self._is_linear(each.link.target)
        )
        return super()._potential(x, data, priors) - sum(own)

    def _log_prior_of(
        self, predictor: Predictor, params: Params, estimates: Params, settled: set[str]
    ) -> Array:
        """Normal for each term's effect, and for the predictor at the covariates' means."""
        link, columns = predictor.link, predictor.terms.columns
        values = predictor.coefficients(params).reshape(len(columns), -1)
        means, sizes = (estimates[f"{link.target} {key}"][:, None] for key in ("means", "sizes"))
        scale = 1.0 if isinstance(link, Turn) else 10.0 if isinstance(link, Identity) else 2.5
        effects = values * sizes / scale
        if None in columns and not isinstance(predictor, Packed):
            centre = (values * means).sum(0) / (4.0 if isinstance(link, Log) else scale)
            effects = effects.at[columns.index(None)].set(centre)
        wanted = np.array([name not in {*settled, *self._levels} for name in predictor.names])
        if isinstance(predictor, Packed):
            wanted = np.arange(len(columns)) >= len(columns) - len(params[predictor.vector])
            wanted &= predictor.vector not in settled
        return -(effects[wanted] ** 2).sum() / 2

    def step(self, key: Array, state: Any, data: Any, priors: Priors) -> tuple[Any, Record]:
        state, record = super().step(key, state, data, priors)
        if not self.model.groupings:
            return state, record
        x, start = state.z, 0
        for i, piece in enumerate(self.pieces):
            place, start = slice(start, start + piece.size), start + piece.size
            if isinstance(piece, GroupEffects):
                x = self._interweave(jax.random.fold_in(key, i), x, piece, place, data, priors)
        value, grad = jax.value_and_grad(self._potential)(x, data, priors)
        state = state._replace(z=x, potential_energy=value, z_grad=grad)
        return state, record | self._constrain(x, data.frame)[0]

    def _interweave(
        self, key: Array, x: Array, piece: GroupEffects, place: slice, data: Any, priors: Priors
    ) -> Array:
        """Moves that leave each row's distribution alone, so that only the priors judge them."""

        def log_prior(own: Array) -> Array:
            params, total = piece.constrain(own, data.frame)
            return self._log_prior(
                {k: params[k] for k in piece.grouping.spreads}, data, priors, total
            )

        def rescale(own: Array, key: Array) -> tuple[Array, None]:
            move_key, test_key = jax.random.split(key)
            moved, log_jacobian = piece.rescaled(move_key, own)
            gain = log_prior(moved) - log_prior(own) + log_jacobian
            return select(jnp.log(jax.random.uniform(test_key)) < gain, moved, own), None

        keys = jax.random.split(key, _RESCALINGS + 1)
        own = lax.scan(rescale, x[place], keys[1:])[0]
        return x.at[place].set(piece.rewound(keys[0], own) if piece.grouping.period else own)


def _moments(terms: Terms, sample: Sample, centred: bool) -> tuple[Array, Array]:
    """Each term's mean, and its root mean square about that or about 0. A size of 0 counts as 1."""
    assert sample.covariates is not None
    rows = terms.rows(sample.covariates)
    means = sample.mean(rows)
    sizes = jnp.sqrt(sample.mean((rows - centred * means[:, None]) ** 2))
    return means, jnp.where(sizes > 0, sizes, 1)


def sample_regression(model: RegressionLayout, request: Request) -> Records:
    for each in model.groupings:
        for name in {*each.parameters} - {*each.spreads}:
            if name in (request.priors or ()):
                raise InputError(
                    f"{name} takes no prior of its own: random effects are normal and their "
                    f"correlations have LKJ's prior, so set that of {each.spreads[0]}"
                )
    return run_nuts(model, request, RegressionNuts, start="mle")
