"""The coordinates of a regression's search, in which the terms are orthonormal.

The likelihood depends on the coefficients only through a few predictors in each row. So it is
differentiated in those, and the cost does not grow with the number of terms.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.core.parameters import rest_of
from jaxcirc.distributions.domains import Domain, Params, Weights
from jaxcirc.models.regressions.layout import RegressionLayout
from jaxcirc.models.regressions.links import Link, Turn, link_of
from jaxcirc.models.regressions.predictors import Predictor
from jaxcirc.numerics.arrays import epsilon, once, weighted_sum
from jaxcirc.numerics.products import combined, products


class Basis(NamedTuple):
    """Of the free terms of one predictor, for one sample."""

    rows: Array
    """Shape (terms, n), orthonormal under the sample's shares."""
    back: Array
    """The matrix that makes those rows from the terms."""
    offset: Array
    """What the fixed terms add to each row."""
    graded: Array
    """Which terms take other values than 0, 1 and -1, as a factor's do not."""
    graded_squares: Array
    """The quadratic form that gives the mean square of what those terms add."""
    is_collinear: Array


class Data(NamedTuple):
    sample: Sample
    fixed: Params
    bases: tuple[Basis, ...]


class Expansion(NamedTuple):
    loss: Array
    gradient: Array
    hessian: Array
    logs: Array
    """Each row's log density."""


@dataclass(frozen=True)
class Coordinates:
    """A point holds the constants' free values, and then each predictor's coordinates."""

    model: RegressionLayout
    fixed: tuple[str, ...]

    def prepare(self, sample: Sample, fixed: Params) -> Data:
        bases = tuple(self._basis(each, sample, fixed) for each in self.model.predictors)
        return Data(sample._replace(covariates=None), fixed, bases)

    def free_terms(self, predictor: Predictor) -> np.ndarray:
        return np.flatnonzero([name not in self.fixed for name in predictor.names])

    def _basis(self, predictor: Predictor, sample: Sample, fixed: Params) -> Basis:
        assert sample.covariates is not None
        # A row with no weight has predictors of 0, at which every density is finite.
        every = jnp.where(sample.shares[None] > 0, predictor.terms.rows(sample.covariates), 0)
        held = [fixed[name] * every[j] for j, name in enumerate(predictor.names) if name in fixed]
        terms = every[self.free_terms(predictor)] if held else every
        still, shares = lax.stop_gradient((terms, sample.shares))
        back, left = _orthonormalise(still, shares)
        rows = combined(back, terms)
        graded = jnp.any((still != 0) & (jnp.abs(still) != 1), axis=1)
        part = combined(jnp.where(graded[None], back, 0), still)
        collinear = jnp.any(left < epsilon(left) ** 0.55)
        if isinstance(predictor.link, Turn):  # The reference direction acts as an intercept.
            collinear |= 1 - (weighted_sum(shares, rows) ** 2).sum() < 256 * epsilon(left)
        offset = sum(held, jnp.zeros_like(shares))
        return Basis(rows, back, offset, graded, products(part, shares, part), collinear)

    @cached_property
    def _constants(self) -> dict[str, Link | Domain]:
        """The map of each free constant. Weights go by their link, and the rest by their domain."""
        base, constants = self.model.base, self.model.constants
        rests = {rest_of(k, base.domains) for k in constants if type(base.domains[k]) is Weights}
        return {
            name: link_of(base, name) if isinstance(each.domain, Weights) else each.domain
            for name, each in constants.items()
            if name not in self.fixed and name not in rests
        }

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        own = [
            (len(each.axes),) if isinstance(each, Link) else self.model.base.shapes[name]
            for name, each in self._constants.items()
        ]
        return own + [(len(p.link.axes), len(self.free_terms(p))) for p in self.model.predictors]

    @property
    def size(self) -> int:
        return sum(map(math.prod, self._shapes))

    @cached_property
    def _head(self) -> int:
        """How many coordinates the constants have."""
        return sum(map(math.prod, self._shapes[: len(self._constants)]))

    @property
    def owners(self) -> np.ndarray:
        """The place of each coordinate's predictor, or a negative number for a constant's."""
        places = np.arange(len(self._shapes)) - len(self._constants)
        return np.repeat(places, list(map(math.prod, self._shapes)))

    @property
    def has_ends(self) -> np.ndarray:
        """Which coordinates can run to infinity while the likelihood levels off."""
        maps = [*self._constants.values(), *(each.link for each in self.model.predictors)]
        flags = [isinstance(each, Link) and each.has_ends for each in maps]
        return np.repeat(flags, list(map(math.prod, self._shapes)))

    def _parts(self, x: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
        ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        return [x[a:b].reshape(s) for a, b, s in zip(ends, ends[1:], shapes, strict=False)]

    def slopes(self, x: Array) -> list[Array]:
        """Each predictor's coordinates, of shape (axes of its link, free terms)."""
        return self._parts(x[self._head :], self._shapes[len(self._constants) :])

    def predictors(self, x: Array, data: Data) -> list[Array]:
        """Each predictor's values, of shape (axes of its link, n)."""
        each = zip(self.slopes(x), data.bases, strict=True)
        return [once(combined(own, basis.rows) + basis.offset[None]) for own, basis in each]

    def _constant_values(self, head: Array, fixed: Params) -> Params:
        declared = self.model.constants
        found = {
            k: jnp.broadcast_to(v, declared[k].shape) for k, v in fixed.items() if k in declared
        }
        parts = self._parts(head, self._shapes[: len(self._constants)])
        for (name, each), x in zip(self._constants.items(), parts, strict=True):
            if isinstance(each, Link):
                found |= {k: v[0] for k, v in each.apply(_spread(each, x[:, None]), {}).items()}
            else:
                found[name] = jnp.sign(x) if declared[name].role == "choice" else each.from_free(x)
        return found

    def params(self, x: Array, data: Data) -> Params:
        found = self._constant_values(x[: self._head], data.fixed)
        for each, own, basis in zip(self.model.predictors, self.slopes(x), data.bases, strict=True):
            free = iter(_spread(each.link, combined(own, basis.back)))
            every = [data.fixed[name] if name in self.fixed else next(free) for name in each.names]
            found |= each.named(jnp.stack(every)) if every else {}
        return found

    def locate(self, plain: Params, slopes: Params, data: Data, room: float) -> Array:
        """The point nearest to some parameters of the base. `slopes` are those of directions."""
        plain = plain | {k: plain[k] - shift[0] for k, shift in self._drift(plain).items()}
        parts = []
        for name, each in self._constants.items():
            if isinstance(each, Link):
                parts.append(_gathered(each, each.invert(plain, room)))
            else:
                parts.append(each.to_free(plain[name]))
        for predictor, basis in zip(self.model.predictors, data.bases, strict=True):
            link = predictor.link
            if link.target in slopes:
                parts.append(jnp.stack([slopes[link.target]] * len(link.axes)))
                continue
            wanted = _gathered(link, link.invert(plain, room))[:, None] - basis.offset[None]
            parts.append(products(wanted, data.sample.shares, basis.rows))
        return jnp.concatenate([jnp.ravel(each) for each in parts])

    def _drift(self, plain: Params) -> Params:
        return self.model.base.drift({name: value[None] for name, value in plain.items()})

    def _loss_at(self, head: Array, etas: list[Array], data: Data) -> tuple[Array, Array]:
        values = {k: v[None] for k, v in self._constant_values(head, data.fixed).items()}
        for each, eta in zip(self.model.predictors, etas, strict=True):
            values |= each.link.apply(_spread(each.link, eta), values)
        logs = self.model.log_densities_at(self.model.in_frame(values), data.sample)
        loss, parts = (
            -data.sample.mean(logs),
            self._parts(head, self._shapes[: len(self._constants)]),
        )
        for name, x in zip(self._constants, parts, strict=True):
            if self.model.constants[name].role == "choice":  # Each start keeps its own sign.
                loss += (x - jnp.sign(x)) ** 2 / 2
        return loss, logs

    def loss(self, x: Array, data: Data) -> Array:
        """The negative mean log density."""
        return self._loss_at(x[: self._head], self.predictors(x, data), data)[0]

    def expand(self, x: Array, data: Data) -> Expansion:
        etas, head = self.predictors(x, data), self._head
        splits = np.cumsum([len(each) for each in etas])[:-1]

        def gradient(head: Array, etas: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
            (loss, logs), grads = jax.value_and_grad(
                lambda *at: self._loss_at(at[0], jnp.split(at[1], splits), data), (0, 1), True
            )(head, etas)
            return grads, (loss, logs, *grads)

        def along(step: Array) -> tuple[tuple[Array, Array], tuple[Array, ...]]:
            """No row's density depends on another's predictors, so all the rows move at once."""
            steps = step[:head], jnp.broadcast_to(step[head:, None], at[1].shape)
            return jax.jvp(gradient, at, steps, has_aux=True)[1:]

        at = once(x[:head]), jnp.concatenate(etas)
        directions = jnp.eye(head + len(at[1]), dtype=x.dtype)
        (corner, bends), (loss, logs, first, slopes) = jax.vmap(along, out_axes=(0, None))(
            directions
        )
        designs = [b.rows for b, eta in zip(data.bases, etas, strict=True) for _ in range(len(eta))]
        gradients = [weighted_sum(each, rows) for each, rows in zip(slopes, designs, strict=True)]
        blocks = [[corner[:head]]]
        for a, rows in enumerate(designs):
            edge = products(rows, None, bends[:head, a])
            inner = [products(rows, bends[head + a, b], designs[b]) for b in range(a + 1)]
            for above, block in zip(blocks, [edge, *inner], strict=False):
                above.append(block.T)
            blocks.append([edge, *inner])
        return Expansion(loss, jnp.concatenate([first, *gradients]), jnp.block(blocks), logs)


def _spread(link: Link, coordinates: Array) -> Array:
    """From shape (axes, m) to (m, *the target's shape)."""
    if len(link.axes) == math.prod(link.shape):
        return coordinates.T.reshape(coordinates.shape[1], *link.shape)
    return combined(coordinates.T, jnp.asarray(link.axes, coordinates.dtype))


def _gathered(link: Link, value: Array) -> Array:
    return (link.axes.astype(value.dtype) * value.reshape(1, -1)).sum(1)


def _orthonormalise(terms: Array, shares: Array) -> tuple[Array, Array]:
    """Gram-Schmidt's matrix, and the share of each term's length that the earlier ones leave."""
    sizes, places = jnp.sqrt(weighted_sum(shares, terms**2)), np.arange(len(terms))

    def remove(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], Array]:
        overlaps = weighted_sum(shares * state[0][j], state[0])
        length = jnp.sqrt(overlaps[j])
        square = jnp.where(length > 0, overlaps[j], 1)
        amounts = jnp.where(places > j, overlaps / square, 0)[:, None]
        scales = jnp.where(places == j, lax.rsqrt(square), 1)[:, None]
        return tuple((each - amounts * each[j][None]) * scales for each in state), length  # type: ignore[return-value]

    identity = jnp.eye(len(terms), dtype=terms.dtype)
    if not len(terms):
        return identity, sizes
    (_, back), lengths = lax.scan(remove, (terms, identity), jnp.arange(len(terms)))
    return back, lengths / jnp.where(sizes > 0, sizes, 1)
