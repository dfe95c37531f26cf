"""Every public name is documented in full, and every example in a docstring prints what it says."""

import doctest
import enum
import inspect
import pydoc
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import jax.numpy as jnp
import pytest

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES
from jaxcirc.distributions.family import DEFINED
from jaxcirc.models import names as model_names

PACKAGE = Path(jc.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
SLOW = {"jaxcirc.results.regression_posterior"}  # It compiles a sampler of its own.
PURE = ("logpdf", "cdf", "icdf", "sample", "trig_moment", "modes", "approximate_icdf", "modality")
CALLED_BY_JAX = ("tree_flatten", "tree_unflatten")


def is_ours(item):
    return item.__module__.startswith("jaxcirc.")


def public_names():
    found = {name: getattr(jc, name) for name in jc.__all__}
    for package in ("statistics", "models", "domains", "datasets"):
        module = getattr(jc, package)
        found |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    found |= {family.__name__: family for family in FAMILIES.values()}
    for family in (*FAMILIES.values(), jc.Bernstein):
        module = import_module(family.__module__)
        found |= {
            f"{module.__name__.removeprefix('jaxcirc.')}.{name}": getattr(module, name)
            for name in PURE
            if hasattr(module, name)
        }
    return found


def public_members(classes):
    """Each method and property of ours, under the class that documents it or else defines it."""
    found = {}
    for cls in classes:
        for name in dir(cls):
            owners = [each for each in cls.__mro__ if is_ours(each) and name in vars(each)]
            if name.startswith("_") or name in CALLED_BY_JAX or not owners:
                continue
            owner = next((each for each in owners if vars(each)[name].__doc__), owners[0])
            member = getattr(vars(owner)[name], "__func__", vars(owner)[name])
            if inspect.isfunction(member) or isinstance(member, property | cached_property):
                found[f"{owner.__name__}.{name}"] = member
    return found


PUBLIC = public_names()
MEMBERS = public_members(filter(inspect.isclass, PUBLIC.values()))


def section(text, *titles):
    return "".join(re.findall(rf"(?m)^(?:{'|'.join(titles)}):\n((?: +.*\n|\n)+)", text + "\n"))


def gaps_in(item, needs_example):
    """What an item's docstring lacks."""
    if not (text := inspect.cleandoc(item.__doc__ or "")):
        return ["a docstring"]
    if not callable(item):  # A module or a property.
        return []
    gaps = []
    if not (inspect.isclass(item) and issubclass(item, enum.Enum | Exception)):
        signature = inspect.signature(item)
        entries = re.findall(r"(?m)^ {4}([\w*, ]+): +\S", section(text, "Args", "Attributes"))
        described = set(re.findall(r"\w+", " ".join(entries)))
        arguments = {name for name in signature.parameters if not name.startswith("_")}
        gaps += [f"argument {name}" for name in sorted(arguments - described - {"self", "cls"})]
        returns = not inspect.isclass(item) and signature.return_annotation not in (None, "None")
        gaps += ["Returns"] * (returns and not section(text, "Returns", "Yields"))
    examples = doctest.DocTestParser().get_examples(section(text, "Example", "Examples"))
    if needs_example and not examples:
        gaps.append("an Example")
    return gaps


def failures_of(examples):
    """A report of the examples that do not print what they say. Each must make its own imports."""
    report, runner = [], doctest.DocTestRunner(verbose=False)
    for example in examples:
        runner.run(example, out=report.append)
    return "".join(report)


def assert_they_run(examples):
    if report := failures_of(examples):
        pytest.fail(report, pytrace=False)


def examples_in(item, recurse=True):
    found = doctest.DocTestFinder(recurse=recurse).find(item, globs={})
    return [each for each in found if each.examples]


@pytest.fixture(autouse=True)
def _leaving_nothing_behind(tmp_path, monkeypatch):
    """Examples write files, and define families and models."""
    monkeypatch.chdir(tmp_path)
    before = [(each, dict(each)) for each in (DEFINED, model_names._REGISTERED)]
    yield
    for registry, entries in before:
        registry.clear()
        registry.update(entries)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in MODULES]
)
def test_the_examples_of_a_module_print_what_they_say(name):
    assert_they_run(examples_in(import_module(name)))


def test_the_examples_that_are_made_at_run_time_print_what_they_say():
    """A generated class or function may belong to no module in which doctest would find it."""
    seen = {each.docstring for name in MODULES for each in examples_in(import_module(name))}
    others = [item for item in PUBLIC.values() if callable(item) and item.__doc__ not in seen]
    examples = [each for item in others for each in examples_in(item, recurse=False)]
    assert "SineSkewedVonMises" in [each.name for each in examples]
    assert_they_run(examples)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented_with_an_example(name):
    assert not gaps_in(PUBLIC[name], needs_example=True)


@pytest.mark.parametrize("name", MEMBERS)
def test_a_public_method_is_documented(name):
    assert not gaps_in(MEMBERS[name], needs_example=False)


def test_what_a_docstring_lacks_is_noticed():
    def double(x, y):
        """Twice x, whatever y is.

        Args:
            x: A number.
        """

    def wrong():
        """
        >>> 1 + 1
        3
        >>> jc.__name__
        'jaxcirc'
        """

    assert gaps_in(double, True) == ["argument y", "Returns", "an Example"]
    assert gaps_in(lambda: None, False) == ["a docstring"]
    assert failures_of(examples_in(wrong)).count("Failed example") == 2


def test_a_class_made_at_run_time_describes_its_parameters():
    own = jc.family(
        "documented",
        lambda theta, mu, kappa: kappa * jnp.cos(theta - mu),
        mu=jc.domains.Direction(),
        kappa=jc.domains.Positive(),
    )
    assert not gaps_in(own, needs_example=False)
    assert "kappa: A number that is in (0, inf)." in own.__doc__
    assert not gaps_in(jc.SineSkewedJonesPewsey, needs_example=True)


def test_help_on_a_distribution_opens_with_its_density_and_leaves_out_the_plumbing():
    text = pydoc.render_doc(jc.VonMises, renderer=pydoc.plaintext)
    assert "exp(kappa cos(theta - mu))" in "".join(text.splitlines()[:12])
    assert all(f" {name}(self" in text for name in ("log_prob", "cdf", "sample", "describe"))
    assert not re.search(r"tree_flatten|recipe|:param|:return|jaxlib", text)
    # The names are only left out of the class's listing.
    assert callable(jc.VonMises.tree_flatten)
    assert "expand" in dir(jc.VonMises(0.0, 1.0))
