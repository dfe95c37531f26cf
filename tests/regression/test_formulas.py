"""Formulas, the tables and files that they read, and what is kept of them."""

import csv
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

import jaxcirc as jc
from jaxcirc.cli.app import main

N = 120


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 10**5, N), "min")
    frame = pd.DataFrame(
        {"x": rng.normal(size=N), "site": ["b", "a", "$c$"] * (N // 3), "t": times}
    )
    frame["wind speed"], frame["dose"] = rng.gamma(4, size=N), np.resize([0, 0, 5, 20], N)
    frame["station"] = np.repeat(["north", "south"], [50, N - 50])
    return frame.assign(dir=np.degrees(rng.vonmises(2 * np.arctan(0.4 * frame["x"]), 9)) % 360)


def regress(table, formula, **options):
    return jc.regress("dir", table, units="degrees", formula=formula, **options)


def test_terms_span_the_columns_that_they_stand_for(table):
    x, speed = table["x"].to_numpy(), table["wind speed"].to_numpy()
    hours = (table["t"].dt.hour + table["t"].dt.minute / 60).to_numpy() * np.pi / 12
    knots = np.r_[[x.min()] * 4, np.median(x), [x.max()] * 4]
    a, b = table["site"] == "a", table["site"] == "b"
    cases = {
        "bs(x, df=4)": BSpline.design_matrix(x, knots, 3).toarray()[:, 1:],
        "circular(hour(t), period=24, order=2)": np.c_[
            np.cos(hours), np.sin(hours), np.cos(2 * hours), np.sin(2 * hours)
        ],
        "site + site:x - site:x + log(`wind speed`):x + I(x > 0)": np.c_[
            a, b, np.log(speed) * x, x > 0
        ],
        "C(dose, contr.sum) + poly(x, 2)": np.c_[table["dose"] == 5, table["dose"] == 20, x, x**2],
    }
    for terms, matrix in cases.items():
        fit = regress(table, {"kappa": terms})
        columns = dict(zip("abcd", matrix.T.astype(float), strict=True))
        plain = jc.regress(
            table["dir"], columns, units="degrees", mean=[], concentration=[*columns]
        )
        assert fit.loglik == pytest.approx(plain.loglik), terms
        # A few new rows must get the knots and the levels of all those that were fitted.
        kappas = plain.distribution(columns).kappa[5:7]
        np.testing.assert_allclose(fit.distribution(table[5:7]).kappa, kappas, 1e-6)


def test_missing_rows_are_counted_and_take_their_levels_with_them(table):
    table.loc[0, ["site", "dir"]] = "rare", np.nan
    table.loc[1, "x"], table.loc[2, "site"], table.loc[3, "dose"] = np.nan, None, np.nan
    fit, whole = regress(table, "center(x) + site"), regress(table[3:], "center(x) + site")
    assert (fit.n, fit.n_missing) == (N - 3, 3)
    assert fit.terms == {"mu": ["center(x)", "site[T.a]", "site[T.b]"]}
    assert fit.params == pytest.approx(whole.params)
    assert np.isnan(fit.predict(table[1:4])).tolist() == [True, True, False]
    with pytest.raises(jc.InputError, match=r"'site' must have the levels.*got 'rare'"):
        fit.predict(table)


def test_groups_from_a_table_a_file_and_read_angles_are_each_fitted_alone(table, tmp_path):
    table = table.sample(frac=1, random_state=0)
    table.to_csv(path := tmp_path / "winds.csv", index=False)
    alone = regress(table[table["station"] == "south"], "x + site")
    read = jc.read_angles(path, "dir", "degrees", by="station")
    for fits in (
        regress(table, "x + site", by="station"),
        regress(path, "x + site", by="station"),
        jc.regress(read, table, formula="x + site"),
    ):
        assert fits["south"].params == pytest.approx(alone.params)
        assert (fits.units, list(fits.to_frame().index)) == ("degrees", ["north", "south"])
    np.testing.assert_allclose(fits.residuals()[1], alone.residuals(), atol=1e-7)
    assert set(fits.effects("x").index) == {"north", "south"}
    with pytest.raises(jc.InputError, match="a row for each angle"):
        jc.regress(read, table[1:], formula="x")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ({"rho": "x"}, "can take covariates are mu, kappa, got 'rho'"),
        ("y", "no covariate 'y'"),
        ("1", "no covariate"),
        ("x +", "cannot be read"),
        ("0 + site", "keep its intercept"),
        ("x + I(2 * x)", r"I\(2 \* x\) is constant, or is collinear"),
        ("log(x)", r"log\(x\) is not finite in \d+ rows"),
        ("log(site)", "needs numbers"),
        ("circular(x)", "needs a period"),
        ("t", r"use hour\(t\)"),
        ("I(x ^ 2)", r"\*\*"),
        ("x | site", "go in brackets"),
        ("(1 | site) + (x | site)", "twice"),
        ("x.to_csv('stolen')", "may use"),
        ("I(__import__('os').getcwd())", "may use"),
        ("I([a for a in x])", "may use"),
    ],
)
def test_a_bad_formula_names_its_cause(table, formula, message):
    with pytest.raises(jc.InputError, match=message):
        regress(table, formula)


def test_a_saved_regression_predicts_as_before_and_runs_no_code(table, tmp_path):
    fit = regress(table, {"mu": "cr(x, df=3) + C(dose)", "kappa": "poly(`wind speed`, 2)"})
    fit.save(path := tmp_path / "fit.jc")
    opened = jc.load(path)
    assert repr(opened) == repr(fit)
    np.testing.assert_array_equal(opened.predict(table[:4]), fit.predict(table[:4]))
    pd.testing.assert_frame_equal(opened.effects("dose"), fit.effects("dose"))

    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    code = f"I(open({str(tmp_path / 'ran')!r}, 'w'))"
    files["jaxcirc.json"] = files["jaxcirc.json"].replace(b"C(dose)", code.encode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    with pytest.raises(jc.InputError, match="may use"):
        jc.load(path).predict(table)
    assert not (tmp_path / "ran").exists()


def test_the_plot_has_a_band_for_each_parameter_and_keeps_names_as_text(table):
    figure = regress(table, {"mu": "x + site", "kappa": "x"}).plot()
    panels = [(each.get_ylabel(), each.get_xlabel()) for each in figure.axes]
    assert panels == [("mu", "x"), ("kappa", "x"), ("mu", "site"), ("sample cdf", "fitted cdf")]
    assert all(each.collections for each in figure.axes[:3])
    label = figure.axes[2].get_xticklabels()[0]
    assert (label.get_text(), label.get_parse_math()) == ("$c$", False)


def test_the_command_reads_covariates_as_the_function_does(table, tmp_path, capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as end:
            main(list(map(str, arguments)))
        output = capsys.readouterr()
        assert end.value.code == status, output.err
        return output

    path, formula = (
        tmp_path / "winds.csv",
        {"mu": "x + site", "kappa": "circular(day(t), period=7)"},
    )
    table.loc[4, "x"] = np.nan
    table.to_csv(path, index=False, sep=";", decimal=",", na_rep="-999")
    flags = [f"--formula={name} ~ {terms}" for name, terms in formula.items()]
    flags += ["--column", "dir", "--missing", "-999", "--save", tmp_path / "fit.jc"]
    document = json.loads(run("regress", path, *flags, "--format", "json").out)
    (record,), fit = document["fits"], regress(table, formula)
    assert {k: v["estimate"] for k, v in record["coefficients"].items()} == pytest.approx(
        fit.params
    )
    assert document["left_out"] == {"missing covariate": 1}
    rows = csv.DictReader(io.StringIO(run("show", tmp_path / "fit.jc", "--format", "csv").out))
    assert {row["parameter"]: float(row["se"]) for row in rows} == pytest.approx(fit.stderr)
    table.astype({"x": object}).replace({"x": {table["x"][9]: "broken"}}).to_csv(path, index=False)
    assert "row 11, column 'x': 'broken'" in run("regress", path, *flags, status=2).err
