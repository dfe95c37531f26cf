"""`jaxcirc sample`."""

import os
from typing import Annotated, Any

from typer import Argument, Option

from jaxcirc.cli import options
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
            help="A parameter, or for a mixture VALUE/VALUE. Directions are in --units, and "
            "hours may be like 17:30. Repeatable.",
        ),
    ] = None,
    n: Annotated[int, Option("--n", "-n", min=1, max=10**7, help="How many draws.")] = 100,
    units: Annotated[
        str | None, Option(help="radians, degrees, hours, turns or a period. By default radians.")
    ] = None,
    own: options.Define = None,
    seed: options.Seed = 0,
    output: options.Output = None,
) -> None:
    """Draw angles from a distribution or from a saved result, as CSV."""
    options.check_targets(model, output=output)

    from jaxcirc.cli.own import define
    from jaxcirc.io.records import to_csv_columns
    from jaxcirc.models.names import as_model

    define(own)
    (name,) = define([model])
    try:
        named = as_model(name)
    except InputError:
        if not os.path.isfile(model):
            raise
        if param or units:
            raise InputError("a saved result has its own parameters and units") from None
        deliver(to_csv_columns(_from_file(model, n, seed)), output)
    else:
        deliver(to_csv_columns(_from_model(named, _settings(param or []), units, n, seed)), output)


def _from_model(
    model: Any, texts: dict[str, str], units: str | None, n: int, seed: int
) -> dict[str, Any]:
    import jax
    import jax.numpy as jnp
    import numpy as np

    from jaxcirc.angles.units import LINEAR, parse_units
    from jaxcirc.models.members import checked

    if set(texts) != (wanted := set(model.domains) - set(model.held)):
        flags = " ".join(f"--param {name}=VALUE" for name in model.domains if name in wanted)
        raise InputError(
            f"{model.name} takes {flags or 'no --param'}, got {', '.join(texts) or 'none'}"
        )
    angular, params = parse_units(units or "radians"), {}
    scale = angular.per_radian
    for name, text in texts.items():
        own = angular if model.domains[name].is_direction else LINEAR
        values = np.array([own.parse(each) for each in text.split("/")]) / own.per_radian
        if np.isnan(values).any():
            raise InputError(f"--param must be NAME=NUMBER, got '{name}={text}'")
        shape = model.shapes[name]  # A matrix is given row by row.
        values = values.reshape(shape) if values.size == np.prod(shape) else values
        params[name] = values if "/" in text else values.flat[0]
    with jax.enable_x64(True):
        key, values = jax.random.key(seed), checked(model, params)
        if model.space.series:
            like = model.space.observe(jnp.ones((n, *model.space.event_shape)), jnp.ones(n))
            draws = np.asarray(model.simulate(key, jax.tree.map(jnp.asarray, values), like))
        else:
            draws = np.asarray(model.distribution(values).sample(key, (n,)))
    if not model.space.event_shape:
        return {"theta": draws * scale}
    return {
        "first": draws[:, 0] * scale,
        "second": draws[:, 1] * (scale if model.space.angular[1] else 1),
    }


def _from_file(path: str, n: int, seed: int) -> dict[str, Any]:
    import numpy as np

    from jaxcirc.api.loading import load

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
    names = samples.columns or (("first", "second") if samples.space.event_shape else ("theta",))
    draws = result.sample(n, seed=seed).reshape(len(groups) * n, -1)
    labels = {key: np.repeat([group[key] for group in groups], n) for key in groups[0]}
    return labels | dict(zip(names, draws.T, strict=True))


def _settings(given: list[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for setting in (part for each in given for part in each.split(",")):
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--param must be NAME=NUMBER, got {setting!r}")
        if name in texts:
            raise InputError(f"--param must set each parameter once, got {name} twice")
        texts[name] = text
    return texts
