"""The thin class that ties a family's pure functions to NumPyro."""

from __future__ import annotations

import copyreg
import math
from collections.abc import Callable, Mapping
from inspect import Parameter, Signature
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import signed
from jaxcirc.distributions._support.arguments import as_parameter
from jaxcirc.distributions._support.completion import complete
from jaxcirc.distributions._support.landmarks import Landmarks, about_peak, width_at
from jaxcirc.distributions._support.measures import Spread
from jaxcirc.distributions._support.subclasses import (
    drop_stale_inheritance,
    overrides,
    require_matching,
)
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.domains import Domain
from jaxcirc.distributions.recipe import Recipe
from jaxcirc.errors import InputError, require, warn

_MISSING: Any = None
_ARRAY = "ArrayLike"

FAMILIES: dict[str, type[Family]] = {}
"""The built-in families, by short name."""
DEFINED: dict[str, type[Family]] = {}
"""The families that the user has defined, by short name."""
MADE: WeakValueDictionary[str, type[Family]] = WeakValueDictionary()
"""Classes made at run time, each under a unique name by which cloudpickle can find it."""


class Functions(NamedTuple):
    """A family's pure functions. Each takes the parameters by name, after its own argument.

    Any of the first six that is left out is derived from `logpdf` or `log_density`.
    """

    logpdf: Callable[..., Array] = _MISSING
    cdf: Callable[..., Array] = _MISSING
    icdf: Callable[..., Array] = _MISSING
    sample: Callable[..., Array] = _MISSING
    trig_moment: Callable[..., Array] = _MISSING
    modes: Callable[..., Array] = _MISSING
    spread: Callable[..., Spread] | None = None
    """The summary measures. By default from `trig_moment`, which is inexact at a tiny variance."""
    quick_cdf: Callable[..., Array] | None = None
    """A faster `cdf` for circulas, whose error may be absolute."""
    log_density: Callable[..., Array] | None = None
    """In place of `logpdf`: a function of scalars, which need not be normalised."""
    log_normaliser: Callable[..., Array] | None = None
    is_resolved: Callable[..., Array] | None = None
    """For derived functions, whether quadrature can serve these parameters."""
    entropy: Callable[..., Array] | None = None
    crps: Callable[..., Array] | None = None
    divergence: Callable[..., Array] | None = None
    """Takes one member's parameters and then another's. Like the two above, it is a closed form."""
    landmarks: Callable[..., Landmarks] | None = None
    """Where quadrature puts its panels. By default, at the modes and opposite the direction."""


class _FamilyType(type(CircularDistribution)):  # type: ignore[misc]
    """A metaclass for families alone, so that `copyreg` can pickle them and no other class."""


class Family(CircularDistribution, metaclass=_FamilyType):
    """The base class of a parametric family of distributions of one angle.

    Most users need only `jaxcirc.family`, which makes a subclass from a log density.

    Attributes:
        short_name: The name by which `jaxcirc.fit` and saved results know the family.
        domains: The range of each parameter, in the order of the constructor's arguments.
        functions: The pure functions behind the methods.
        recipe: Starting values and shortcuts for fitting.
    """

    short_name: ClassVar[str]
    domains: ClassVar[Mapping[str, Domain]]
    functions: ClassVar[Functions]
    recipe: ClassVar[Recipe] = Recipe()
    special_cases: ClassVar[tuple[str, ...] | None] = None
    """The short names of the families nested in this one. See `subclasses.special_cases`."""
    symmetric: ClassVar[bool] = False
    """Whether it is symmetric about its first parameter, `mu`, so that it can be sine-skewed."""
    _signature: ClassVar[Signature]
    _fingerprint: ClassVar[str] = ""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if "functions" in vars(cls):
            complete(cls)
        cls.arg_constraints = {name: domain.constraint for name, domain in cls.domains.items()}
        if "reparametrized_params" not in vars(cls):
            cls.reparametrized_params = list(cls.domains)
        cls._signature = Signature(
            [Parameter(k, Parameter.POSITIONAL_OR_KEYWORD, annotation=_ARRAY) for k in cls.domains]
        )
        if cls.__init__ is Family.__init__ or hasattr(cls.__init__, "is_generated"):
            cls.__init__ = _constructor(cls._signature)  # type: ignore[method-assign]
        drop_stale_inheritance(cls)
        super().__init_subclass__(**kwargs)
        if "_reduce" in vars(cls) and cls._fingerprint:
            cls.__qualname__ = f"{cls.__name__}_{id(cls):x}"
            MADE[cls.__qualname__] = cls
        name = getattr(cls, "short_name", None)
        if name and name not in FAMILIES and not cls.__module__.startswith("jaxcirc."):
            DEFINED[name] = cls

    def __init__(
        self, *values: ArrayLike, validate_args: bool | None = None, **named: ArrayLike
    ) -> None:
        for name, value in self._signature.bind(*values, **named).arguments.items():
            setattr(self, name, as_parameter(value))
        super().__init__(self._checked_batch_shape(), validate_args=validate_args)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        # Read from the leaves, so that it stays true when vmap adds or removes an axis.
        return np.broadcast_shapes(*map(np.shape, self.get_args().values()))

    def validate_args(self, strict: bool = True) -> None:
        """Raise an `InputError` if a parameter is out of range. The constructor calls this.

        Args:
            strict: Whether a traced parameter, which cannot be checked, is an error too.
        """
        for name, value in self.get_args().items():
            if not isinstance(value, Tracer):
                self.domains[name].check(name, value)
            elif strict:
                raise RuntimeError(f"{name} is traced, so it cannot be validated")

    def log_prob(self, value: ArrayLike) -> Array:
        return self._vouched(self.functions.logpdf(as_parameter(value), **self._arguments()))

    def cdf(self, value: ArrayLike) -> Array:
        return self._vouched(self.functions.cdf(as_parameter(value), **self._arguments()))

    def _quick_cdf(self, value: ArrayLike) -> Array:
        quick = None if overrides(type(self), "cdf") else self.functions.quick_cdf
        return self.cdf(value) if quick is None else quick(as_parameter(value), **self._arguments())

    def icdf(self, q: ArrayLike) -> Array:
        return self._vouched(self.functions.icdf(as_parameter(q), **self._arguments()))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        shape = self.shape(tuple(sample_shape))
        return self._vouched(self.functions.sample(key, **self._arguments(), shape=shape))

    def trig_moment(self, p: ArrayLike) -> Array:
        return self._vouched(self.functions.trig_moment(as_order(p), **self._arguments()))

    def modes(self) -> Array:
        return self._vouched(self.functions.modes(**self._arguments()))

    def entropy(self) -> Array:
        if closed := self._closed_form("entropy"):
            return jnp.broadcast_to(closed(**self._arguments()), self.batch_shape)
        return self._vouched(super().entropy())

    def crps(self, value: ArrayLike) -> Array:
        if closed := self._closed_form("crps"):
            return closed(as_parameter(value), **self._arguments())
        require_matching(type(self), "cdf")
        return self._vouched(super().crps(value))

    def _divergence(self, other: Any) -> Array:
        closed = self._closed_form("divergence")
        if closed and isinstance(other, Family) and other._closed_form("divergence") is closed:
            return closed(*self._arguments().values(), *other._arguments().values())
        return self._vouched(super()._divergence(other))

    def _closed_form(self, name: str) -> Callable[..., Array] | None:
        changed = any(overrides(type(self), method) for method in ("log_prob", "cdf"))
        return None if changed else getattr(self.functions, name)

    def _landmarks(self, like: Array) -> Landmarks:
        params = self._arguments()
        if self.functions.landmarks and params:
            return self.functions.landmarks(**params)
        if not (directions := [params[k] for k, d in self.domains.items() if d.is_direction]):
            return super()._landmarks(like)
        still = jax.lax.stop_gradient(self)
        peaks = like[None] if self.symmetric else signed(still.modes() - directions[0])
        peaks = jnp.nan_to_num(peaks)
        widths = width_at(still._log_prob_from(directions[0], peaks))
        return Landmarks.of(directions[0], jax.vmap(about_peak)(peaks, widths), math.pi)

    def _log_prob_from(self, anchor: Array, offsets: Array) -> Array:
        if not self.recipe.turns or overrides(type(self), "log_prob"):
            return super()._log_prob_from(anchor, offsets)
        params = self._arguments()
        turned = {k: signed(params[k] - n * anchor) for k, n in self.recipe.turns.items() if n}
        return self.functions.logpdf(offsets, **params | turned)

    def _arguments(self) -> dict[str, Any]:
        """The parameters, with any traced one that has rounded onto an open bound moved inside."""
        return {
            name: self.domains[name].inside(value) if isinstance(value, Tracer) else value
            for name, value in self.get_args().items()
        }

    def _vouched(self, result: Array) -> Array:
        """Return a result, but first explain any NaN that came from a failure of quadrature."""
        if self.functions.is_resolved and not isinstance(result, Tracer) and np.isnan(result).any():
            self._require_resolved()
        return result

    def _require_resolved(self) -> None:
        """Raise if quadrature cannot resolve the density. Only warn if validation is off."""
        params = self.get_args()
        if not self.functions.is_resolved or any(isinstance(v, Tracer) for v in params.values()):
            return
        if isinstance(resolved := self.functions.is_resolved(**params), Tracer):
            return
        flags, *values = np.broadcast_arrays(resolved, *params.values())
        if (failed := ~flags & np.isfinite(values).all(0)).any():
            member = ", ".join(
                f"{k}={v[failed][0]:.6g}" for k, v in zip(params, values, strict=True)
            )
            cure = (
                "supply closed forms, on the log scale"
                if jax.enable_x64.value
                else "enable jax_enable_x64"
            )
            problem = (
                f"{type(self).__name__}({member}) is too sharp for the quadrature, or its density "
                f"or its normaliser overflows: {cure}"
            )
            if self._validate_args:
                raise InputError(problem)
            warn(f"{problem}. Its results are NaN")

    def _spread(self) -> Spread:
        spread = None if overrides(type(self), "trig_moment") else self.functions.spread
        found = super()._spread() if spread is None else spread(**self._arguments())
        self._vouched(found.length)
        return found


def _constructor(parameters: Signature) -> Any:
    """An `__init__` whose signature names the parameters, for `help` and for editors."""

    def __init__(self: Family, /, *values: Any, **named: Any) -> None:
        Family.__init__(self, *values, **named)

    first = Parameter("self", Parameter.POSITIONAL_ONLY)
    last = Parameter("validate_args", Parameter.KEYWORD_ONLY, default=None, annotation=bool | None)
    signature = Signature([first, *parameters.parameters.values(), last], return_annotation=None)
    vars(__init__).update(__signature__=signature, is_generated=True)
    return __init__


def _pickled(cls: type) -> Any:
    """Pickle a class made at run time as a call that rebuilds it, and any other by its name."""
    return vars(cls)["_reduce"]() if "_reduce" in vars(cls) else cls.__qualname__


copyreg.pickle(_FamilyType, _pickled)


def require_resolved(dist: Any) -> None:
    """Check each family inside a mixture or a circula, since it cannot raise once under `jit`."""
    for part in jax.tree.leaves(dist, is_leaf=lambda part: isinstance(part, Family)):
        if isinstance(part, Family) and part.functions.log_normaliser is None:
            part._require_resolved()


def families_in(dist: Any) -> list[type[Family]]:
    """The classes of the families that a distribution is made of."""
    parts = jax.tree.leaves(dist, is_leaf=lambda part: isinstance(part, Family))
    return [type(part) for part in parts if isinstance(part, Family)]


def as_order(p: Any) -> Any:
    """Check the order of a trigonometric moment, unless it is traced."""
    p = as_parameter(p)
    if isinstance(p, Tracer):
        return p
    require(np.asarray(p) % 1 == 0, p, "p", "a whole number")
    return np.asarray(p, np.int32)
