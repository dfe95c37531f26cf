"""Every example of the README and the docs runs, and every link leads somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc.cli.app import main

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def blocks(name, language):
    text = PAGES[name].read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, language)])


@pytest.fixture(autouse=True)
def _in_a_folder_with_winds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    winds = {
        "station": np.repeat(["EHAM", "EHRD"], 15),
        "direction": np.degrees(rng.vonmises(4, 2, 30)).round() % 360,
        "speed": 1 + rng.weibull(2, 30).round(1),
    }
    pd.DataFrame(winds).to_csv("winds.csv", index=False)


@pages_with("python")
def test_python_examples(name):
    names = {}
    for block in blocks(name, "python"):
        exec(block, names)


@pages_with("sh")
def test_commands(name, capsys):
    Path("design.toml").write_text("".join(blocks(name, "toml")))
    for line in "".join(blocks(name, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        elif program != "pip":
            assert program == "jaxcirc"
            with pytest.raises(SystemExit) as ended:
                main(arguments)
            assert ended.value.code == 0, (line, capsys.readouterr().err)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_and_no_example_is_in_another_language(name):
    text = PAGES[name].read_text(encoding="utf-8")
    assert set(re.findall(r"```(\w+)", text)) <= {"python", "sh", "toml", "json"}
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[name].parent / (file or name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_reference_is_current_and_has_every_public_name():
    text = PAGES["reference.md"].read_text(encoding="utf-8")
    assert text == runpy.run_path(ROOT / "docs/make_reference.py")["page"](), "run `make reference`"
    assert set(jc.__all__) <= set(re.findall(r"`(\w+)[`.]", text))
