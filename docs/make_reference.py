"""Write reference.md from the public names' signatures and docstrings: `make reference`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import jaxcirc as jc
from jaxcirc.core.specification import Specification
from jaxcirc.distributions import FAMILIES, Family
from jaxcirc.reading.observations import Observations
from jaxcirc.results.base import ModelResult, Result
from jaxcirc.statistics.results import TestResult

PAGE = Path(__file__).with_name("reference.md")
HEAD = """# Reference

Every public name, as `jc.NAME`. `help` has the types too. `make reference` writes this page.
"""
SECTIONS = {
    "[Fitting](fitting.md)": "fit Fit compare Comparison likelihood_ratio_test mle Estimate Status",
    "[Models](flexible-models.md)": "models",
    "[Series](series.md)": "steps_and_turns Process",
    "[Your own model](own-models.md)": "family domains",
    "[Bayes](bayes.md)": "posterior Posterior",
    "[Dirichlet processes](dirichlet.md)": (
        "bayes_factor BayesFactor Partitions deletion_check DeletionCheck"
    ),
    "[Networks](networks.md)": "head kl_divergence",
    "[Studies](studies.md)": "study Study",
    "[Scale](scale.md)": "memory_budget",
    "[Statistics](statistics.md)": "describe statistics",
    "[Regression](regression.md)": "regress Regression MixedRegression RegressionPosterior",
    "[Files](files.md)": "read_angles convention plot load datasets InputError",
}
PROTOCOL = "distribution conditional log_densities residuals simulate membership starts nests"
PROTOCOL += " states outlook forecast"
SHARED = Result, ModelResult, Specification, jc.Regression.__mro__[1]
RESULTS = {"read_angles": Observations, "statistics": TestResult}


def signature(item: Any) -> str:
    own = [each for each in inspect.signature(item).parameters.values() if each.name != "self"]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in own]))


def prose(item: Any) -> str:
    """The docstring, with its arguments as a list."""
    whole = (inspect.getdoc(item) or "").partition("\n\nExample:\n")[0]
    whole, _, result = whole.partition("\n\nReturns:\n")
    text, _, arguments = whole.partition("\n\nArgs:\n")
    listed = re.sub(r"(?m)^ {4}(\w[\w, ]*):", r"- `\1`:", re.sub(r"\n {8}", " ", arguments))
    return "\n\n".join(filter(None, [text, listed, result and f"Returns: {result.strip()}"]))


def members(cls: type) -> Iterator[str]:
    """Those without a docstring are named together."""
    bare = [name for name in inspect.get_annotations(cls) if name[0] != "_" and name != "domains"]
    shared = [each for each in cls.__mro__[1:] if each in SHARED]
    own = {
        k: v
        for each in (cls, *shared)
        for k, v in vars(each).items()
        if v is inspect.getattr_static(cls, k)
    }
    if cls is jc.models.Model:
        own = {name: own[name] for name in PROTOCOL.split()}
    for name, item in own.items():
        function = item.__func__ if isinstance(item, classmethod) else item
        if name[0] == "_" or name in bare or name in ("of", "domains"):
            continue
        if inspect.isfunction(function):
            name += signature(getattr(cls, name))
        elif not isinstance(item, property | cached_property):
            continue
        if item.__doc__:
            text = re.split(r"\n\s*(?:Args|Example):\n", item.__doc__)[0]  # `help` has the rest.
            yield f"- `{name}`: {' '.join(text.split())}"
        else:
            bare.append(name)
    if bare:
        yield "- " + ", ".join(f"`{name}`" for name in bare)


def entry(name: str, item: Any) -> Iterator[str]:
    if inspect.ismodule(item):
        for each in item.__all__:
            yield from entry(f"{name}.{each}", getattr(item, each))
    elif name.startswith(("domains.", "models.Space", "models.Parameter")):
        yield from (f"### `{name}`", prose(item))
    elif inspect.isclass(item):
        codes = ", ".join(f"`{each}`" for each in getattr(item, "__members__", ()))
        yield from (f"### `{name}`", prose(item), codes or "\n".join(members(item)))
    else:
        yield from (f"### `{name}`", f"`{name}{signature(item)}`", prose(item))


def distributions() -> Iterator[str]:
    yield "## [Distributions](distributions.md)"
    pairs = jc.Circula, jc.SineBivariateVonMises, jc.CosineBivariateVonMises, jc.PairMixture
    for cls in (*FAMILIES.values(), jc.Bernstein, jc.Mixture, *pairs):
        call = re.sub(r"(, )?\*, validate_args=None", "", signature(cls))
        own = list(members(cls)) if cls in pairs or issubclass(cls, Family) else []
        own += [each for each in members(cls) if each.startswith("- `approximating(")]
        yield from (f"### `{cls.__name__}`", f"`{cls.__name__}{call}`", prose(cls), "\n".join(own))
    yield "### Every distribution of one angle"
    yield (
        "`log_prob(value)`, `cdf(value)`, `icdf(q)`, `sample(key, sample_shape=())`, "
        "`trig_moment(p)`, `modes()`, `describe()`, `mean` and `variance`. Each family's module in "
        "`distributions` has `logpdf`, `cdf`, `icdf`, `sample`, `trig_moment` and `modes` as pure "
        "functions."
    )


def page() -> str:
    parts = [HEAD.strip()]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += entry(name, getattr(jc, name))
            if name in RESULTS:
                parts += ["What that gives:" if name == "read_angles" else "What each test gives:"]
                parts += [prose(RESULTS[name]), "\n".join(members(RESULTS[name]))]
    return "\n\n".join(filter(None, [*parts, *distributions()])) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
