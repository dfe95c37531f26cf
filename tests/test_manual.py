"""Every example of the README and the docs gives the right figures, and every link leads somewhere.

A comment that starts with a number states what its line prints, and one like `shape (76, 2)` the
shape of its value.
"""

import ast
import contextlib
import io
import re
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxcirc as jc
from jaxcirc.cli.app import main

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = {"README.md": ROOT / "README.md"}
PAGES |= {page.relative_to(DOCS).as_posix(): page for page in sorted(DOCS.rglob("*.md"))}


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


def numbers_in(text):
    return re.findall(r"(?<![\w.])-?\d+\.?\d*(?:e[-+]?\d+)?", text)


def assert_shows(printed, stated):
    """Each stated figure is a printed one, to its last digit, and they are in the same order."""
    found = iter(map(float, numbers_in(printed)))
    for figure in map(Decimal, numbers_in(stated)):
        reach = 0.501 * 10.0 ** figure.as_tuple().exponent
        assert any(abs(each - float(figure)) <= reach for each in found), (stated, printed)


def run_example(block, names):
    lines = block.splitlines()
    for statement in ast.parse(block).body:
        comment = lines[statement.end_lineno - 1].partition("  # ")[2]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if isinstance(statement, ast.Expr):
                value = eval(compile(ast.Expression(statement.value), "example", "eval"), names)
            else:
                exec(compile(ast.Module([statement], []), "example", "exec"), names)
                value = names.get(ast.unparse(getattr(statement, "targets", [statement])[0]))
        if re.match(r"-?\d", comment):
            assert_shows(printed.getvalue() or str(value), comment)
        elif shape := re.match(r"(each of )?(?:shape|length) (\([\d, ]*\)|\d+)$", comment):
            expected = tuple(map(int, numbers_in(shape[2])))
            assert {np.shape(each) for each in (value if shape[1] else [value])} == {expected}


def test_a_wrong_figure_in_an_example_is_noticed():
    run_example("print(64.17, 2.1e-9)  # 64.2, 2e-9\nx = [1, 2]  # shape (2,)", {})
    for block in ("print(64.17)  # 64.1", "print(1, 2)  # 2, 1", "[1], [1, 2]  # each of length 2"):
        with pytest.raises(AssertionError):
            run_example(block, {})


def von_mises_of(degrees):
    kappa, mu, _ = stats.vonmises.fit(np.radians(degrees), fscale=1)
    return np.degrees(mu) % 360, kappa


def column(name, title):
    return jc.datasets.load(name)[title].to_numpy()


def mean_arcs(degrees):
    return np.abs((degrees[:, None] - degrees + 180) % 360 - 180).mean(1)


def valley_score(hour, direction):
    """The mean negative log density of the model that the guide for networks simulates."""
    phase = hour * np.pi / 12
    share = special.expit(-4 * np.cos(phase))
    up, down = (stats.vonmises.pdf(direction, 10, mu) for mu in (3.3 - 0.5 * np.sin(phase), 0.2))
    return -np.log(share * up + (1 - share) * down).mean()


TURTLES, MORNING = column("turtles", "direction"), column("milwaukee", "morning")
RESULTANT = 21 * (1 - stats.circvar(MORNING, 360))
ARRIVALS = pd.to_timedelta(column("icu", "time") + ":00").total_seconds() / 3600
INFORMATION = 30 * 2 * special.i1(2) / special.i0(2)

# For each page: an expression in its examples' names, its value by SciPy or by a search that
# shares no code with jaxcirc, and the tolerance. It is checked once its names exist.
INDEPENDENT = {
    "README.md": [
        ("ranking.best.loglik", -32.815867, 1e-6),
        ("fits.params['kappa'][0]", "stats.vonmises.fit(samples[0], fscale=1)[0]", 1e-5),
    ],
    "own-models.md": [("jc.fit(Peaked, turtles).loglik", -110.99583, 1e-4)],
    "tutorial.md": [
        ("jc.describe(turtles)['mean_direction']", stats.circmean(TURTLES, 360), 1e-9),
        ("fit.loglik", -105.411, 2e-3),
    ],
    "fitting.md": [
        ("list(fit.params.values())[::-1]", [2.876, 0.21649, np.degrees(1.17862)], 1e-3),
        ("test.kuiper, test.watson", [1.0388, 0.05922], 1e-4),
        ("ranking['vonmises'].loglik", -37.182936, 1e-6),
    ],
    "flexible-models.md": [("fit.loglik", -105.411, 2e-3)],
    "pairs.md": [("fit.loglik, fit.params['binding_kappa']", [-70.8017, 1.0607], 1e-4)],
    "statistics.md": [
        ("statistics.median(morning, units='degrees')", MORNING[mean_arcs(MORNING).argmin()], 1e-9),
        ("statistic", RESULTANT**2 / 21, 1e-9),
    ],
    # The posterior mean of mu is the sample's mean direction. Its sd is 8 degrees.
    "bayes.md": [("post.draws['mu'].mean()", stats.circmean(TURTLES, 360), 1.5)],
    "files.md": [
        ("fit.params['mu']", stats.circmean(ARRIVALS, 24), 1e-6),
        ("summary['resultant_length']", 1 - stats.circvar([1, 2, 3, 4, 5], 360), 1e-12),
    ],
    "distributions.md": [("d.cdf(np.pi)", (0.5 + 0.6 * np.sin(1) / np.pi) ** 2, 1e-5)],
    "studies.md": [("result.to_frame()['mse'][0]", 1 / INFORMATION, 0.004)],
    # The guides simulate their data, so these are the true values, to about four standard errors.
    "guides/wind.md": [("ranking.best.params['mu']", [60, 240], 9), ("mean_speeds", [4, 6.2], 0.6)],
    "guides/animals.md": [("ranking.best.loglik", -107.757, 1e-3)],
    "guides/times-of-day.md": [("overlap.value", 0.478, 0.16)],
    "guides/proteins.md": [
        ("np.sort(ranking['bvmsine:3'].params['mu1'])", [60, 245, 297], 9),
        ("np.sort(ranking['bvmsine:3'].params['weights'])", [0.1, 0.4, 0.5], 0.1),
    ],
    "guides/networks.md": [
        (
            "-mixture.log_prob(direction[test]).mean()",
            "valley_score(hour[test], direction[test])",
            0.05,
        ),
        ("-single.log_prob(direction[test]).mean()", 1.0, 0.15),
    ],
    "scale.md": [
        (
            "fits.params['kappa'][0]",
            "stats.vonmises.fit(np.load('angles.npy')[0], fscale=1)[0]",
            1e-5,
        )
    ],
}


@pages_with("python")
def test_python_examples(name):
    names, waiting = {}, list(INDEPENDENT.get(name, ()))
    for block in blocks(name, "python"):
        run_example(block, names)
        for check in list(waiting):
            scope = names | {"np": np, "stats": stats, "valley_score": valley_score}
            expression, expected, tolerance = check
            with contextlib.suppress(NameError):
                found = eval(expression, scope)
                expected = eval(expected, scope) if isinstance(expected, str) else expected
                np.testing.assert_allclose(found, expected, 0, tolerance, err_msg=expression)
                waiting.remove(check)
    assert not waiting
    if name.startswith("guides/"):  # `make guide-figures` relies on this.
        figures = re.findall(r"!\[[^]]*\]\(([^/)]+)\)", PAGES[name].read_text(encoding="utf-8"))
        assert all(Path(figure).exists() for figure in figures)


def figures_of(arguments):
    """What a command must print, in order, by SciPy or by an independent search."""
    rocks, winds = jc.datasets.load("palaeocurrents"), pd.read_csv("winds.csv")
    match arguments:
        case ["describe", "palaeocurrents", "--by", "site", *_]:
            sites = [each for _, each in rocks.groupby("site")["azimuth"]]
            return [
                f"{f:.3f}"
                for x in sites
                for f in (stats.circmean(x, 360), 1 - stats.circvar(x, 360))
            ]
        case ["test", "turtles", "--test", "v,rayleigh", "--direction", "60"]:
            total = np.exp(1j * np.radians(TURTLES - 60)).sum()
            return [f"{total.real / 38**0.5:.4f}", f"{abs(total) ** 2 / 76:.3f}"]
        case ["fit", "milwaukee", "--model", "ec,cardioid,vonmises", *_]:
            return ["-32.815867", "0.7371", "-37.182936", "1.0388", "-37.288169", "1.1591"]
        case ["fit", "turtles", "--model", models, *_] if models.startswith("vonmises:1-2"):
            return ["-105.41", "-119.545"]
        case ["fit", "winds.csv", "--column", "direction", "--units", "degrees", "--by", *_]:
            stations = winds.groupby("station")["direction"]
            return [f"{von_mises_of(each)[0]:.2f}" for _, each in stations]
        case ["bayes-factor", "palaeocurrents", "--by", "site", "--kappa", "0:2:0.2", *_]:
            return ["2.077"]
    return []


@pages_with("sh")
def test_commands(name, capsys):
    Path("design.toml").write_text("".join(blocks(name, "toml")))
    if name == "labelled-arrays.md":  # Its Python writes the file that its command reads.
        exec("".join(blocks(name, "python")), {})
    for line in "".join(blocks(name, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        elif program != "pip":
            assert program == "jaxcirc"
            with pytest.raises(SystemExit) as ended:
                main(arguments)
            printed = capsys.readouterr()
            assert ended.value.code == 0, (line, printed.err)
            assert_shows(printed.out, " ".join(figures_of(arguments)))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_and_no_example_is_in_another_language(name):
    text = PAGES[name].read_text(encoding="utf-8")
    assert set(re.findall(r"```(\w+)", text)) <= {"python", "sh", "toml", "json"}
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[name].parent / (file or PAGES[name].name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
