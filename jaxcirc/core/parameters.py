"""What a model says about each of its parameters."""

from collections.abc import Iterable, Mapping
from keyword import iskeyword
from typing import Literal, NamedTuple

from jaxcirc.distributions.domains import Domain, Weight
from jaxcirc.errors import InputError

_RECORDED = ("diverging", "steps", "allocations")  # Samplers keep these beside the parameters.


class Parameter(NamedTuple):
    """A parameter that needs more than a domain to describe it.

    Args:
        domain: Its range, from `jaxcirc.domains`.
        shape: Its shape, such as (2,) for a value in each of two states.
        variable: For pairs, 0 or 1: the variable in whose units a direction is reported. With
            None it is an angle of its own, such as a circula's binding angle.
        group: A label shared by the parameters that have a value for each component, if the
            components can trade places. Draws and refits are then relabelled to match.
        role: "smooth" if the likelihood has derivatives in it. The others need a model's own
            estimator: "rough" if it has none, "choice" for one that picks between variants,
            "count" for a number of clusters, "optional" for one that is NaN in the draws that lack
            it, and "tuning" for one that estimates nothing.
        fixable: Whether `fixed` may hold it. By default a scalar may be held.
        held: The value at which the model itself holds it.
        group_axes: How many of its first axes run over the group's components: 2 for the matrix
            of a chain's transitions.

    Example:
        >>> import jaxcirc as jc
        >>> jc.models.Parameter(jc.domains.Positive(), shape=(2,), group="state").shape
        (2,)
    """

    domain: Domain
    shape: tuple[int, ...] = ()
    variable: int | None = 0
    group: str | None = None
    role: Literal["smooth", "rough", "choice", "count", "optional", "tuning"] = "smooth"
    fixable: bool | None = None
    held: float | None = None
    group_axes: int = 1


def rest_of(weights: str, domains: Mapping[str, Domain]) -> str | None:
    """The name of the uniform component's weight, if these weights leave a share to one."""
    name = weights.replace("weights", "uniform_weight")
    return name if type(domains.get(name)) is Weight else None


def check_names(names: Iterable[str]) -> None:
    for name in names:
        if not str(name).isidentifier() or iskeyword(name) or name in _RECORDED:
            raise InputError(f"a parameter cannot be called {name!r}: choose another name")
