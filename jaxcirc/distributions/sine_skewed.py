"""The sine-skewed form of a symmetric family: its density times 1 + lam sin(theta - mu)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import new_class
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed, wrap_for_cdf
from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions import common
from jaxcirc.distributions._support import bell, by_quadrature
from jaxcirc.distributions._support.landmarks import Landmarks, smooth_bell
from jaxcirc.distributions._support.starts import spread_over
from jaxcirc.distributions._support.subclasses import require_symmetric
from jaxcirc.distributions.common import Shape, by_name
from jaxcirc.distributions.domains import Between, Direction, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Recipe
from jaxcirc.errors import InputError
from jaxcirc.numerics.arrays import promote
from jaxcirc.numerics.elementary import haversine

PREFIX = "sineskewed-"

_DOCSTRING = """The sine-skewed form of `{base}`, for data that lean to one side of their peak.

With g the symmetric density of `{base}`, its density per radian is

    f(theta) = g(theta) (1 + lam sin(theta - mu))

It needs no new normalising constant (Abe and Pewsey, 2011), and may have two modes.

This is a NumPyro distribution. To fit it, use the short name "{short_name}".

Args:
    mu: The centre of g, in radians. It is not the mean direction, unless lam is 0.{others}
    lam: The skewness, in [-1, 1]. Above 0, it moves mass to the angles just after mu.
    validate_args: Whether to check that the parameters are in range, as is the default.

Example:
    >>> import numpy as np
    >>> import jaxcirc as jc
    >>> d = jc.SineSkewedVonMises(mu=1.0, kappa=2.0, lam=0.5)  # The others are used alike.
    >>> print(f"{{np.exp(d.log_prob(2.0)):.3f}} {{d.cdf(2.0):.3f}}")  # The density and the cdf.
    0.292 0.779
"""

_BUILT: dict[type[Family], type[Family]] = {}


def skewed(base: type[Family]) -> type[Family]:
    """The class of a symmetric family's sine-skewed form. Its last parameter is `lam`."""
    if not base.symmetric:
        raise InputError(f"a sine-skewed family needs a symmetric one, got {base.short_name}")
    if "lam" in base.domains:
        raise InputError(f"sine-skewing adds lam, which {base.short_name} already has")
    if base not in _BUILT:
        require_symmetric(base)
        _BUILT[base] = _build(base)
    return _BUILT[base]


def _build(base: type[Family]) -> type[Family]:
    domains = {**base.domains, "mu": Direction(), "lam": Between(-1.0, 1.0)}
    members = {
        "__doc__": _docstring(base),
        "__module__": "jaxcirc.distributions",  # Where cloudpickle finds it again.
        "short_name": PREFIX + base.short_name,
        "domains": domains,
        "functions": _functions(base, list(domains)),
        "recipe": _recipe(base),
        "special_cases": (),
        "_reduce": staticmethod(lambda: (skewed, (base,))),
    }
    return new_class(
        f"SineSkewed{base.__name__}", (Family,), exec_body=lambda body: body.update(members)
    )


def _docstring(base: type[Family]) -> str:
    name = base.__name__
    others = (f"{k}: As in `{name}`, {d.rule}." for k, d in base.domains.items() if k != "mu")
    return _DOCSTRING.format(
        base=name,
        short_name=PREFIX + base.short_name,
        others="".join(f"\n    {each}" for each in others),
    )


def _functions(base: type[Family], names: list[str]) -> Functions:
    own, rule = base.functions, bell.of_density(base.functions.logpdf)

    def logpdf(theta: ArrayLike, *params: ArrayLike) -> Array:
        theta, mu, *shape, lam = promote(theta, *params)
        return own.logpdf(theta, mu, *shape) + _log_tilt(theta - mu, lam)

    if own.is_resolved:  # The rule below needs one peak, which a user's family may not have.

        def log_density(theta: Array, /, *, lam: Array, **params: Array) -> Array:
            assert own.log_density is not None
            return own.log_density(theta, **params) + _log_tilt(theta - params["mu"], lam)

        exact = own.log_normaliser
        return Functions(
            log_density=log_density, log_normaliser=exact and (lambda lam, **rest: exact(**rest))
        )

    def cdf(theta: ArrayLike, *params: ArrayLike) -> Array:
        theta, mu, *shape, lam = promote(theta, *params)
        start, end = (
            rule.tail(jnp.where(offset < 0, -offset, offset), *shape, sine=True)
            for offset in (signed(-mu), signed(theta - mu))
        )
        return common.pin_ends(
            own.cdf(theta, mu, *shape) + lam * (start - end), wrap_for_cdf(theta)
        )

    def icdf(u: ArrayLike, *params: ArrayLike) -> Array:
        return common.invert_cdf(cdf, u, *params)

    def sample(key: Array, *params: ArrayLike, shape: Shape | None = None) -> Array:
        return common.draw_about_mode(icdf, key, shape, *params)

    def trig_moment(p: Any, *params: ArrayLike) -> Array:
        _, mu, *shape, lam = promote(p, *params)
        below, at, above = (own.trig_moment(p + step, 0 * mu, *shape).real for step in (-1, 0, 1))
        return (at + 0.5j * lam * (below - above)) * common.rotate_moment(
            1 + 0 * mu, *promote(p, mu)
        )

    def landmarks(lam: Array, **params: Array) -> Landmarks:
        """A full skew makes a zero a quarter of a turn from mu."""
        marks = (own.landmarks or smooth_bell(own.logpdf))(**params)
        breaks = [jnp.where(lam < 0, jnp.pi, -jnp.pi) / 2, jnp.pi]
        return Landmarks.of(marks.anchor, marks.edges, breaks)

    return Functions(
        by_name(small_jit(logpdf, identity=(skewed, base, "logpdf")), names),
        by_name(small_jit(cdf, identity=(skewed, base, "cdf")), names),
        by_name(small_jit(icdf, identity=(skewed, base, "icdf")), names),
        by_name(small_jit(sample, ["shape"], (skewed, base, "sample")), names),
        by_name(trig_moment, names),
        by_name(partial(by_quadrature.family_modes, logpdf, 2), names, 0),
        landmarks=landmarks,
    )


def _log_tilt(offset: Array, lam: Array) -> Array:
    """log(1 + lam sin(offset)), from two non-negative terms so that it is accurate near a zero."""
    side = jnp.where(lam < 0, -1, 1).astype(lam.dtype)
    return jnp.log((1 - side * lam) + 2 * side * lam * haversine(offset + side * jnp.pi / 2))


def _recipe(family: type[Family]) -> Recipe:
    base = family.recipe

    def starts(sample: Sample, fixed: Params) -> Params:
        """The base family's starts at four skews, with mu set back by the shift in the mean."""
        own = base.starts(sample, fixed) if base.starts else spread_over(family.domains, sample, {})
        flat = [each.ravel() for each in jnp.broadcast_arrays(*own.values())]
        some = np.linspace(0, len(flat[0]) - 1, min(len(flat[0]), 64)).astype(int)
        rows = {name: each[some][None] for name, each in zip(own, flat, strict=True)}
        lam = jnp.asarray([[-0.6], [0.6], [-0.98], [0.98]], sample.theta.dtype)
        return rows | {"mu": rows["mu"] - lam * _drag(sample), "lam": lam}

    def beside_nested(fit: Params, sample: Sample) -> Params:
        """The likelihood is nearly flat in lam about 0, and may have a maximum on each side."""
        lam = jnp.asarray([-0.9, -0.3, 0.3, 0.9], sample.theta.dtype)
        drag = _drag(sample) * (1 + 0.3 * lam**2)
        return fit | {"mu": fit["mu"] - (lam - fit["lam"]) * drag, "lam": lam}

    def with_skew(embed: Callable[[Params], Params]) -> Callable[[Params], Params]:
        return lambda fit: embed(fit) | {"lam": fit["lam"]}

    nested = {family: lambda fit: fit | {"lam": 0 * fit["mu"]}}
    nested |= {
        skewed(k): with_skew(embed)
        for k, embed in base.nested.items()
        if k.symmetric and base.turns
    }
    return replace(
        base,
        starts=starts,
        match=None,
        likelihood=None,
        on_disc=False,
        turns=base.turns and {**base.turns, "lam": 0},
        nested=nested,
        margin=None,
        sampler="nuts",
        proposals=None,
        flat_ridge=True,
        beside_nested=beside_nested,
    )


def _drag(sample: Sample) -> Array:
    """About how far a full skew moves the mean direction."""
    first = sample.resultant()
    return jnp.minimum(first.variance * (1 + first.length), 1.4)
