"""A family's functions, from its log density at one angle and any closed forms that it has.

Each is written for one point and one set of parameters, and vectorised once.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU, signed, wrap, wrap_estimate, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions.common import (
    Shape,
    by_name,
    check_level,
    invert_cdf,
    open_uniform,
    pin_ends,
)
from jaxcirc.distributions.domains import Domain
from jaxcirc.numerics.adaptive import ORDER, Mesh, find_mesh
from jaxcirc.numerics.arrays import nudge, promote, weighted_sum
from jaxcirc.numerics.elementary import exp
from jaxcirc.numerics.introspection import exponents, with_own_constants, with_polynomials
from jaxcirc.numerics.quadrature import gauss_legendre
from jaxcirc.numerics.roots import invert_increasing

MOST_MODES = 16


class _Table(NamedTuple):
    """One member's mass, from a cut opposite its first direction."""

    cut: Array
    mesh: Mesh
    below: Array
    """The mass up to each panel, and then in all, relative to exp(mesh.top)."""


class Derivation:
    """Its methods take the parameters by position, as scalars."""

    def __init__(self, log_density: Callable[..., Array], domains: Mapping[str, Domain]) -> None:
        self.names = list(domains)
        self._directions = [i for i, each in enumerate(domains.values()) if each.is_direction]
        self.as_written = self.positional(log_density)
        self.at = jax.jit(with_polynomials(self.as_written))
        self._exponents = jax.jit(with_polynomials(partial(exponents, self.as_written)))

    def positional(self, function: Callable[..., Any], arguments: int = 1) -> Callable[..., Any]:
        """A user's function of scalars. It is traced once, so it keeps the globals of that time."""

        def call(*args: Array) -> Array:
            named = dict(zip(self.names, args[arguments:], strict=True))
            value = jnp.asarray(function(*args[:arguments], **named))
            return value if jnp.iscomplexobj(value) or not args else value.astype(args[0].dtype)

        return jax.jit(lambda *args: with_own_constants(call, *args))

    def logs(self, theta: Array, *params: Array) -> Array:
        return jax.vmap(lambda each: self.at(each, *params))(theta.ravel()).reshape(theta.shape)

    def cut(self, like: Array, *params: Array) -> Array:
        """The panels start opposite the first direction and move with it, as a cusp would."""
        first = signed(params[self._directions[0]]) if self._directions else jnp.zeros_like(like)
        return first - math.pi

    def mesh(self, like: Array, *params: Array) -> Mesh:
        """Peaks and corners mostly lie at a direction or opposite it, so panels end there."""
        params = lax.stop_gradient(params)
        cut = self.cut(like, *params)
        others = [params[i] - cut + turn for i in self._directions[1:] for turn in (0, math.pi)]
        breaks = wrap(jnp.asarray(others, like.dtype))
        clues = jax.vmap(jax.vmap(lambda offset: self._exponents(cut + offset, *params)))
        return find_mesh(lambda offset: self.logs(cut + offset, *params), clues, breaks)

    def masses(self, mesh: Mesh, cut: Array, params: Any, *rule: int) -> tuple[Array, Array]:
        """Angles and their masses relative to exp(mesh.top), with a row for each panel."""
        offsets, weights = mesh.rule(*rule)
        theta = cut + offsets
        heights = exp(self.logs(theta, *params) - mesh.top)
        return theta, heights * jnp.where(mesh.resolved, weights, jnp.nan)

    def log_normaliser(self, like: Array, *params: Array) -> Array:
        mesh = self.mesh(like, *params)
        return mesh.top + jnp.log(self.masses(mesh, self.cut(like, *params), params)[1].sum())

    def table(self, like: Array, *params: Array) -> _Table:
        mesh, cut = self.mesh(like, *params), self.cut(like, *params)
        panels = self.masses(mesh, cut, params)[1].sum(1)
        return _Table(cut, mesh, jnp.cumulative_sum(panels, include_initial=True))

    def share(self, table: _Table, offset: Array, params: Any, panel: Array | None = None) -> Array:
        """The probability from the table's cut to an offset in [0, 2 pi] from it."""
        mesh, cut, at = table.mesh, table.cut, lax.stop_gradient(offset)
        if panel is None:
            panel = _last_used(mesh, mesh.left <= at)
        nodes, weights = (jnp.asarray(part, at.dtype) for part in gauss_legendre(ORDER))
        # An edge may be a zero of the density, so a span is never left empty there.
        from_right = at - mesh.left[panel] < mesh.width[panel] * 1e-6
        edge = mesh.left[panel] + jnp.where(from_right, mesh.width[panel], 0)
        heights = exp(self.logs(cut + edge + (offset - edge) * nodes, *params) - mesh.top)
        part = (offset - edge) * weighted_sum(weights, heights)
        return (table.below[panel + from_right] + part) / table.below[-1]

    def offset_at(self, table: _Table, level: Array, params: Any) -> Array:
        """The inverse of `share`."""
        levels, at = lax.stop_gradient((table.below / table.below[-1], level))
        panel = _last_used(table.mesh, levels[:-1] <= at)
        left, width = table.mesh.left[panel], table.mesh.width[panel]
        within = jnp.nan_to_num((at - levels[panel]) / (levels[panel + 1] - levels[panel]))
        guess = left + width * jnp.clip(within, 0, 1)
        share = partial(self.share, table, params=params, panel=panel)
        return invert_increasing(share, level, guess, left, left + width)

    def cdf(self, theta: Array, like: Array, *params: Array) -> Array:
        table, theta = self.table(like, *params), wrap_for_cdf(theta)
        start, end = wrap(-table.cut), wrap(theta - table.cut)
        turns = jnp.round((start + theta - end) / TAU)
        mass = self.share(table, end, params) - self.share(table, start, params)
        return pin_ends(turns + mass, theta)

    def icdf(self, u: Array, like: Array, *params: Array) -> Array:
        table, u = self.table(like, *params), check_level(u)
        start = wrap(-table.cut)
        level = self.share(table, start, params) + u
        turns = jnp.where(level > 1, 1, 0).astype(u.dtype)
        theta = self.offset_at(table, level - turns, params) + TAU * turns - start
        ends = jnp.where(u == 0, 0, jnp.where(u == 1, TAU, jnp.clip(theta, 0, TAU)))
        return nudge(theta, jnp.where(jnp.isnan(theta), jnp.nan, ends))

    def draw(self, u: Array, like: Array, *params: Array) -> Array:
        """By inversion from the cut, which bounds the gradients."""
        table = self.table(like, *params)
        return wrap(table.cut + self.offset_at(table, u, params))

    def discretise(self, panels: int, *params: Array) -> tuple[Array, Array]:
        """As `by_quadrature.discretise`, for a batch. The first argument only gives the type."""

        def of_one(like: Array, *params: Array) -> tuple[Array, Array]:
            mesh, cut = self.mesh(like, *params), self.cut(like, *params)
            theta, masses = self.masses(mesh, cut, params, 14, panels // 8)
            return theta.ravel(), masses.ravel() / masses.sum()

        return jnp.vectorize(of_one, signature=f"{_scalars(params)}->(k),(k)")(*params)

    def modes(self, like: Array, *params: Array) -> Array:
        """A scan finds them, and Newton's method gives them their last digits and derivatives."""
        mesh, still = self.mesh(like, *params), lax.stop_gradient(params)
        hints = self.cut(like, *still) + mesh.left
        found = by_quadrature.scan_modes(lambda t: self.logs(t, *still), hints, MOST_MODES + 1)
        present, slope = ~jnp.isnan(found), jax.grad(self.at)
        at = jnp.where(present, found, jnp.nan_to_num(found[0]))

        def polish(at: Array, *params: Array) -> Array:
            rise, bend = jax.vmap(lambda t: jax.value_and_grad(slope)(t, *params))(at)
            step = -rise / lax.stop_gradient(jnp.where(bend < 0, bend, -1))
            return at + jnp.where((bend < 0) & (jnp.abs(step) < 1e-3), step, 0)

        polished = wrap_estimate(polish(polish(at, *still), *params))
        known = present & mesh.resolved & ~present[-1]
        return jnp.sort(jnp.where(known, polished, jnp.nan))[:-1]

    def landmarks(self, *params: Array) -> Landmarks:
        """Its own panels. Any direction, or the angle opposite one, may hold a corner."""
        like = jnp.zeros((), jnp.result_type(float, *params))
        anchor = self.cut(like, *params) + math.pi
        breaks = [params[i] - anchor + turn for i in self._directions for turn in (0, math.pi)]
        return Landmarks.of(anchor, self.mesh(like, *params).left - math.pi, breaks)

    def functions(self, closed: Mapping[str, Callable[..., Any]]) -> dict[str, Callable[..., Any]]:
        """The fields of `Functions`. `closed` has whichever the user gave."""
        own = {
            name: self.positional(f, int(name != "log_normaliser")) for name, f in closed.items()
        }
        exact = own.get("log_normaliser")

        def logpdf(theta: Array, like: Array, *params: Array) -> Array:
            constant = exact(*params) if exact else self.log_normaliser(like, *params)
            return self.at(theta, *params) - jnp.where(jnp.isinf(constant), jnp.nan, constant)

        def own_cdf(theta: Array, like: Array, *params: Array) -> Array:
            return pin_ends(own["cdf"](theta := wrap_for_cdf(theta), *params), theta)

        def own_icdf(u: Array, like: Array, *params: Array) -> Array:
            if "icdf" in own:
                return own["icdf"](check_level(u), *params)
            return invert_cdf(lambda theta, *rest: own_cdf(theta, like, *rest), u, *params)

        def own_draw(u: Array, like: Array, *params: Array) -> Array:
            return wrap(own_icdf(u, like, *params))

        invertible = "icdf" in own or "cdf" in own
        draw = vectorised(own_draw if invertible else self.draw)

        def sample(key: Array, *params: Any, shape: Shape | None = None) -> Array:
            return draw(open_uniform(key, shape, *promote(0.0, *params)), *params)

        def moment(p: Any, *params: Any) -> Array:
            if "trig_moment" in own:
                return jnp.vectorize(own["trig_moment"])(*promote(p, *params))
            return by_quadrature.family_moment(self.discretise, p, 0.0, *params)

        def spread(*params: Any) -> Any:
            return by_quadrature.family_spread(self.discretise, 0.0, *params)

        def resolved(like: Array, *params: Array) -> Array:
            return self.mesh(like, *params).resolved & jnp.isfinite(exact(*params) if exact else 0)

        found = {
            "logpdf": by_name(vectorised(logpdf), self.names),
            "cdf": by_name(vectorised(own_cdf if "cdf" in own else self.cdf), self.names),
            "icdf": by_name(vectorised(own_icdf if invertible else self.icdf), self.names),
            "sample": by_name(small_jit(sample, ["shape"]), self.names),
            "trig_moment": by_name(moment, self.names),
            "modes": by_name(for_each_member(self.modes, "(k)"), self.names, 0),
            "is_resolved": by_name(for_each_member(resolved), self.names, 0),
            "landmarks": by_name(self.landmarks, self.names, 0),
        }
        return found | ({} if "trig_moment" in own else {"spread": by_name(spread, self.names, 0)})


def vectorised(function: Callable[..., Array]) -> Callable[..., Array]:
    """For function(x, like, *params), where `like` is a 0 of the float type.

    What depends on the parameters alone is worked out once for each set of them.
    """

    @wraps(function)
    def call(x: Any, *params: Any) -> Array:
        x, *rest = promote(x, *params)
        like = jnp.zeros((), x.dtype)
        return jnp.vectorize(lambda x, *params: function(x, like, *params))(x, *rest)

    return small_jit(call)


def for_each_member(function: Callable[..., Array], result: str = "()") -> Callable[..., Array]:
    """For function(like, *params)."""

    @wraps(function)
    def call(*params: Any) -> Array:
        arguments = promote(0.0, *params)
        return jnp.vectorize(function, signature=f"{_scalars(arguments)}->{result}")(*arguments)

    return small_jit(call)


def _scalars(arguments: Any) -> str:
    return ",".join(["()"] * len(arguments))


def _last_used(mesh: Mesh, flags: Array) -> Array:
    """The last panel with a width among those flagged, or the first."""
    return jnp.where(flags & (mesh.width > 0), jnp.arange(len(flags)), 0).max()
