"""Checks, when a family is made, that what its author declared is true of its density."""

import hashlib
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.batching.compiling import small_jit
from jaxcirc.distributions._support.derived import Derivation
from jaxcirc.distributions._support.starts import even_points, typical
from jaxcirc.distributions.domains import Direction, Domain, Weight
from jaxcirc.errors import InputError

_MEMBERS = 24
_MOST_REPEATS = 12
_ANGLES = (np.arange(256) + 0.382) * math.tau / 256 - math.pi
_UNTRACEABLE = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)


def check_domains(domains: Mapping[str, Any]) -> None:
    for name, domain in domains.items():
        if not isinstance(domain, Domain) or isinstance(domain, Weight):
            hint = f"{domain.__name__}()" if isinstance(domain, type) else "Positive()"
            raise InputError(f"{name} needs a domain, like jaxcirc.domains.{hint}, got {domain!r}")
        ends = domain.low, domain.high
        sound = all(isinstance(end, Real) for end in ends) and domain.low < domain.high
        if sound:
            with jax.enable_x64(True):
                values = np.asarray(small_jit(domain.from_free)(np.array([-12.0, -1.0, 1.0, 12.0])))
            sound = bool((domain.contains(values) & np.isfinite(values)).all())
        if not sound:
            hint = ": for no upper bound, use AtLeast" * (
                ends[1] == math.inf and all(domain.closed)
            )
            raise InputError(f"the domain of {name} is no range of its kind, got {domain!r}{hint}")
        if (
            isinstance(domain, Direction)
            and (other := domain.void_without)
            and (other not in domains or domains[other].is_direction or domains[other].low != 0)
        ):
            raise InputError(f"void_without must name a parameter that starts at 0, got {other!r}")


def check_arguments(function: Any, role: str, first: int, domains: Mapping[str, Domain]) -> None:
    """`first` is how many arguments come before the parameters."""
    if not callable(function):
        raise InputError(f"{role} must be a function, got {function!r}")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    for each in list(signature.parameters.values())[first:]:
        named = each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        if named and each.default is each.empty and each.name not in domains:
            raise InputError(
                f"{role} takes {each.name}, which has no domain: pass one such as "
                f"{each.name}=jaxcirc.domains.Real()"
            )
    try:
        signature.bind(*[0] * first, **dict.fromkeys(domains))
    except TypeError as error:
        wanted = ", ".join(["its own argument"] * first + list(domains))
        raise InputError(f"{role} must take {wanted}, got {signature}: {error}") from None


@contextmanager
def evaluating(role: str) -> Iterator[None]:
    try:
        with jax.enable_x64(True):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        advice = "be traceable: write it with jax.numpy, and jnp.where in place of if"
        advice = advice if isinstance(error, _UNTRACEABLE) else "run and have derivatives in JAX"
        raise InputError(f"{role} must {advice} ({cause})") from error


def _members(domains: Mapping[str, Domain]) -> dict[str, Any]:
    columns = zip(domains.items(), even_points(_MEMBERS, len(domains)).T, strict=True)
    return {name: typical(domain, u)[:, None] for (name, domain), u in columns}


class Probe:
    """A log density, evaluated at members that are spread over the domains."""

    def __init__(self, derivation: Derivation, domains: Mapping[str, Domain]) -> None:
        self._derivation, self._domains = derivation, domains
        self.members = _members(domains)
        self._evaluate = small_jit(jnp.vectorize(derivation.as_written))
        with evaluating("log_density"):
            scalars = [np.float64(1)] * (1 + len(domains))
            value = jax.eval_shape(derivation.as_written, *scalars)
            if value.shape or value.dtype.kind != "f":
                raise InputError(
                    "log_density must return one real number for one angle, got shape "
                    f"{value.shape} and type {value.dtype}"
                )
        self.logs = self.at(_ANGLES)

    def at(self, theta: np.ndarray, **changes: Any) -> np.ndarray:
        params = [
            np.broadcast_to(each, (_MEMBERS, 1)) for each in (self.members | changes).values()
        ]
        with evaluating("log_density"):
            theta = np.broadcast_to(theta, (_MEMBERS, len(_ANGLES)))
            return np.asarray(self._evaluate(theta, *(each.astype(float) for each in params)))

    @property
    def fingerprint(self) -> str:
        """The same for the same density, on any machine."""
        text = " ".join(f"{each:.5g}" for each in np.abs(self.logs).sum(1))
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    def require(self, holds: np.ndarray, problem: str, theta: np.ndarray = _ANGLES) -> None:
        if not np.all(holds):
            holds, theta = np.broadcast_arrays(holds, theta)
            member, point = np.unravel_index(np.argmin(holds), holds.shape)
            where = [f"{name}={each[member, 0]:.3g}" for name, each in self.members.items()]
            raise InputError(f"{problem}, at {', '.join([f'{theta[member, point]:.4g}', *where])}")

    def agrees(self, logs: np.ndarray, other: np.ndarray | None = None) -> np.ndarray:
        """Whether two log densities differ by no more than a constant for each member."""
        other = self.logs if other is None else other
        with np.errstate(invalid="ignore"):
            gap = logs - other
            return np.abs(gap - np.median(gap, axis=1, keepdims=True)) < _slack(other)

    def check_density(self) -> None:
        finite = "log_density must be finite inside the domains, but is not"
        self.require(np.isfinite(self.logs), finite)
        for turn in (math.tau, -math.tau):
            same = np.abs(self.at(_ANGLES + turn) - self.logs) < _slack(self.logs)
            self.require(same, "log_density must be periodic, but differs a full turn on")
        self._check_continuous()
        for name, domain in self._domains.items():
            if isinstance(domain, Direction):
                turned = self.at(_ANGLES, **{name: self.members[name] - math.tau})
                self.require(self.agrees(turned), f"log_density must be periodic in {name}")
            if isinstance(domain, Direction) and (other := domain.void_without):
                logs = [
                    self.at(_ANGLES, **{name: self.members[name] + k, other: 0}) for k in (0, 1)
                ]
                self.require(self.agrees(*logs), f"{name} must have no effect where {other} is 0")
        self._check_derivatives()

    def with_periods(self) -> dict[str, Domain]:
        """The domains, with each direction's least period, beyond which it is not identified."""
        found = dict(self._domains)
        for name, domain in self._domains.items():
            if isinstance(domain, Direction):
                periods = (math.tau / repeats for repeats in range(_MOST_REPEATS, 0, -1))
                same = (
                    p
                    for p in periods
                    if self.agrees(self.at(_ANGLES, **{name: self.members[name] + p})).all()
                )
                found[name] = replace(domain, period=next(same, math.tau))
        return found

    def shift(self) -> str | None:
        """A direction that does nothing but turn the density."""
        for name, domain in self._domains.items():
            moved = {name: self.members[name] + 1}
            if domain.is_direction and self.agrees(self.at(_ANGLES + 1, **moved)).all():
                return name
        return None

    def _check_continuous(self) -> None:
        """Close in on the steepest step. A jump that moved would spoil every derivative."""
        theta = np.broadcast_to(np.linspace(0.1, 0.1 + math.tau, 256), self.logs.shape)
        zooms, steps = [], []
        for _ in range(4):
            zooms.append(logs := self.at(theta))
            top = np.max([self.logs, *zooms], axis=(0, 2))[:, None]
            with np.errstate(invalid="ignore"):
                heights = np.exp(logs - top)
            # A jump stands out from the steps beside it, however steep those are.
            bends = np.abs(np.diff(heights, 2))
            steps.append(bends.max(1, keepdims=True))
            worst = np.argmax(bends, axis=1)[:, None]
            low, high = (np.take_along_axis(theta, worst + k, 1)[:, 0] for k in (0, 2))
            theta = np.linspace(low, high, 256, axis=1)
        # Unlike a cusp's, its step does not shrink, and it parts the two ends of the window.
        sizes = np.array([*steps[-2:], np.abs(heights[:, :1] - heights[:, -1:])])
        jumps = sizes.min(0) > np.maximum(0.98 * sizes.max(0), 1e-5)
        continuous = ~jumps & (top < np.max(zooms[:2], axis=(0, 2))[:, None] + 0.5)
        if continuous.mean() < 0.7:  # In a few members, a very narrow peak can pass for either.
            self.require(
                continuous, "log_density must be continuous, but has a jump or a pole", theta
            )

    def _check_derivatives(self) -> None:
        if not self._domains:
            return
        slopes = jax.grad(lambda theta, params: self._derivation.as_written(theta, *params), 1)
        theta, params = np.resize(_ANGLES[::11], _MEMBERS), [v[:, 0] for v in self.members.values()]
        with evaluating("log_density"):
            found = np.array(small_jit(jax.vmap(slopes))(theta, params))
            jax.eval_shape(jax.vmap(jax.jacfwd(slopes, 1)), theta, params)
        for name, each in zip(self._domains, found[..., None], strict=True):
            problem = f"log_density must have a finite derivative in {name}, but has none"
            self.require(np.isfinite(each), problem, theta[:, None])

    def check_closed_forms(self, closed: Mapping[str, Callable[..., Any]]) -> None:
        """Against quadrature, wherever that can tell."""
        if not closed:
            return
        derived, params = self._derivation.functions({}), self.members.values()
        arguments = {"trig_moment": np.arange(-2.0, 4), "icdf": np.linspace(0.03, 0.97, 6)}
        for name, function in closed.items():
            x = arguments.get(name, _ANGLES[::43] + math.pi)[None].repeat(_MEMBERS, 0)
            with evaluating(name):
                own = self._derivation.functions({name: function})
                method = "logpdf" if name == "log_normaliser" else name
                found = np.asarray(own[method](x, *params))
                if name == "icdf":  # Between two modes a quantile is barely defined.
                    found, wanted = np.asarray(derived["cdf"](found, *params)), x
                else:
                    wanted = np.asarray(derived[method](x, *params))
                unknown = ~np.asarray(derived["is_resolved"](*params))
            same = np.isclose(found, wanted, 1e-9, 1e-6) | unknown
            self.require(same, f"{name} must agree with log_density, but does not", x)

    def check_symmetric(self) -> None:
        if next(iter(self._domains), None) != "mu" or not self._domains["mu"].is_direction:
            raise InputError("a symmetric family's first parameter must be a direction called mu")
        mirrored = self.at(2 * self.members["mu"] - _ANGLES)
        self.require(self.agrees(mirrored), "log_density must be symmetric about mu, but is not")
        moved = self.at(_ANGLES + 1, mu=self.members["mu"] + 1)
        self.require(self.agrees(moved), "a symmetric family must turn with mu, but does not")

    def check_nested(self, inner: Any, embed: Callable[..., Any]) -> None:
        theirs = _members(inner.domains)
        ours, problem = embed(theirs), f"nests must give the density of {inner.short_name}"
        for name, value in ours.items():
            if not np.all(self._domains[name].contains(np.asarray(value))):
                raise InputError(f"{problem} within the domain of {name}, which it leaves")
        with jax.enable_x64(True):
            logs = np.asarray(inner.functions.logpdf(_ANGLES[None], **theirs))
        if not self.agrees(self.at(_ANGLES, **ours), logs).all():
            raise InputError(f"{problem}, but log_density differs from it there")


def _slack(logs: np.ndarray) -> np.ndarray:
    return 1e-7 * (1 + np.abs(logs).max(1, keepdims=True))
