"""Users' own families in saved files and on the command line."""

import json
import zipfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc.cli.app import main
from jaxcirc.distributions.family import DEFINED

SAVED = Path(__file__).parent / "saved" / "v1_own"
SOURCE = """
import jax.numpy as jnp
import jaxcirc as jc

print("a stray line")
Kept = jc.family(
    "kept",
    lambda theta, mu, delta: delta * jnp.cos(theta - mu),
    mu=jc.domains.Direction(),
    delta=jc.domains.Positive(),
)
"""


@pytest.fixture(autouse=True)
def _nothing_defined(monkeypatch):
    monkeypatch.delitem(DEFINED, "kept", raising=False)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code, *capsys.readouterr()


def test_files_of_an_undefined_family_have_their_figures_and_say_what_is_missing(turtles):
    ranking, post = jc.load(SAVED / "comparison.jc"), jc.load(SAVED / "posterior.jc")
    fit, (kappa, mu, _) = ranking["kept"], stats.vonmises.fit(turtles, fscale=1)
    assert fit.params == pytest.approx({"mu": np.degrees(mu), "delta": kappa})
    assert fit.confint()["delta"].low < kappa
    assert ranking.to_frame().set_index("model").loc["kept", "param_delta"] == fit.params["delta"]
    assert post.waic == pytest.approx(fit.aic, abs=3)
    assert "kept is not defined here" in repr(fit)
    for use in (
        lambda: fit.dist,
        fit.gof,
        fit.plot,
        lambda: fit.sample(3),
        lambda: post.predictive([0]),
    ):
        with pytest.raises(jc.InputError, match=r"kept is not defined here.*jaxcirc\.family"):
            use()


def test_a_definition_is_taken_only_if_it_is_the_same(tmp_path):
    jc.load(SAVED / "comparison.jc")["kept"].save(path := tmp_path / "again.jc")
    domains = {"mu": jc.domains.Direction(), "delta": jc.domains.Positive()}
    jc.family("kept", lambda theta, mu, delta: delta * jnp.cos(theta - mu) ** 3, **domains)
    with pytest.raises(jc.InputError, match="differs from the model that was saved"):
        jc.load(path).sample(1)
    family = jc.family("kept", lambda theta, mu, delta: delta * jnp.cos(mu - theta) + 1, **domains)
    assert type(jc.load(path).dist) is family


def test_a_file_cannot_name_code_to_run(tmp_path, capsys):
    (code := tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with (
        zipfile.ZipFile(SAVED / "comparison.jc") as old,
        zipfile.ZipFile(tmp_path / "x.jc", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b'"kept"', json.dumps(f"{code}:Kept").encode())
            )
    status, printed, _ = run(capsys, "show", tmp_path / "x.jc")
    assert (status, "is not defined here" in printed) == (0, True)
    assert not (tmp_path / "ran").exists()


def test_the_command_line_runs_the_file_that_it_is_given(tmp_path, capsys, turtles):
    (file := tmp_path / "a, (b).py").write_text(SOURCE)
    saved, model = tmp_path / "fit.jc", f"{file}:Kept"
    _, printed, _ = run(
        capsys, "fit", "turtles", "--model", f"uniform,{model}", "--format", "json", "--save", saved
    )
    best = json.loads(printed)["fits"][0]
    assert best["model"] == "kept"
    assert best["params"]["delta"] == pytest.approx(stats.vonmises.fit(turtles, fscale=1)[0])
    with zipfile.ZipFile(saved) as archive:
        assert b".py" not in archive.read("jaxcirc.json")
    del DEFINED["kept"]
    assert run(capsys, "sample", saved)[0] == 2
    assert len(run(capsys, "sample", saved, "--model", model, "-n", 3)[1].split()) == 4


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("", "absent.py:A", "there is no file"),
        ("", "m.py", "FILE.py:NAME"),
        ("x = 1", "m.py:x", "defines no family or model x"),
        ("\n1 / 0", "m.py:A", "m.py, line 2: ZeroDivisionError"),
    ],
)
def test_a_faulty_file_is_one_line_of_error(tmp_path, capsys, source, reference, message):
    (tmp_path / "m.py").write_text(source)
    status, _, error = run(capsys, "fit", "turtles", "--model", tmp_path / reference)
    assert (status, message in error, error.count("\n")) == (2, True, 1)


def test_a_saved_formula_opens_whole():
    snails, fit = jc.datasets.load("periwinkles"), jc.load(SAVED / "formula.jc")
    dist = fit.distribution(snails)
    logs = stats.vonmises.logpdf(np.radians(snails["direction"]), dist.kappa, dist.mu)
    assert logs.sum() == pytest.approx(fit.loglik)
    assert fit.terms["mu"] == ["center(distance)"]
    assert fit.distribution(snails[:3]).kappa == pytest.approx(dist.kappa[:3])


def test_a_saved_regression_opens_whole():
    snails, fit = jc.datasets.load("periwinkles"), jc.load(SAVED / "regression.jc")
    far = pd.cut(snails["distance"], [0, 30, 200])
    means = [
        stats.circmean(each, 360) for _, each in snails["direction"].groupby(far, observed=True)
    ]
    np.testing.assert_allclose(fit.predict({"far": far.cat.categories}), means)
    assert fit.terms == {"beta": ["far=(30, 200]"]}
