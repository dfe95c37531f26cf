"""The Dirichlet-process mixture of von Mises densities."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpyro import distributions

from jaxcirc.core.model import Model, spell
from jaxcirc.core.parameters import Parameter
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request
from jaxcirc.distributions._support.fourier import FourierSeries
from jaxcirc.distributions._support.subclasses import is_plain
from jaxcirc.distributions.domains import AtLeast, Positive
from jaxcirc.distributions.uniform import CircularUniform
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.errors import InputError
from jaxcirc.models.dirichlet.gibbs import sample_process
from jaxcirc.models.dirichlet.process import Process
from jaxcirc.models.names import KINDS, arguments_of, as_number

MAX_KAPPA = 1e4
MAX_GRID = 1000


@dataclass(frozen=True)
class DirichletProcessModel(Process, Model):
    methods = ()

    @property
    def name(self) -> str:
        def listed(values: tuple[float, ...]) -> str:
            return "/".join(map(spell, values))

        if isinstance(self.mass, tuple):
            settings = [f"mass_prior={listed(self.mass)}"]
        else:
            settings = [f"mass={spell(self.mass)}" if self.mass else f"belief={self.belief!r}"]
        grid = listed(self.kappa)
        if len(self.kappa) > 3:
            step = f"{self.kappa[1] - self.kappa[0]:.12g}"
            span = f"{spell(self.kappa[0])}:{spell(self.kappa[-1])}:{step}"
            grid = span if tuple(parse_grid(span)) == self.kappa else grid
        settings += [f"kappa={grid}"] + ["separate"] * (not self.shared_kappa)
        settings += [f"base={listed(self.base)}"] * (self.base[1] > 0)
        return f"dp({','.join(settings)})"

    @property
    def parameters(self) -> dict[str, Parameter]:
        each = {"clusters": Parameter(Positive(), role="count", fixable=False)}
        if isinstance(self.mass, tuple):
            each["mass"] = Parameter(Positive(), fixable=False)
        if len(self.kappa) > 1 and self.shared_kappa:
            each["kappa"] = Parameter(AtLeast(0.0), role="rough", fixable=False)
        return each

    def sample_posterior(self, request: Request) -> Records:
        if request.priors:
            raise InputError(
                "a Dirichlet process has its priors in jaxcirc.models.dirichlet_process"
            )
        return sample_process(self, request.samples, request.settings, request.allocations)

    def density_draws(self, records: Mapping[str, np.ndarray], mean: bool) -> dict[str, Any]:
        return {
            "moments": records["expected"][None] if mean else np.concatenate(records["moments"])
        }

    def distribution(self, params: Mapping[str, Any]) -> FourierSeries:
        return FourierSeries(params["moments"])


def dirichlet_process(
    mass: float | distributions.Gamma | None = None,
    base: Any = None,
    kappa: Any = 2.0,
    shared_kappa: bool = True,
    *,
    belief: float | None = None,
) -> Model:
    """Von Mises densities whose means come from a Dirichlet process. It is for `posterior`.

    Args:
        mass: The process's M, by default 1: a number, or NumPyro's Gamma as its prior.
        base: The base distribution: a von Mises, in radians, or None for the uniform.
        kappa: The known concentration, or a grid on which it has a uniform prior.
        shared_kappa: Whether all observations share one value from the grid, or each has its own.
        belief: In place of `mass`, the predictive density's share M/(M + n) for the base.
    """
    grid = as_grid(kappa, MAX_KAPPA)
    chosen: float | tuple[float, float] | None
    if belief is not None:
        if mass is not None:
            raise InputError("mass and belief both set M: give only one")
        if not isinstance(belief, Real) or not 0 < belief < 1:
            raise InputError(f"belief must be between 0 and 1, got {belief!r}")
        chosen, belief = None, float(belief)
    elif isinstance(mass, distributions.Gamma) and not mass.batch_shape:
        chosen = as_mass(float(mass.concentration)), as_mass(float(mass.rate))
    else:
        chosen = as_mass(1.0 if mass is None else mass, ", or NumPyro's Gamma")
    shared = bool(shared_kappa) or len(grid) == 1
    return DirichletProcessModel(chosen, belief, as_base(base), grid, shared)


def as_mass(mass: Any, alternative: str = "") -> float:
    if isinstance(mass, bool) or not isinstance(mass, Real) or not 0 < float(mass) < math.inf:
        raise InputError(f"mass must be a positive number{alternative}, got {mass!r}")
    return float(mass)


def as_grid(kappa: Any, most: float = math.inf) -> tuple[float, ...]:
    """A concentration, or a grid of them."""
    try:
        grid = np.atleast_1d(np.asarray(kappa, float))
    except (TypeError, ValueError):
        grid = np.array([math.nan])
    if grid.ndim > 1 or not 1 <= grid.size <= MAX_GRID:
        raise InputError(
            f"kappa must be a number or a list of 1 to {MAX_GRID}, got shape {grid.shape}"
        )
    if not np.all((grid >= 0) & (grid <= most) & np.isfinite(grid)):
        rule = "finite and at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"kappa must be {rule}, got {kappa!r}")
    if len(set(grid)) < len(grid):
        raise InputError(f"kappa's grid must not repeat a value, got {kappa!r}")
    return tuple(grid.tolist())


def parse_grid(text: str) -> list[float]:
    """Numbers between commas, or FIRST:LAST:STEP."""
    try:
        if ":" not in text:
            return [float(each) for each in text.split(",")]
        first, last, step = map(float, text.split(":"))
        count = min(math.floor((last - first) / step + 1e-9) + 1, 10**4)
        return [float(f"{first + i * step:.12g}") for i in range(count)]
    except (ValueError, ArithmeticError):
        raise InputError(
            f"kappa must be a number, a list or FIRST:LAST:STEP, got {text!r}"
        ) from None


def as_base(base: Any) -> tuple[float, float]:
    if base is None or is_plain(base, CircularUniform):
        return 0.0, 0.0
    if is_plain(base, VonMises) and not base.batch_shape:
        return float(base.get_args()["mu"]), float(base.get_args()["kappa"])
    if isinstance(base, distributions.VonMises) and not base.batch_shape:
        return float(base.loc), float(base.concentration)
    raise InputError(
        f"base must be one von Mises distribution, or None for the uniform, got {base!r}"
    )


def _parse(name: str) -> Model:
    """Any of mass=M, belief=P, mass_prior=SHAPE/RATE, kappa=GRID, separate and base=MU/KAPPA."""
    options: dict[str, Any] = {}
    for item in arguments_of(name):
        key, _, text = (each.strip() for each in item.partition("="))
        values = [as_number(each) for each in text.split("/")]
        pair = len(values) == 2 and all(isinstance(each, Real) for each in values)
        if key in ("mass", "belief"):
            options[key] = as_number(text)
        elif key == "kappa":
            options[key] = parse_grid(text.replace("/", ","))
        elif key == "mass_prior" and pair:
            options["mass"] = distributions.Gamma(*values, validate_args=False)
        elif key == "base" and pair:
            options[key] = VonMises(*values)
        elif item == "separate":
            options["shared_kappa"] = False
        else:
            raise InputError(
                "dp takes mass=M, belief=P, mass_prior=SHAPE/RATE, kappa=GRID, separate and "
                f"base=MU/KAPPA, got {item!r}"
            )
    return dirichlet_process(**options)


KINDS["dp"] = _parse
