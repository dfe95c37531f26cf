"""Builds the class that `jaxcirc.family` returns, and pickles it for other processes."""

import re
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from types import new_class
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle
import jax
import numpy as np

from jaxcirc.angles.sample import Sample
from jaxcirc.distributions._support import declarations
from jaxcirc.distributions._support.starts import in_groups, spread_over, typical
from jaxcirc.distributions.domains import Domain, Params
from jaxcirc.distributions.family import Family, Functions
from jaxcirc.distributions.recipe import Recipe
from jaxcirc.errors import InputError
from jaxcirc.numerics.introspection import transcript

_TAKEN = ("self", "weights", "uniform_weight")
_BY_TOKEN: WeakValueDictionary[str, type[Family]] = WeakValueDictionary()
_DOCSTRING = """The family "{name}", which `jaxcirc.family` made from its log density.

Whatever was not given in closed form is computed from that density by adaptive quadrature.

This is a NumPyro distribution. To fit it, use the short name "{name}".

Args:{parameters}
    validate_args: Whether to check that the parameters are in range, as is the default.
"""


class Definition(NamedTuple):
    name: str
    domains: dict[str, Domain]
    functions: Functions
    starts: Callable[[Sample], Mapping[str, Any]] | None
    nests: dict[type[Family], Mapping[str, Any]]
    symmetric: bool


def build(definition: Definition, token: str | None = None) -> type[Family]:
    """Make the family's class.

    `token` identifies one definition among those of the same name, also after pickling.
    """
    name, domains, functions, starts, nests, symmetric = definition
    token = token or secrets.token_hex(16)
    declarations.check_domains(domains)
    for each in domains:
        if hasattr(Family, each) or each in Family.__annotations__ or each in _TAKEN:
            raise InputError(f"a parameter cannot be called {each}, which a distribution uses")
    recipe = Recipe(
        starts=starts and _own_starts(name, domains, starts),
        proposals=partial(spread_over, domains),
        nested={inner: _embedding(domains, inner, values) for inner, values in nests.items()},
        location=None,
    )
    members = {
        "__doc__": _docstring(name, domains),
        "__module__": "jaxcirc.distributions",  # Where cloudpickle finds it again.
        "short_name": name,
        "domains": domains,
        "functions": functions,
        "recipe": recipe,
        "special_cases": tuple(inner.short_name for inner in nests),
        "symmetric": symmetric,
        "_substance": staticmethod(lambda: None),  # Until it has passed its checks.
        "_reduce": staticmethod(lambda: (_rebuild, (token, cloudpickle.dumps(definition)))),
    }
    title = "".join(word.capitalize() for word in re.split("[-_]", name))
    _BY_TOKEN[token] = family = new_class(title, (Family,), exec_body=lambda b: b.update(members))
    with jax.enable_x64(True):
        substance = partial(_substance, definition, _transcripts(definition))
    setattr(family, "_substance", staticmethod(substance))  # noqa: B010
    return family


def _docstring(name: str, domains: Mapping[str, Domain]) -> str:
    ranges = {
        k: "A direction, in radians" if domain.is_direction else f"A number that is {domain.rule}"
        for k, domain in domains.items()
    }
    parameters = "".join(f"\n    {k}: {words}." for k, words in ranges.items())
    return _DOCSTRING.format(name=name, parameters=parameters)


def _substance(definition: Definition, at_first: Any) -> Any:
    """All that the family's compiled code depends on, as a key for the cache on disk.

    It is None, so that nothing is cached under it, unless the functions still trace in float64 to
    what they did when the family was defined. A global that they read may have changed.
    """
    name, domains, _, starts, nests, symmetric = definition
    if starts or not jax.enable_x64.value or None in at_first.values():
        return None
    with suppress(Exception):  # A global may be gone.
        if _transcripts(definition) == at_first:
            return name, domains, at_first, nests, symmetric
    return None


def _transcripts(definition: Definition) -> dict[str, Any]:
    one = np.float64(1)
    return {
        name: transcript(
            lambda first, params, function=function: function(*first, **params),
            [one] * (name != "log_normaliser"),
            dict.fromkeys(definition.domains, one),
        )
        for name, function in definition.functions._asdict().items()
        if function is not None
    }


def _rebuild(token: str, definition: bytes) -> type[Family]:
    return _BY_TOKEN.get(token) or build(cloudpickle.loads(definition), token)


def _own_starts(name: str, domains: Mapping[str, Domain], starts: Any) -> Any:
    def shaped(sample: Sample, fixed: Params) -> Params:
        return in_groups(starts(sample), dict.fromkeys(domains, ()), sample.theta.dtype, name)

    declarations.check_arguments(starts, "starts", 1, {})
    with declarations.evaluating("starts"):
        jax.eval_shape(lambda theta: shaped(Sample.of(theta), {}), np.zeros(32))
    return shaped


def _embedding(domains: Mapping[str, Domain], inner: type[Family], values: Any) -> Any:
    """A function from the parameters of the nested family `inner` to those of this one.

    A parameter that `values` omits is the inner family's of the same name. If there is none, it is
    taken to have no effect, and gets a typical value.
    """
    if not isinstance(values, Mapping) or not all(
        name in domains
        and (isinstance(value, Real) or (isinstance(value, str) and value in inner.domains))
        for name, value in values.items()
    ):
        raise InputError(
            f"nests must map {inner.short_name} to a dict that gives some of {', '.join(domains)} "
            f"a number, or the name of one of its parameters, got {values!r}"
        )
    idle = {name: float(typical(domain, np.asarray(0.5))) for name, domain in domains.items()}
    sources = idle | {name: name for name in domains if name in inner.domains} | dict(values)
    return lambda fit: {k: fit[v] if isinstance(v, str) else float(v) for k, v in sources.items()}
