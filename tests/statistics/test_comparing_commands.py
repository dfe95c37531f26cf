"""The commands for correlations, phase locking, activity, factors and pairs."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxcirc import statistics
from jaxcirc.cli.app import main

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "zone": np.repeat(["north", "south"], 40),
        "kind": np.tile(["fox", "hare"], 40),
        "before": np.degrees(RNG.vonmises(3, 1, 80)).round() % 360,
        "after": np.degrees(RNG.vonmises(3.5, 1, 80)).round() % 360,
        "length": RNG.uniform(0.1, 1, 80).round(2),
        "n": 1 + np.arange(80) % 3,
    }
)
SOUTH = TABLE[40:]


@pytest.fixture
def run(capsys, tmp_path):
    TABLE.to_csv(tmp_path / "data.csv", index=False)

    def run(command, status=0):
        name, *rest = command.split()
        with pytest.raises(SystemExit) as end:
            main([name, str(tmp_path / "data.csv"), "--units", "degrees", "--weights", "n", *rest])
        output = capsys.readouterr()
        assert end.value.code == status, output.err
        return output.err if status else output.out

    return run


@pytest.mark.parametrize(
    ("command", "second", "name", "options"),
    [
        ("correlate", "after", "correlation_interval", {"method": "rank"}),
        (
            "correlate --linear",
            "length",
            "correlation_interval",
            {"method": "circular_linear_rank"},
        ),
        ("phase-locking", "after", "pairwise_phase_consistency", {}),
        ("paired", "after", "hotelling_paired_test", {}),
        ("second-order --test moore", "length", "moore_test", {}),
    ],
)
def test_a_command_of_two_columns_gives_the_functions_figures(run, command, second, name, options):
    command += f" --column before --column {second} --by zone"
    *_, rows = json.loads(run(f"{command} --format json")).values()
    given = SOUTH["before"], SOUTH[second], SOUTH["n"], "degrees"
    expected = vars(getattr(statistics, name)(*given, **options))
    assert rows[-1]["group"] == {"zone": "south"}
    assert {key: rows[-1][key] for key in expected} == pytest.approx(expected)
    assert run(command).splitlines()[-1].startswith("south")


def test_overlap_compares_the_last_grouping_within_the_others(run):
    found = json.loads(run("overlap --column before --by zone --by kind --format json"))["overlaps"]
    fox, hare = SOUTH[::2], SOUTH[1::2]
    expected = statistics.overlap(fox["before"], hare["before"], (fox["n"], hare["n"]), "degrees")
    assert [(row["first"], row["second"]) for row in found] == [("fox", "hare")] * 2
    assert found[1]["value"] == pytest.approx(expected.value)
    lines = run("overlap --column before --column after --format csv").splitlines()
    assert lines[1].startswith("before,after,0.")


def test_activity_and_anova_give_the_functions_figures(run):
    found = json.loads(run("activity --column before --by zone --format json"))["estimates"]
    expected = statistics.activity_level(SOUTH["before"], SOUTH["n"], "degrees")
    assert found[1]["value"] == pytest.approx(expected.value)
    command = "anova --column before --by zone --by kind --lengths length --format json"
    found = {row["term"]: row["pvalue"] for row in json.loads(run(command))["tests"]}
    expected = statistics.manova_test(
        TABLE["before"], TABLE[["zone", "kind"]], TABLE["n"], "degrees", lengths=TABLE["length"]
    )
    assert found == pytest.approx({term: each.pvalue for term, each in expected.items()})


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("correlate", "give --column twice"),
        ("correlate --column after --method circular_linear", "without --linear must be among"),
        ("overlap", "needs two groups"),
        ("anova", "name each factor"),
        ("paired --column after --test student", "--test must be among moore, hotelling"),
    ],
)
def test_a_mistake_is_named(run, command, message):
    assert message in run(f"{command} --column before", 2)


def test_describe_interpolates_the_median_and_the_quartiles_within_bins(capsys):
    with pytest.raises(SystemExit):
        main(["describe", "mallards", "--bin-width", "20", "--format", "json"])
    (found,) = json.loads(capsys.readouterr().out)["summaries"]
    assert found["median"] == pytest.approx(313.8, abs=0.05)
    assert 280 < found["lower_quartile"] < 290
    assert 330 < found["upper_quartile"] < 340
