import csv
import io
import json

import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc.cli.app import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        with pytest.raises(SystemExit) as end:
            main(command.split())
        output = capsys.readouterr()
        assert end.value.code == status, output.err
        return output

    return run


def strict_json(text):
    return json.loads(text, parse_constant=lambda constant: pytest.fail(f"{constant} in JSON"))


def test_the_demo_prints_the_reference_values_and_draws(run, tmp_path):
    out = run("fit milwaukee --units radians --model cardioid,ec,vonmises --plot m.png").out
    figures = [
        "1.17862 (0.6153)",
        "-32.815867",
        "0.7371",
        "0.02572",
        "5.00947",
        "4.67064",
        "0.002783",
    ]
    assert [out.index(figure) for figure in figures] == sorted(out.index(each) for each in figures)
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_json_by_group_matches_scipy(run):
    document = strict_json(
        run("fit palaeocurrents --by site --model uniform,vonmises --format json").out
    )
    assert (document["format_version"], document["units"], len(document["fits"])) == (
        1,
        "degrees",
        6,
    )
    record = document["fits"][2]
    angles = jc.datasets.load("palaeocurrents").query("site == 2")["azimuth"]
    kappa, mu, _ = stats.vonmises.fit(np.radians(angles), fscale=1)
    assert (record["group"], record["model"], record["n"]) == ({"site": "2"}, "vonmises", 30)
    assert record["params"] == pytest.approx({"mu": np.degrees(mu) % 360, "kappa": kappa})
    assert {"n_missing", "stderr", "loglik", "aic", "bic", "status"} <= set(record)


def test_awkward_groups_stay_text_and_failed_fits_stay_visible(run, tmp_path):
    rows = ["=1+1,355", "=1+1,5", "[red]$x^$,30", "[red]$x^$,30", "none,M"]
    (tmp_path / "w.csv").write_text("\n".join(["model,dir", *rows]))
    command = "fit w.csv --column dir --by model"
    table = run(command + " --plot w.svg --gof --replications 19")
    assert all(
        text in table.out for text in ("[red]$x^$", "degenerate", "too_few_data", "mu    0 (")
    )
    assert "left out: 1 missing" in table.err
    assert strict_json(run(command + " --format json").out)["fits"][1]["params"]["kappa"] is None
    assert run(command + " --output fits.csv").out == ""
    first = next(csv.DictReader(io.StringIO((tmp_path / "fits.csv").read_text())))
    assert (first["group_model"], first["model"]) == ("'=1+1", "vonmises")
    assert float(first["kappa"]) == pytest.approx(131.6470598327)


def test_flexible_models_are_ranked_and_drawn(run, tmp_path):
    command = "fit turtles --model vonmises:1-2,bernstein,kde"
    out = run(command + " --plot t.svg").out
    assert out.index("vonmises:2") < out.index("vonmises:1") < out.index("kde")
    assert "kde has no BIC: rank it with --criterion cv" in out
    assert "stroke-dasharray" in (tmp_path / "t.svg").read_text()
    best, *_, last = strict_json(run(command + " --format json").out)["fits"]
    assert best["params"]["mu"] == pytest.approx([63.47, 241.20], abs=0.01)
    assert (last["model"], last["bic"], last["rank"]) == ("kde", None, None)
    assert "mu_2,mu_2_se" in run(command + " --format csv").out
    assert "cv_loglik" in run("fit turtles --model vonmises,kde --criterion cv --folds 4").out
    assert "bins' probabilities" in run("fit mallards --model cardioid --bin-width 20").out


def test_bundled_data_bring_their_conventions(run):
    def summary(name):
        return strict_json(run(f"describe {name} --format json").out)["summaries"][0]

    assert summary("mallards")["n"] == 714
    feldspar = jc.datasets.load("feldspar")["orientation"]
    assert summary("feldspar")["mean_direction"] == pytest.approx(stats.circmean(feldspar, 180))
    hours = [int(time[:-3]) + int(time[-2:]) / 60 for time in jc.datasets.load("icu")["time"]]
    assert summary("icu")["mean_direction"] == pytest.approx(stats.circmean(hours, 24))
    assert "0.4313" in run("describe milwaukee").out
    assert len(run("describe palaeocurrents --by site").out.splitlines()) == 5
    assert all(name in run("datasets").out for name in jc.datasets.names())
    assert run("datasets turtles").out.count("\n") == 77


def test_samples_can_be_fitted(run):
    run("sample vonmises --param mu=90 --param kappa=4 --units degrees -n 2000 --output s.csv")
    params = strict_json(run("fit s.csv --format json").out)["fits"][0]["params"]
    assert params == pytest.approx({"mu": 90, "kappa": 4}, rel=0.1)


def test_options_in_hours_take_clock_times(run):
    draw = "sample vonmises --units hours --param kappa=4,mu="
    assert run(f"{draw}17:30").out == run(f"{draw}17.5").out
    assert run("describe icu --bin-width 1:15").out == run("describe icu --bin-width 1.25").out
    refused = run("fit turtles --bin-width 0:15", status=2)
    assert refused.out == ""
    assert refused.err.splitlines()[-1].startswith("error: bin_width must be a number above 0")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nowhere.csv", "neither a file nor a bundled data set"),
        ("fit .", "Is a directory"),
        ("fit", "Missing argument"),
        ("fit turtles --colour red", "No such option"),
        ("fit turtles --model vm", "model must be one of"),
        ("fit turtles --model ssb:1-99", "k must be a whole number from 1 to 10, got 11"),
        ("fit turtles --format xml", "'xml' is not one of"),
        ("fit turtles --plot p.doc", "--plot must end in"),
        ("fit turtles --output no/f.csv", "a folder that exists"),
        ("fit turtles --output a.png --plot a.png", "--plot would overwrite --output"),
        ("describe turtles --by site", "no column named 'site'"),
        ("sample vonmises --param mu=1", "--param kappa=VALUE"),
        ("sample cardioid --param mu=1,rho=0.7", "rho must be in [0, 0.5], got 0.7"),
        ("sample vonmises --units hours --param mu=1,kappa=1:30", "got 'kappa=1:30'"),
        ("datasets nothing", "got 'nothing'"),
    ],
)
def test_a_mistake_is_one_line(run, command, message):
    output = run(command, status=2)
    assert output.out == ""
    assert output.err.count("\n") == 1
    assert message in output.err


def test_two_columns_fit_a_circula_and_draw_it(run, tmp_path):
    command = "fit milwaukee --column morning --column noon --units radians --method two_step"
    (record,) = strict_json(run(f"{command} --format json --plot pair.png").out)["fits"]
    assert (record["loglik"], record["params"]["q"]) == (pytest.approx(-70.8017, abs=1e-4), 1)
    assert record["fisher_lee"] == pytest.approx(0.191, abs=1e-3)
    assert 0.005 < record["independence_pvalue"] < 0.06
    assert (tmp_path / "pair.png").stat().st_size > 10_000
    assert "-75.058502" in run(f"{command} --q -1").out


def test_a_speed_is_never_taken_for_an_angle(run, tmp_path):
    (tmp_path / "w.txt").write_text("dir\tspeed\n10 3.5\n350 0\n200 26\n")
    command = "fit w.txt --column dir --column speed"
    assert "--second weibull" in run(command, 2).err
    assert "row 3, column 'speed': '0' is not above 0" in run(f"{command} --second gamma", 2).err
    assert "give --column twice" in run("fit w.txt --column dir --q 1", 2).err


def test_a_posterior_with_a_prior_is_printed_drawn_and_saved(run, tmp_path):
    command = "posterior turtles --prior mu=VonMises(90,1e6) --prior kappa=Gamma(2,1) --at 60,240"
    out = run(f"{command} --format json --plot p.png --trace t.svg --save p.jc").out
    (record,) = strict_json(out)["posteriors"]
    assert record["summary"]["mu"]["mean"] == pytest.approx(90, abs=0.01)
    densities = [point["density"] for point in record["predictive"]]
    np.testing.assert_allclose(jc.load("p.jc").predictive([60, 240]), densities)
    assert (tmp_path / "p.png").exists()
    assert "density(60)" in run(command).out
    assert "--prior must be like" in run("posterior turtles --prior kappa=Gamma(-1,1)", 2).err


def test_a_range_is_one_model_if_its_order_is_unknown(run):
    command = "posterior turtles --model vonmises:1-3 --unknown-order --draws 200 --warmup 200"
    (record,) = strict_json(run(f"{command} --format json").out)["posteriors"]
    shares = record["order_probabilities"]
    assert (record["model"], list(shares)) == ("vonmises:1-3", ["1", "2", "3"])
    assert shares["2"] + shares["3"] == pytest.approx(1, abs=0.01)
    assert f"{record['log_evidence']:.2f}" in (out := run(command).out)
    assert "probability(3)" in out
    assert "and a range like" in run("posterior turtles --unknown-order", 2).err


def test_bayes_factors_for_each_two_groups(run):
    out = run("bayes-factor palaeocurrents --by site --kappa 0:2:0.2 --base pooled,1").out
    assert out.count("site") == 6
    assert "2.076972" in out
    assert "from 2 to 200 samples" in run("bayes-factor turtles", 2).err


def test_a_study_runs_from_its_toml_file(run, tmp_path):
    design = 'sizes = [30]\nreplications = 3000\n[[truth]]\nmodel = "vonmises"\nmu = 1\nkappa = 2\n'
    (tmp_path / "s.toml").write_text(design)
    rows = strict_json(run("study s.toml --format json --plot s.png --checkpoint s.ck").out)["rows"]
    expected = jc.study(jc.VonMises(1, 2), sizes=30, replications=3000).to_frame()
    assert [row["mse"] for row in rows] == list(expected.mse)
    assert "density_ise" in run("study s.toml --checkpoint s.ck --save s.jc").out
    for old, new, message in [
        ("kappa = 2", "kappa = -2", "kappa must be in"),
        ("kappa = 2", "", "takes mu, kappa, got mu"),
        ("sizes", "size", "got 'size'"),
        ("[30]", "[30", "is not TOML"),
    ]:
        (tmp_path / "s.toml").write_text(design.replace(old, new))
        assert message in run("study s.toml", 2).err


def test_a_saved_fit_is_shown_evaluated_sampled_and_drawn(run, tmp_path, monkeypatch):
    rows = b"=1+1;17:00\n=1+1;18:30\n=1+1;16:10\n[b];01:00\n[b];23:00\n[b];00:30\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"who;time\n" + rows)))
    first = run("fit - --column time --by who --save fit.jc")
    assert "left out: none" in first.err
    assert "[b]" in first.out
    assert "17:13 (" in first.out
    assert run("show fit.jc --plot dots.png --plot-kind dots").out == first.out
    record = strict_json(run("show fit.jc --at 17:00 --format json").out)["fits"][0]
    expected = stats.vonmises.pdf(
        (17 - record["params"]["mu"]) * np.pi / 12, record["params"]["kappa"]
    )
    assert record["at"][0]["density"] == pytest.approx(expected)
    draws = list(csv.DictReader(io.StringIO(run("sample fit.jc -n 50").out)))
    assert [row["who"] for row in draws] == ["'=1+1"] * 50 + ["[b]"] * 50
    assert np.mean([float(row["time"]) for row in draws[:50]]) == pytest.approx(17.2, abs=0.5)


def test_tests_run_for_each_group_and_between_groups(run):
    found = strict_json(run("test palaeocurrents --by site --replications 99 --format json").out)
    sites = jc.read_angles("palaeocurrents", by="site")
    rayleigh = [row["statistic"] for row in found["tests"] if row["test"] == "rayleigh"]
    lengths = [abs(np.exp(1j * np.radians(each)).sum()) ** 2 / len(each) for each in sites.samples]
    assert rayleigh == pytest.approx(lengths)
    assert [row["group"] for row in found["tests"] if row["test"] == "watson_williams"] == [
        {"site": "all"}
    ]
    assert "need --direction" in run("test turtles --test v", 2).err
    assert "formula" in run("test turtles --test v --direction 60").out
    assert "one angle" in run("test turtles --test v --direction 60,5", 2).err
    assert "--by" in run("test turtles --test watson_williams", 2).err


def test_a_group_too_small_to_compare_is_named_and_left_out(run, tmp_path):
    rows = [f"{site},{20 + 7 * i}\n" for i, site in enumerate("ab" * 6 + "c")]
    (tmp_path / "f.csv").write_text("site,degrees\n" + "".join(rows))
    output = run("test f.csv --column degrees --units degrees --by site --test watson_two_sample")
    assert "permutation" in output.out
    assert "not compared, with under 2 angles: c" in output.err


def test_the_layout_can_be_overruled(run, tmp_path):
    (tmp_path / "w.txt").write_text("1~2\n5~100\n6~120\n")
    command = "describe w.txt --column 2 --separator ~ --skip 1 --no-header --format json"
    assert strict_json(run(command).out)["summaries"][0]["mean_direction"] == pytest.approx(110)


def test_components_give_directions_calms_and_speeds(run, tmp_path):
    u, v = np.random.default_rng(0).normal(2, 1, (2, 30)).round(2)
    (tmp_path / "w.csv").write_text("u,v\n0,0\n" + "".join(map("{},{}\n".format, u, v)))
    flags = "w.csv --u u --v v --format json"
    assert "'from', as for a wind" in run(f"describe {flags}", 2).err
    assert "together" in run("describe w.csv --u u --meaning from", 2).err
    document = strict_json(run(f"describe {flags} --meaning from --linear").out)
    mean = stats.circmean(np.degrees(np.arctan2(-u, -v)), 360)
    assert document["summaries"][0]["mean_direction"] == pytest.approx(mean)
    assert document["left_out"] == {"calm": 1}
    fit = strict_json(run(f"fit {flags} --meaning from --second normal --method two_step").out)
    assert pytest.approx(np.hypot(u, v).mean()) in list(fit["fits"][0]["params"].values())
