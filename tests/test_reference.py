"""The reference has every public name, and the site refuses what is broken."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcirc as jc
from docs.hooks.public_names import members, public_names, returned_types

ROOT = Path(__file__).parent.parent
ENTRIES = public_names() | returned_types()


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
