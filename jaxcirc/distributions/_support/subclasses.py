"""Makes sure that a user's subclass of a family is fitted as it was written, or not at all.

Estimators work from a family's `functions`, and from shortcuts in its `recipe` that hold for those
functions only. A subclass can part from either.
"""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxcirc.errors import InputError

Family = Any  # `family.py` imports this module.

_FUNCTIONS = {"log_prob": "logpdf", "cdf": "cdf", "trig_moment": "trig_moment"}
"""The methods that estimators depend on, and the functions behind them."""
_ANGLES = np.linspace(0.05, 6.2, 32)[:, None]
_FREE = np.array([0.2, 0.7, 1.3, 2.6, -0.9])


def _source(family: type, name: str) -> Any:
    """The class that defines an attribute."""
    return next(each for each in family.__mro__ if name in vars(each))


def overrides(family: type, name: str) -> bool:
    """Whether a method comes from the user's code."""
    return not _source(family, name).__module__.startswith(("jaxcirc.", "numpyro."))


def _replaced(family: Family, parent: Family, name: str) -> bool:
    function = _FUNCTIONS[name]
    return getattr(family.functions, function) is not getattr(parent.functions, function)


def differs(family: Family, parent: Any) -> bool:
    """Whether its declared distribution is not the parent's."""
    if not (hasattr(parent, "functions") and hasattr(parent, "domains")):
        return False
    return family.domains != parent.domains or any(_replaced(family, parent, k) for k in _FUNCTIONS)


def drop_stale_inheritance(family: Family) -> None:
    """Remove what a new class inherits that is true only of its parent."""
    if not all(hasattr(family, name) for name in ("functions", "recipe", "short_name")):
        return
    parent = _source(family, "recipe")
    if differs(family, parent) or any(overrides(family, name) for name in _FUNCTIONS):
        shortcuts: Any = dict.fromkeys(("match", "likelihood", "least_squares"))
        family.recipe = replace(family.recipe, **shortcuts, on_disc=False)
    if differs(family, parent):
        family.recipe = replace(
            family.recipe, turns=None, nested={}, beside_nested=None, working=None, margin=None
        )
        family.recipe = replace(family.recipe, shift=None)
    if differs(family, _source(family, "special_cases")):
        family.special_cases = ()
    if differs(family, _source(family, "short_name")):
        # Under its parent's name, a saved fit would open as the parent's.
        name = family.__name__.lower()
        family.short_name = f"own-{name}" if name == family.short_name else name
    ancestors: list[Any] = [each for each in family.__mro__[1:] if "functions" in vars(each)]
    for parent in ancestors:
        for name, helper in (("cdf", "quick_cdf"), ("trig_moment", "spread")):
            kept = getattr(family.functions, helper) is getattr(parent.functions, helper)
            if kept and _replaced(family, parent, name):
                family.functions = family.functions._replace(**{helper: None})


def _probes(family: Family) -> dict[str, np.ndarray]:
    """A few members, spread over the parameters' ranges."""
    return {
        name: np.asarray(domain.from_free(np.roll(_FREE, place)))
        for place, (name, domain) in enumerate(family.domains.items())
    }


_DEPARTURES: dict[type, tuple[str, ...]] = {}


def departures(family: Family) -> tuple[str, ...]:
    """The methods that disagree with `functions`. One that only wraps its parent's does not."""
    if family not in _DEPARTURES:
        _DEPARTURES[family] = _compare(family)
    return _DEPARTURES[family]


def _compare(family: Family) -> tuple[str, ...]:
    rebuilt = overrides(family, "__init__") or overrides(family, "get_args")
    suspects = [name for name in _FUNCTIONS if overrides(family, name)] or ["log_prob"] * rebuilt

    def agrees(name: str) -> bool:
        at, params = np.array([[1], [2]]) if name == "trig_moment" else _ANGLES, _probes(family)
        written = getattr(family(**params, validate_args=False), name)(at)
        declared = getattr(family.functions, _FUNCTIONS[name])(at, **params)
        return np.allclose(written, declared, rtol=1e-6, atol=1e-6, equal_nan=True)

    with jax.ensure_compile_time_eval(), jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
        return tuple(name for name in suspects if not agrees(name))


def _refusal(family: type, problem: str) -> InputError:
    return InputError(f"{family.__name__} {problem}. To define a new family, use jaxcirc.family")


def require_fittable(family: Family) -> None:
    if names := departures(family):
        raise _refusal(
            family, f"cannot be fitted, since its {names[0]} differs from what its functions give"
        )


def special_cases(family: Family) -> tuple[str, ...]:
    """Those declared. Without any, the uniform if a declared `void_without` is seen to give it."""
    if family.special_cases is not None:
        return family.special_cases
    zeros = [name for d in family.domains.values() if (name := getattr(d, "void_without", None))]
    with jax.ensure_compile_time_eval(), jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
        logs = family.functions.logpdf(_ANGLES, **_probes(family) | dict.fromkeys(zeros, 0.0))
    return ("uniform",) * bool(zeros and np.ptp(logs) < 1e-9)


def require_symmetric(family: Family) -> None:
    """Check a claim to symmetry that was made for a parent with another density."""
    require_fittable(family)
    if not differs(family, _source(family, "symmetric")):
        return
    with jax.ensure_compile_time_eval(), jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
        params = _probes(family)
        sides = [family.functions.logpdf(params["mu"] + d, **params) for d in (_ANGLES, -_ANGLES)]
    if not np.allclose(sides[0], sides[1], rtol=1e-6, atol=1e-6):
        raise InputError(f"a sine-skewed family needs a symmetric one, got {family.short_name}")


def require_matching(family: Family, method: str) -> None:
    """For a use that needs this method and the density to describe the same distribution."""
    inherited = overrides(family, "log_prob") and not overrides(family, method)
    if inherited and "log_prob" in departures(family):
        raise _refusal(family, f"changes log_prob, but inherits a {method} that does not match")


def is_plain(dist: Any, family: Family) -> bool:
    """Whether a distribution is of this family, or of a subclass with the same density."""
    kind = type(dist)
    return issubclass(kind, family) and not differs(kind, family) and not departures(kind)
