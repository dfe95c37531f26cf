"""A model in a saved file, which holds its name and never its code.

For a user's own model, the file also describes the parameters, so that the figures can be read
without it. And it holds a few of the model's log densities, by which a later definition under the
same name is known for the same or not.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import Space
from jaxcirc.distributions.domains import Direction, Real
from jaxcirc.errors import InputError
from jaxcirc.models.names import as_one_model, own_words

Tree = dict[str, Any]

_PROBED_ROWS = 32


@dataclass(frozen=True, eq=False)
class Undefined(Model):
    """Stands in for a saved model that this process does not have."""

    saved_name: str
    record: Tree = field(repr=False)
    why_undefined: str
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def name(self) -> str:
        return self.saved_name

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(self.record["methods"])

    @property
    def space(self) -> Space:
        halves = self.record.get("halves", False)
        return Space(self.record["space"], series=self.record["series"], halves=halves)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            each["name"]: Parameter(
                Direction() if each["is_direction"] else Real(*each["bounds"].tolist()),
                tuple(each["shape"]),
                *(each[key] for key in ("variable", "group", "role")),
            )
            for each in self.record["parameters"]
        }

    def _refuse(self, *args: Any, **named: Any) -> NoReturn:
        raise InputError(self.why_undefined)

    distribution = estimate = simulate = membership = nests = independence_test = _refuse


def pack_model(model: Model, samples: Samples, params: Mapping[str, np.ndarray]) -> Tree:
    """`params` has a row of values for each sample of the flattened batch."""
    if isinstance(model, Undefined):
        return {"model": model.name, "own": model.record}
    if not own_words(model.name) and _by_name(model.name) == model:
        return {"model": model.name}
    parameters = [
        {"name": name, "is_direction": domain.is_direction, "shape": list(map(int, each.shape))}
        | {"bounds": np.array([domain.low, domain.high], float)}
        | {key: getattr(each, key) for key in ("variable", "group", "role")}
        for name, each in model.declared.items()
        for domain in [each.domain]
    ]
    record: Tree = {"parameters": parameters, "methods": model.methods, "probe": None}
    record |= {"space": model.space.name, "series": model.space.series}
    record["halves"] = model.space.halves
    for place, (rows, _) in enumerate(samples):
        one = {name: np.asarray(values[place], float) for name, values in params.items()}
        if len(rows) and not any(np.isnan(value).all() for value in one.values()):
            record["probe"] = {"params": one, "rows": rows[:_PROBED_ROWS]}
            record["probe"]["logs"] = _log_densities(model, record["probe"])
            break
    return {"model": model.name, "own": record}


def unpack_model(tree: Tree) -> Model:
    name, record = tree["model"], tree.get("own")
    if record is None:
        return as_one_model(name)
    how = "with jaxcirc.family or jaxcirc.models.register, or --model FILE.py:NAME on a command"
    if (model := _by_name(name)) is None:
        reason = f"{name} is not defined here: define it {how}, and then open the file again"
    elif _is_the_same(model, record):
        return model
    else:
        reason = (
            f"{name} differs from the model that was saved: define that {how}, and open it again"
        )
    return Undefined(name, record, reason)


def _by_name(name: str) -> Model | None:
    try:
        return as_one_model(name)
    except InputError:
        return None


def _is_the_same(model: Model, record: Tree) -> bool:
    saved = Undefined("", record, "")

    def outline(each: Model) -> Any:
        return each.space, {k: (p.domain.is_direction, p.shape) for k, p in each.declared.items()}

    if outline(model) != outline(saved):
        return False
    probe = record["probe"]
    return not probe or np.allclose(_log_densities(model, probe), probe["logs"], 1e-7, 1e-7, True)


def _log_densities(model: Model, probe: Tree) -> np.ndarray:
    @jax.jit
    def evaluate(params: Any, rows: Any) -> Any:
        return model.log_densities(params, model.space.observe(rows, jnp.ones(len(rows))))

    with jax.enable_x64(True):
        return np.asarray(evaluate(probe["params"], probe["rows"]))
