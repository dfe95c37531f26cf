"""`jaxcirc sample`."""

from typing import Annotated, Any

from typer import Argument, Option

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.printing import deliver
from jaxcirc.errors import InputError


def sample(
    model: Annotated[str, Argument(help="A family, like vonmises.")],
    param: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A parameter. Directions are in --units. Repeatable."),
    ] = None,
    n: Annotated[int, Option("--n", "-n", min=1, max=10**7, help="How many draws.")] = 100,
    units: Annotated[str, Option(help="radians, degrees, hours, turns or a period.")] = "radians",
    seed: options.Seed = 0,
    output: options.Output = None,
) -> None:
    """Draw angles from a distribution, as CSV."""
    options.check_targets(None, output=output)

    import jax
    import numpy as np

    from jaxcirc.angles.units import parse_units
    from jaxcirc.distributions import as_family

    family, scale = as_family(model), parse_units(units)
    params = _parse_params(param or [])
    if set(params) != set(family.domains):
        wanted = " ".join(f"--param {name}=VALUE" for name in family.domains) or "no --param"
        raise InputError(f"{family.short_name} takes {wanted}, got {', '.join(params) or 'none'}")
    for name, domain in family.domains.items():
        domain.check(name, params[name])
        params[name] /= scale.per_radian if domain.is_direction else 1

    use_compilation_cache()
    with jax.enable_x64(True):
        draws = np.asarray(family(**params).sample(jax.random.key(seed), (n,))) * scale.per_radian
    deliver("theta\n" + "".join(f"{draw!r}\n" for draw in draws.tolist()), output)


def _parse_params(settings: list[str]) -> dict[str, Any]:
    params = {}
    for setting in (part for each in settings for part in each.split(",")):
        name, _, value = (part.strip() for part in setting.partition("="))
        if name in params:
            raise InputError(f"--param must set each parameter once, got {name} twice")
        try:
            params[name] = float(value)
        except ValueError:
            raise InputError(f"--param must be NAME=NUMBER, got {setting!r}") from None
    return params
