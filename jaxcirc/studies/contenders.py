"""The estimators that a study compares."""

import hashlib
import inspect
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.core.estimate import Estimate, Estimator, Status, make_estimator
from jaxcirc.core.model import Model
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Domain, Params, Real
from jaxcirc.distributions.family import Family
from jaxcirc.errors import InputError
from jaxcirc.models.names import as_models
from jaxcirc.studies.regressions import Refit, digest_of, rivals_of, shared_parameters
from jaxcirc.studies.scenarios import Scenario


@dataclass(frozen=True)
class OwnEstimator:
    """A user's estimator. It is compared by `token`, so pickled copies share one compilation."""

    function: Callable[[Array], Any] = field(compare=False)
    token: str
    truth: Model | None
    n: int


@dataclass(frozen=True)
class _Partial(Model):
    """Stands for the model when a user's estimator returns only some of the true parameters."""

    whole: Model | None
    names: tuple[str, ...]
    name = ""
    methods = ()

    @property
    def parameters(self) -> Mapping[str, Domain]:
        known = self.whole.domains if self.whole else {}
        return {name: known.get(name, Real()) for name in self.names}

    def distribution(self, params: Mapping[str, Any]) -> None:
        return None


@dataclass(frozen=True)
class Contender:
    """One model with one method of fitting it, whose errors a study measures."""

    model: str
    method: str
    estimator: Estimator | OwnEstimator
    scored: tuple[str, ...]
    """The parameters whose errors are measured, since they mean the same in the truth."""
    has_density: bool
    identity: str
    """Text that identifies it in a checkpoint."""
    is_misspecified: bool = False
    """Whether it is a parametric model that was asked for by name, and is not the truth's."""
    has_moments: bool = False
    """Whether its mean direction and resultant length are scored."""
    refit: Refit | None = None
    """A regression's covariates and fixed values."""

    @property
    def has_information(self) -> bool:
        """Whether it maximises a smooth likelihood, which gives any quantity a standard error."""
        estimator = self.estimator
        return (
            isinstance(estimator, Estimator)
            and estimator.method == "mle"
            and estimator.model.is_smooth
        )


def name_methods(methods: Any) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        named = [(str(label), method) for label, method in methods.items()]
    else:
        listed = methods if isinstance(methods, list | tuple) else [methods]
        named = [(getattr(each, "__name__", str(each)), each) for each in listed]
    if not named or len(dict(named)) < len(named):
        raise InputError(
            f"methods must hold at least one, each with its own name, got {[k for k, _ in named]}"
        )
    for _, method in named:
        if not (method is None or isinstance(method, str) or callable(method)):
            raise InputError(f"a method must be a name or a function of one sample, got {method!r}")
    return dict(named)


def contenders_for(
    scenario: Scenario, n: int, models: Any, methods: dict[str, Any], tokens: dict[str, str]
) -> list[Contender]:
    """Pair each model with each named method that it has, and add the user's own functions."""
    if scenario.regression is not None:
        return _regressions(scenario.regression, n, models, methods)
    names = {label: method for label, method in methods.items() if not callable(method)}
    if names and models is None and scenario.model is None:
        raise InputError(f"model must be given, since none of jaxcirc's describes {scenario.label}")
    chosen = as_models(scenario.model or [] if models is None else models) if names else []
    found = []
    for model in chosen:
        if model.space.name != scenario.space.name or model.space.has_covariates:
            raise InputError(
                f"{model.name} is on the {model.space}, but the truth is on the {scenario.space}"
            )
        usable = {
            k: method for k, method in names.items() if method is None or method in model.methods
        }
        for label, method in (usable or names).items():
            estimator = make_estimator(model, method)
            label = estimator.method if label == "None" else label
            scored = _shared_parameters(model, scenario)
            wrong = not scored and bool(model.domains) and not model.with_role("tuning")
            found.append(
                Contender(model.name, label, estimator, scored, True, estimator.method, wrong)
            )
    for method in names.values():
        if method is not None and not any(method in model.methods for model in chosen):
            make_estimator(chosen[0], method)  # Raises, and lists the methods.
    for label, method in methods.items():
        if callable(method):
            token = tokens.setdefault(label, secrets.token_hex(8))
            found.append(_own(label, OwnEstimator(method, token, scenario.model, n), scenario))
    return found


def _regressions(truth: Any, n: int, models: Any, methods: dict[str, Any]) -> list[Contender]:
    if others := [label for label, method in methods.items() if method not in (None, "mle")]:
        raise InputError(f"a regression's only method is mle, got {others[0]}")
    found = []
    for each in rivals_of(truth, models) if methods else []:
        refit, scored = Refit.of(each, n), shared_parameters(each, truth)
        held = "".join(f", {name} fixed" for name in refit.fixed)
        name, identity = each._model.name + held, digest_of(each)
        found.append(Contender(name, "mle", refit.estimator, scored, False, identity, refit=refit))
    return found


def _shared_parameters(model: Specification, scenario: Scenario) -> tuple[str, ...]:
    truth = scenario.model
    return tuple(
        name
        for name in model.domains
        if truth and name in scenario.params and name not in model.held
        if model.meaning(name) == truth.meaning(name)
    )


def _own(label: str, estimator: OwnEstimator, scenario: Scenario) -> Contender:
    shape = (1, estimator.n, *scenario.space.event_shape)
    try:
        with jax.enable_x64(True):
            result = jax.eval_shape(lambda x: apply_own(estimator, None, x), np.zeros(shape))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"method {label} must be traceable, written with jax.numpy: {error}"
        ) from error
    partial = isinstance(result.model, _Partial)
    if not partial and result.model != scenario.model:
        scored = _shared_parameters(result.model, scenario)
    else:
        scored = tuple(name for name in (scenario.params) if name in result.params)
        for name, value in result.params.items():
            chosen = scenario.model and name in scenario.model.with_role("choice")
            if not chosen and np.shape(scenario.params.get(name, np.ones(0))) != value.shape[1:]:
                shapes = {k: v.shape for k, v in scenario.params.items()}
                raise InputError(
                    f"method {label} must return some of the true parameters, of shapes "
                    f"{shapes}, got {name!r} of shape {value.shape[1:]}"
                )
    name, source = "" if partial else result.model.name, source_digest(estimator.function)
    return Contender(name, label, estimator, scored, not partial or "dist" in result.extras, source)


def source_digest(function: Callable[..., Any]) -> str:
    try:
        return hashlib.sha256(inspect.getsource(function).encode()).hexdigest()[:12]
    except (OSError, TypeError):
        return ""


@kernel(static=1, loops=True)
def apply_own(estimator: OwnEstimator, shared: None, theta: Array) -> Estimate:
    def of_one(theta: Array) -> Estimate:
        result, whole = estimator.function(theta), estimator.truth
        if isinstance(result, Estimate):
            return result
        if not isinstance(result, Mapping | Distribution):
            raise InputError(
                "a method must return a dict of parameters, a distribution or the result of "
                f"jaxcirc.mle, got {type(result).__name__}"
            )
        extras = {"dist": result} if isinstance(result, Distribution) else {}
        if isinstance(result, Distribution):
            result = (
                result.get_args()
                if isinstance(result, Family) and whole and whole.name == result.short_name
                else {}
            )
        params: Params = {name: jnp.asarray(value, theta.dtype) for name, value in result.items()}
        model: Model = _Partial(whole, tuple(params))
        if whole and not extras and set(params) | set(whole.held) == set(whole.domains):
            model = whole
            params = {k: jnp.asarray(v, theta.dtype) for k, v in whole.held.items()} | params
        nan = jnp.full((), jnp.nan, theta.dtype)
        stderr = {name: nan * value for name, value in params.items()}
        return Estimate(params, stderr, nan, nan, nan, jnp.int8(Status.CONVERGED), model, extras)

    return map_lanes(of_one, lane_count(estimator.n), theta[:, : estimator.n])
