"""`family`: a whole family of distributions from its log density."""

from collections.abc import Callable, Mapping
from typing import Any

from jaxcirc.batching.progress import waiting
from jaxcirc.core.parameters import check_names
from jaxcirc.distributions import as_family
from jaxcirc.distributions.custom import Definition, build
from jaxcirc.distributions.domains import Domain
from jaxcirc.distributions.family import DEFINED, Family, Functions
from jaxcirc.errors import InputError
from jaxcirc.models.names import claim, free_name


@waiting("checking the family")
def family(
    name: str,
    log_density: Callable[..., Any],
    /,
    *,
    log_normaliser: Callable[..., Any] | None = None,
    cdf: Callable[..., Any] | None = None,
    icdf: Callable[..., Any] | None = None,
    trig_moment: Callable[..., Any] | None = None,
    starts: Callable[..., Mapping[str, Any]] | None = None,
    nests: Mapping[Any, Mapping[str, float | str]] | None = None,
    symmetric: bool = False,
    **domains: Domain,
) -> type[Family]:
    """Make a family of distributions from its log density, which need not be normalised.

    The normalising constant, cdf, quantiles, draws, moments and modes are computed by adaptive
    quadrature, and have derivatives. The family can then be used wherever a built-in one can, as in
    a mixture or a circula. Defining a name again replaces it.

    Args:
        name: The short name, as in `fit("skewed:2", theta)` and in saved results.
        log_density: A function of one angle in radians and the parameters, written with
            `jax.numpy`. It must be periodic and continuous.
        log_normaliser: A closed form for the log of the integral of exp(log_density), as a function
            of the parameters. Each closed form is optional, and is checked by quadrature.
        cdf: A closed form for the cdf, as a function of an angle in [0, 2 pi] and the parameters.
        icdf: A closed form for the quantiles, as a function of a probability and the parameters.
        trig_moment: A closed form for E exp(i p theta), as a function of p and the parameters.
        starts: A function of a sample that returns a dict of starting values, or of vectors of
            them. The sample has `theta`, `mean(values)` and `resultant()`.
        nests: The families that are special cases, each with the values that give it, such as
            `{"vonmises": {"nu": 0}}`. The search then starts from their fits too, and
            `likelihood_ratio_test` accepts them as null hypotheses.
        symmetric: Whether the density is symmetric about its first parameter, `mu`, so that it can
            be sine-skewed.
        **domains: The range of each parameter, from `jaxcirc.domains`, under that parameter's name.

    Returns:
        The family's class, which is used as `VonMises` is.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxcirc as jc
        >>> Flat = jc.family(
        ...     "flattopped",
        ...     lambda theta, mu, kappa: kappa * jnp.cos(theta - mu - jnp.sin(theta - mu) / 2),
        ...     mu=jc.domains.Direction(),
        ...     kappa=jc.domains.Positive(),
        ... )
        >>> print(f"{Flat(mu=0.0, kappa=2.0).cdf(jnp.pi):.3f}")  # It is symmetric about 0.
        0.500
    """
    name = free_name(name)
    check_names(domains)
    if not isinstance(nests or {}, Mapping):
        raise InputError(f"nests must be a dict like {{'vonmises': {{'nu': 0}}}}, got {nests!r}")
    if not isinstance(symmetric, bool):
        raise InputError(f"symmetric must be True or False, got {symmetric!r}")
    within = {as_family(inner): values for inner, values in (nests or {}).items()}
    closed: dict[str, Any] = {"cdf": cdf, "icdf": icdf, "trig_moment": trig_moment}
    functions = Functions(log_density=log_density, log_normaliser=log_normaliser, **closed)
    made = build(Definition(name, domains, functions, starts, within, symmetric))
    DEFINED[claim(name)] = made
    return made
