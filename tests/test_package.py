import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES

ROOT = Path(__file__).parent.parent
LAYERS = """errors container programs numerics cache interpreter angles datasets reading
    batching data distributions domains statistics core inference plots io models results api
    studies cli __main__"""
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "jaxcirc").rglob("*.py")
}


def imports(tree):
    """Our modules that it imports anywhere, in a function or for a type checker too."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in TREES else node.module for name in names}
    return found & set(TREES)


def test_importing_changes_no_setting_and_loads_little():
    script = (
        "import sys, jaxcirc.cli.app\n"
        "assert not {'jax', 'numpyro', 'pandas'} & set(sys.modules)\n"
        "import jax; before = dict(jax.config.values)\n"
        "from jaxcirc import *\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "assert not {'matplotlib', 'arviz', 'dask'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_import_cannot_hide():
    code = "def f():\n    from jaxcirc import errors\nif False:\n    import jaxcirc.io.records"
    assert imports(ast.parse(code)) == {"jaxcirc.errors", "jaxcirc.io.records"}


def test_imports_point_one_way():
    order = LAYERS.split()
    for module in TREES.keys() - {"jaxcirc"}:
        own, *used = (f"{each}.".split(".")[1] for each in (module, *imports(TREES[module])))
        # Only the command line asks the package itself, for its version.
        assert set(used) <= {*order[: order.index(own) + 1], *[""] * (own == "cli")}, module


def test_there_is_no_circle_of_imports():
    graph = {module: imports(tree) - {module} for module, tree in TREES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_generic_code_does_not_know_the_kinds():
    """These few are the function, the result or the flags of one kind."""
    allowed = "api.bayes_factors api.regression results.regression cli.pairs cli.bayes_factor"
    allowed += " results.regression_posterior results.with_covariates"
    for module, tree in TREES.items():
        if not module.startswith("jaxcirc.models") and module[8:] not in allowed.split():
            assert not [
                each
                for each in imports(tree)
                if each.startswith("jaxcirc.models.") and each.count(".") > 2
            ], module


RELEASED = {
    "angles.wrapping": "LOG_TAU TAU wrap_for_cdf",
    "numerics.arrays": "promote once",
    "distributions": "FAMILIES Family",
    "distributions.common": "pin_ends invert_cdf draw_about_mode rotate_moment mode_unless_flat",
    "distributions.domains": "Between Direction",
    "distributions.family": "Family Functions",
    "distributions.recipe": "Recipe direction_grid",
    "distributions.sine_skewed": "skewed",
    "models": "bernstein circula dirichlet_process kde mixture",
    "cli.app": "main",
}
MODULES = """uniform von_mises cardioid exponentiated_cardioid wrapped_cauchy wrapped_normal
    shifted_scaled_beta jones_pewsey kato_jones projected_normal generalised_von_mises cartwright
    bernstein"""


def test_the_released_module_paths_still_lead_to_their_names():
    pure = {
        f"distributions.{k}": "logpdf cdf icdf sample trig_moment modes" for k in MODULES.split()
    }
    for module, names in (RELEASED | pure).items():
        for name in names.split():
            assert not inspect.ismodule(getattr(importlib.import_module(f"jaxcirc.{module}"), name))


@pytest.mark.parametrize("family", FAMILIES.values())
def test_a_constructor_shows_its_parameters(family):
    assert list(inspect.signature(family).parameters) == [*family.domains, "validate_args"]


def test_data_sets_have_their_size_and_credit():
    sizes = {name: len(jc.datasets.load(name)) for name in jc.datasets.names()}
    assert list(sizes.values()) == [133, 254, 18, 21, 19, 100, 31, 76]
    assert "Stephens (1969)" in jc.datasets.load("turtles").attrs["citation"]


def test_no_kernel_calls_lapack():
    """Its batched calls wait on XLA's threads, so several blocks at once can deadlock."""
    for module, tree in TREES.items():
        assert not re.search(r"(jnp|lax|jax\.\w+)\.linalg", ast.unparse(tree)), module
