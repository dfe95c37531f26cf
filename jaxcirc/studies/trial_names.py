"""From what a user gives as `tests` to a study's trials."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from jaxcirc import statistics
from jaxcirc.core.model import Model
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.names import as_model, as_number
from jaxcirc.studies import trials
from jaxcirc.studies.contenders import source_digest
from jaxcirc.studies.regressions import Refit
from jaxcirc.studies.scenarios import Scenario

_SIMULATIONS = 999
_REFITS = 199
"""With B simulations, a level is exact if it is a multiple of 1/(B + 1), as 0.01 and 0.05 are."""
_OF_MODELS = ("gof", "likelihood_ratio", "independence", "wald")
_OURS = {
    name.removesuffix("_test"): getattr(statistics, name)
    for name in statistics.__all__
    if name.endswith("_test")
}


def name_tests(tests: Any) -> dict[str, Any]:
    if tests is None:
        return {}
    if isinstance(tests, Mapping):
        named = [(str(label), test) for label, test in tests.items()]
    else:
        listed = tests if isinstance(tests, list | tuple) else [tests]
        named = [(_label(each), each) for each in listed]
    if not named or len(dict(named)) < len(named):
        raise InputError(
            f"tests must hold at least one, each with its own name, got {[k for k, _ in named]}"
        )
    return dict(named)


def _label(test: Any) -> str:
    if isinstance(test, partial):
        return f"{_label(test.func)}({', '.join(f'{k}={v}' for k, v in test.keywords.items())})"
    return test if isinstance(test, str) else getattr(test, "__name__", type(test).__name__)


def trial_for(label: str, test: Any, scenario: Scenario, n: int) -> trials.Trial:
    refit = scenario.regression and Refit.of(scenario.regression, n)
    if isinstance(test, str):
        name, models, options = _parse(test)
        if name in _OF_MODELS:
            _check_options(label, name, options)
            if refit and name != "independence":
                return _of_regression(label, name, models, options, refit)
            return _of_models(label, name, models, options, scenario)
        if name not in _OURS:
            known = ", ".join([*_OURS, *_OF_MODELS])
            raise InputError(f"a test must be a function or one of {known}, got {test!r}")
        if models:
            raise InputError(f"test {label} takes its settings by name, like {name}(direction=0)")
        return _classical(label, _OURS[name], options, scenario)
    if not callable(test):
        raise InputError(f"a test must be a name or a function that gives a p-value, got {test!r}")
    inner, options = (test.func, test.keywords) if isinstance(test, partial) else (test, {})
    if any(inner is each for each in _OURS.values()) and not getattr(test, "args", ()):
        return _classical(label, inner, options, scenario)
    if refit:
        import pandas as pd

        terms = pd.DataFrame(refit.covariates, columns=list(refit.terms))
        return trials.OwnTest(label, source_digest(inner), test, (terms,))
    return trials.OwnTest(label, source_digest(inner), test)


def _parse(text: str) -> tuple[str, list[str], dict[str, Any]]:
    """NAME(MODEL, MODEL, KEY=VALUE), where a model or a coefficient may have brackets."""
    if not (match := re.fullmatch(r"\s*([\w-]+)\s*(?:\((.*)\))?\s*", text)):
        raise InputError(f"a test's name must look like rayleigh or gof(vonmises), got {text!r}")
    models, options = [], {}
    for item in _items(match[2] or ""):
        if setting := re.fullmatch(r"\s*(\w+)\s*=(.*)", item):
            options[setting[1]] = as_number(setting[2].strip())
        elif item.strip():
            models.append(item.strip())
    return match[1].lower().replace("-", "_").removesuffix("_test"), models, options


def _items(text: str) -> list[str]:
    """The parts between the commas that lie outside all brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return items


def _classical(
    label: str, function: Callable[..., Any], options: dict[str, Any], scenario: Scenario
) -> trials.Trial:
    signature = inspect.signature(function)
    first = next(iter(signature.parameters.values()))
    compares, takes_columns = first.kind is first.VAR_POSITIONAL, first.name == "x"
    if compares != (scenario.groups > 1) or takes_columns != bool(scenario.space.event_shape):
        needs = "groups of angles" if compares else "pairs" if takes_columns else "one angle"
        raise InputError(f"test {label} needs a truth of {needs}, got {scenario.label}")
    if taken := sorted({"seed", "units", "weights"} & set(options)):
        raise InputError(f"test {label} cannot set {taken[0]}, which the study chooses")
    try:
        signature.bind(*[None] * (1 + takes_columns), **options)
    except TypeError as error:
        raise InputError(
            f"test {label}: {error}. Settings go in brackets, as in 'v(direction=0)'"
        ) from None
    if "replications" in signature.parameters:
        options = {"replications": _SIMULATIONS} | options
        require_count(options["replications"], "replications", 1, 10**7)
    identity = f"{function.__name__} {sorted(options.items())}"
    return trials.Classical(label, identity, function, options, takes_columns)


def _check_options(label: str, name: str, options: dict[str, Any]) -> None:
    allowed = ["replications"] * (name != "wald") + ["statistic", "part"] * (name == "gof")
    if unknown := [key for key in options if key not in allowed]:
        raise InputError(
            f"test {label} may set {', '.join(allowed) or 'nothing'}, got {unknown[0]}"
        )
    require_count(options.get("replications", _REFITS), "replications", 1)
    if options.get("statistic", "watson") not in ("watson", "kuiper"):
        raise InputError(f"statistic must be watson or kuiper, got {options['statistic']!r}")


def _of_fit(
    label: str, identity: str, model: Model | Refit, options: dict[str, Any]
) -> trials.Trial:
    count, statistic = options.get("replications", _REFITS), options.get("statistic", "watson")
    return trials.OfFit(label, identity, model, count, statistic, options.get("part"))


def _of_models(
    label: str, name: str, names: list[str], options: dict[str, Any], scenario: Scenario
) -> trials.Trial:
    if name == "wald":
        raise InputError(f"test {label} needs a regression as the truth, got {scenario.label}")
    wanted = 2 if name == "likelihood_ratio" else 1
    models: list[Model] = [as_model(each) for each in names]
    if not models and wanted == 1 and scenario.model:
        models = [scenario.model]
    if len(models) != wanted:
        form = "NULL, ALTERNATIVE" if wanted == 2 else "MODEL"
        raise InputError(f"test {label} must have the form {name}({form})")
    if (
        scenario.groups > 1
        or scenario.regression
        or {m.space.name for m in models} != {scenario.space.name}
    ):
        raise InputError(f"test {label} is not of data like those of {scenario.label}")
    identity = f"{name} {[each.name for each in models]} {sorted(options.items())}"
    if name == "likelihood_ratio":
        return trials.OfRatio(label, identity, models[0], models[1], options.get("replications"))
    if name == "independence":
        if not models[0].has_independence_test():
            raise InputError(
                f"test {label} needs a circula whose binding is not uniform, as in "
                f"independence(circula), got {models[0].name}"
            )
        count = options.get("replications", _REFITS)
        return trials.OfIndependence(label, identity, models[0], count)
    return _of_fit(label, identity, models[0], options)


def _of_regression(
    label: str, name: str, names: list[str], options: dict[str, Any], refit: Refit
) -> trials.Trial:
    """A test within the true regression. The names are the coefficients that the null sets to 0."""
    model = refit.estimator.model
    identity = f"{name} {names} {sorted(options.items())} {refit.fixed}"
    if name == "gof":
        if names:
            raise InputError(f"test {label} is of the regression's own model, so write gof alone")
        return _of_fit(label, identity, refit, options)
    known = [k for each in model.predictors for k in each.names if k in model.fixable]
    known = [each for each in known if each not in refit.fixed]
    if not names or not set(names) <= set(known) or (name == "wald" and len(names) > 1):
        count = "one" if name == "wald" else "some"
        raise InputError(
            f"test {label} must name {count} of the formula's coefficients: "
            f"{', '.join(known) or 'there are none'}"
        )
    if name == "wald":
        return trials.OfCoefficient(label, identity, refit, names[0])
    null = replace(refit, fixed=refit.fixed | dict.fromkeys(names, 0.0))
    return trials.OfRatio(label, identity, null, refit, options.get("replications"))
