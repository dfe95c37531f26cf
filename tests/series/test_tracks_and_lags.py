"""Steps and turns, autocorrelation, the test of serial independence, and their commands."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import statistics
from jaxcirc.cli.app import main

NAN, RIGHT_ANGLE = math.nan, math.pi / 2


def test_steps_and_turns_stay_within_each_track():
    x, y = [0, 1, 1, 1, 2, 2, 9, 9, 8, NAN, 7], [0, 0, 2, 2, 2, 1, 9, 8, 8, 8, 8]
    found = jc.steps_and_turns(x, y, [7] * 6 + [3] * 5)
    np.testing.assert_allclose(found["step"], [1, 2, 0, 1, 1, NAN, 1, 1, NAN, NAN, NAN])
    turns = np.array([NAN, 1, NAN, NAN, -1, NAN, NAN, -1, NAN, NAN, NAN])
    np.testing.assert_allclose(found["turn"], RIGHT_ANGLE * turns)
    with pytest.raises(jc.InputError, match="latitude"):
        jc.steps_and_turns([0, 1], [0, 91], lonlat=True)


def test_on_the_earth_they_match_vectors_in_space():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 360, 30), rng.uniform(-90, 90, 30)
    a, b = np.radians([lon, lat])
    points = np.c_[np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)]
    poles = np.cross(points[:-1], points[1:])
    sines = (np.cross(poles[:-1], poles[1:]) * points[1:-1]).sum(1)
    found = jc.steps_and_turns(lon, lat, lonlat=True)
    np.testing.assert_allclose(
        found["turn"][1:-1], np.arctan2(sines, (poles[:-1] * poles[1:]).sum(1))
    )
    np.testing.assert_allclose(
        found["step"][:-1], 6371.0088 * np.arccos((points[:-1] * points[1:]).sum(1))
    )
    assert jc.steps_and_turns([-180, 180], [10, 10], lonlat=True)["step"][0] == 0


def test_autocorrelation_is_fisher_and_lees_sum_over_pairs():
    theta, ids = (
        np.cumsum(np.random.default_rng(0).vonmises(0, 3, 30)) % math.tau,
        np.arange(30) // 12,
    )
    theta[5] = NAN
    for lag, found in enumerate(statistics.autocorrelation(theta, 2, sequences=ids), 1):
        kept = (ids[:-lag] == ids[lag:]) & ~np.isnan(theta[:-lag] + theta[lag:])
        a, b = (np.sin(np.subtract.outer(x[kept], x[kept])) for x in (theta[:-lag], theta[lag:]))
        assert found == pytest.approx((a * b).sum() / np.sqrt((a**2).sum() * (b**2).sum()))


@pytest.mark.parametrize(
    ("n", "lags", "step", "status"), [(25, 1, 45, "permutation"), (300, 3, 1, "formula")]
)
def test_the_test_holds_its_level_and_turns_with_the_data(n, lags, step, status):
    rng = np.random.default_rng(0)
    theta = np.round(np.degrees(rng.vonmises(1, 1, (1000, n))) / step) * step
    theta[:, 3] = NAN
    test = statistics.serial_independence_test(theta, lags, "degrees", replications=99)
    assert set(test.status) == {status}
    assert 0.022 < np.mean(test.pvalue <= 0.05) < 0.078
    turned = statistics.serial_independence_test(90 - theta[:5], lags, "degrees", replications=9)
    np.testing.assert_allclose(turned.statistic, test.statistic[:5])


def test_it_sees_angles_that_follow_or_mirror_the_last():
    signs, noise = (-1.0) ** np.arange(200), np.random.default_rng(0).vonmises(0, 1.5, 200)
    walks = np.cumsum(noise) % math.tau, signs * np.cumsum(noise) % math.tau
    assert (statistics.serial_independence_test(np.array(walks)).pvalue < 1e-6).all()
    with pytest.raises(jc.InputError, match="pairs at each lag"):
        statistics.serial_independence_test([1, 2, NAN, 3, 4])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        with pytest.raises(SystemExit) as end:
            main(command.split())
        output = capsys.readouterr()
        assert end.value.code == status, output.err
        return output.err if status else output.out

    return run


def test_the_commands_go_from_positions_to_states_and_forecasts(run, tmp_path):
    rng, state = np.random.default_rng(0), np.arange(80) // 10 % 2
    steps = rng.gamma(4, 1 + 9 * state) * (np.arange(80) != 5)
    path = np.cumsum(steps * np.exp(1j * np.cumsum(rng.vonmises(3 - 3 * state, 3))))
    frame = pd.DataFrame({"id": np.repeat(["b", "a"], 40), "east": path.real, "north": path.imag})
    frame.to_csv("tracks.csv", index=False)
    moves = jc.steps_and_turns(frame["east"], frame["north"], frame["id"])
    fit = jc.fit("hmm(vonmises,gamma):2", moves, sequences=frame["id"])

    run("steps tracks.csv --x east --y north --sequences id --output moves.csv")
    data = "moves.csv --units radians --sequences id --column turn"
    run(f"fit {data} --column step --model hmm(vonmises,gamma):2 --save fit.jc --output fit.csv")
    assert pd.read_csv("fit.csv")["loglik"][0] == pytest.approx(fit.loglik)
    rows = pd.read_csv(io.StringIO(run("states fit.jc --plot track.png --positions moves.csv")))
    np.testing.assert_array_equal(rows["state"], fit.states())
    assert (tmp_path / "track.png").read_bytes().startswith(b"\x89PNG")
    ahead = json.loads(run("forecast fit.jc --steps 2 --format json"))["forecasts"]
    assert ahead[1]["probability_0"] == pytest.approx(fit.forecast(2).weights[1, 0])
    (test,) = json.loads(run(f"test {data} --test serial_independence --format json"))["tests"]
    expected = statistics.serial_independence_test(moves["turn"], sequences=frame["id"])
    assert test["statistic"] == pytest.approx(expected.statistic)
    assert "for a model of a series" in run(f"fit {data}", 2)


def test_a_missing_position_keeps_its_row_in_a_file(run, tmp_path):
    (tmp_path / "track.csv").write_text("x,y\n0,0\n1,0\n2,1\nNA,NA\n3,3\n4,3\n5,5\n")
    run("steps track.csv --output moves.csv")
    (turns,) = jc.read_angles("moves.csv", "turn", "radians").samples
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(turns)), [1, 5])
    (tmp_path / "track.csv").write_text("x,y\n0,0\n1,0\n2,1\n,\n3,3\n4,3\n5,5\n")
    assert "row 5 of track.csv is inside a track" in run("steps track.csv", 2)
    (tmp_path / "track.csv").write_text("id,x,y\na,0,0\na,1,0\n\nb,3,3\nb,4,3\n")
    assert len(run("steps track.csv --sequences id").splitlines()) == 5


def test_an_empty_row_inside_a_series_is_refused_and_not_skipped(run, tmp_path):
    (tmp_path / "s.csv").write_text("id,angle\na,10\na,50\n\nb,20\nb,90\n,\nb,70\nb,30\n")
    data = "s.csv --column angle --units degrees"
    assert "row 4 is inside a series" in run(f"fit {data} --model vonmises,markov", 2)
    assert "row 7 is inside a series" in run(f"autocorrelation {data} --sequences id", 2)
    assert "converged" in run(f"fit {data}")


def test_a_group_called_state_keeps_its_labels(run):
    angles = np.random.default_rng(0).vonmises(np.arange(40) // 5 % 2 * 3, 9)
    frame = pd.DataFrame({"state": "Ohio", "angle": angles})
    jc.fit("hmm:2", frame, column="angle", by="state", units="radians").save("fit.jc")
    rows = pd.read_csv(io.StringIO(run("states fit.jc")))
    assert set(rows["group_state"]) == {"Ohio"}
    assert set(rows["state"]) == {0, 1}
