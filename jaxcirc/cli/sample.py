"""`jaxcirc sample`."""

import os
from typing import Annotated, Any

from typer import Argument, Option

from jaxcirc.cli import options
from jaxcirc.cli.cache import use_compilation_cache
from jaxcirc.cli.printing import deliver
from jaxcirc.errors import InputError


def sample(
    model: Annotated[
        str,
        Argument(metavar="MODEL|FILE", help="A model like vonmises, or a saved fit or posterior."),
    ],
    param: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="A parameter, or for a mixture VALUE/VALUE. Directions are in --units. "
            "Repeatable.",
        ),
    ] = None,
    n: Annotated[int, Option("--n", "-n", min=1, max=10**7, help="How many draws.")] = 100,
    units: Annotated[
        str | None, Option(help="radians, degrees, hours, turns or a period. By default radians.")
    ] = None,
    seed: options.Seed = 0,
    output: options.Output = None,
) -> None:
    """Draw angles from a distribution or from a saved result, as CSV."""
    options.check_targets(model, output=output)

    from jaxcirc.io.records import to_csv_columns
    from jaxcirc.models.names import as_model

    use_compilation_cache()
    try:
        named = as_model(model)
    except InputError:
        if not os.path.isfile(model):
            raise
        if param or units:
            raise InputError("a saved result has its own parameters and units") from None
        deliver(to_csv_columns(_from_file(model, n, seed)), output)
    else:
        deliver(
            to_csv_columns(_from_model(named, _parse_params(param or []), units, n, seed)), output
        )


def _from_model(
    model: Any, params: dict[str, Any], units: str | None, n: int, seed: int
) -> dict[str, Any]:
    import jax
    import numpy as np

    from jaxcirc.angles.units import parse_units
    from jaxcirc.models.members import member

    if set(params) != (wanted := set(model.domains) - set(model.held)):
        flags = " ".join(f"--param {name}=VALUE" for name in model.domains if name in wanted)
        raise InputError(
            f"{model.name} takes {flags or 'no --param'}, got {', '.join(params) or 'none'}"
        )
    scale = parse_units(units or "radians").per_radian
    params = {
        k: np.divide(v, scale) if model.domains[k].is_direction else v for k, v in params.items()
    }
    with jax.enable_x64(True):
        draws = np.asarray(member(model, params).sample(jax.random.key(seed), (n,)))
    if model.space == "circle":
        return {"theta": draws * scale}
    return {
        "first": draws[:, 0] * scale,
        "second": draws[:, 1] * (scale if model.space == "torus" else 1),
    }


def _from_file(path: str, n: int, seed: int) -> dict[str, Any]:
    import numpy as np

    from jaxcirc.io.archive import load

    result = load(path)
    if hasattr(result, "fits"):
        if result.shape:
            raise InputError(
                f"{path} compares models for several groups: save the fit of one model"
            )
        result = result.best
    if not hasattr(result, "sample"):
        raise InputError(f"{path} holds a study, which has no distribution to draw from")
    samples = result._samples
    groups = samples.labelled_groups
    names = samples.columns or (
        ("theta",) if result._model.space == "circle" else ("first", "second")
    )
    draws = result.sample(n, seed=seed).reshape(len(groups) * n, -1)
    labels = {key: np.repeat([group[key] for group in groups], n) for key in groups[0]}
    return labels | dict(zip(names, draws.T, strict=True))


def _parse_params(settings: list[str]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for setting in (part for each in settings for part in each.split(",")):
        name, _, value = (part.strip() for part in setting.partition("="))
        if name in params:
            raise InputError(f"--param must set each parameter once, got {name} twice")
        try:
            params[name] = (
                [float(each) for each in value.split("/")] if "/" in value else float(value)
            )
        except ValueError:
            raise InputError(f"--param must be NAME=NUMBER, got {setting!r}") from None
    return params
