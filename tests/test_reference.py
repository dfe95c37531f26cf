"""The reference has every public name, and every example in a docstring prints what it shows."""

import doctest
import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import jaxcirc as jc
from docs.hooks.public_names import members, public_names, returned_types

ROOT = Path(__file__).parent.parent
ENTRIES = public_names() | returned_types()

# Most examples compile a fit or a sampler, so only these are run by `make test`, and the others by
# `make test-slow`. A module's name stands for all that it holds.
QUICK = """family memory_budget head kl_divergence mle regress study steps_and_turns Process
    Bernstein.approximating SineBivariateVonMises CosineBivariateVonMises PairMixture
    Fit.density_band Fit.residuals Fit.states Fit.forecast Regression.effects MixedRegression
    models.markov models.hidden_markov models.Model models.Parameter models.Space models.register
    datasets domains statistics"""


def marks_of(name):
    home = name.partition(".")[0]
    chosen_as = home if inspect.ismodule(getattr(jc, home, None)) else name
    return () if {name, chosen_as} & set(QUICK.split()) else pytest.mark.slow


def docstrings():
    """Each distinct docstring that has an example, under the first name that shows it."""
    found = {}
    for path, item in ENTRIES.items():
        parts = members(item) if inspect.isclass(item) else {}
        for name, each in {path: item, **{f"{path}.{k}": v for k, v in parts.items()}}.items():
            if ">>>" in (each.__doc__ or ""):
                found.setdefault(each.__doc__, name.removeprefix("jaxcirc."))
    return [pytest.param(text, id=name, marks=marks_of(name)) for text, name in found.items()]


def test_every_public_name_is_in_the_reference():
    expected = {f"jaxcirc.{name}" for name in {*jc.__all__, *jc._HOMES} - {*jc._SUBPACKAGES}}
    for module in (jc.datasets, jc.domains, jc.models, jc.statistics):
        expected |= {f"{module.__name__}.{name}" for name in module.__all__}
    for family in jc.distributions.FAMILIES.values():
        expected.add(f"jaxcirc.{family.__name__}")
        if family.__module__ != "jaxcirc.distributions":  # A generated family has no module.
            expected |= {f"{family.__module__}.{name}" for name in family.functions._fields[:6]}
    expected |= {"jaxcirc.SineSkewedWrappedCauchy", "jaxcirc.distributions.bernstein.cdf"}
    assert expected <= set(ENTRIES)


def test_results_and_inherited_members_are_in_the_reference():
    results = jc.head("vonmises"), jc.read_angles("turtles"), jc.statistics.rayleigh_test([1, 2, 3])
    assert all(type(each) in ENTRIES.values() for each in results)
    assert {"params", "confint", "save", "n_missing"} <= set(members(jc.Fit))
    assert "predict" in members(jc.Regression)


@pytest.mark.parametrize("text", docstrings())
def test_the_example_in_a_docstring_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"jc": jc, "jnp": jnp, "np": np}, "", "", 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted
    assert not result.failed


@pytest.mark.slow
def test_the_site_has_every_name_and_refuses_broken_links_and_formulas(tmp_path):
    pytest.importorskip("mkdocs")
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    (tmp_path / "jaxcirc").symlink_to(ROOT / "jaxcirc")
    for name in ("mkdocs.yml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    with (tmp_path / "docs/tutorial.md").open("a") as page:
        page.write("\n[a](no-page.md), [b](fitting.md#no-anchor) and $\\nocommand x$\n")

    command = [sys.executable, "-m", "mkdocs", "build"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    warnings = [line for line in built.stderr.splitlines() if line.startswith("WARNING")]
    assert built.returncode
    assert len(warnings) == 3, warnings
    assert all(fault in built.stderr for fault in ("no-page.md", "#no-anchor", "nocommand"))
    pages = "".join(each.read_text("utf-8") for each in tmp_path.glob("build/site/reference/*"))
    assert not [path for path in ENTRIES if f'id="{path}"' not in pages]
