"""`saved/v1` holds files of format version 1, which every release must open. Never remake them."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import container

SAVED = Path(__file__).parent / "saved" / "v1"


def test_a_fit_of_version_1_opens_whole():
    fit = jc.load(SAVED / "fit.jc")
    again = jc.fit(
        "vonmises",
        jc.datasets.load("palaeocurrents"),
        units=jc.convention(zero="east"),
        column="azimuth",
        by="site",
    )
    pd.testing.assert_frame_equal(fit.to_frame(), again.to_frame())
    np.testing.assert_allclose(fit.gof(0).watson, again.gof(0).watson)
    assert fit[0].plot("rose").axes[0].get_theta_offset() == 0


def test_a_comparison_of_pairs_of_version_1_opens_whole():
    ranking = jc.load(SAVED / "comparison.jc")
    assert [fit.loglik for fit in ranking.fits.values()] == pytest.approx(
        [-70.8017, -75.0585], abs=1e-4
    )
    assert ranking.best.params["first_mu"] == pytest.approx(np.degrees(5.00947), abs=1e-3)
    assert ranking.best.independence_test(99).statistic == pytest.approx(9.753, abs=1e-3)


def test_a_posterior_and_a_study_of_version_1_open_whole():
    post, study = jc.load(SAVED / "posterior.jc"), jc.load(SAVED / "study.jc")
    assert (post.n, post.units, post.draws["clusters"].shape) == (254, "hours", (2, 20))
    assert post.predictive(np.arange(24)).mean() == pytest.approx(1 / (2 * np.pi))
    assert 870 < post.dic3 < 900
    assert list(study.to_frame().parameter) == ["mu", "kappa", "density", "density_ise"]
    assert study.to_frame().mse[0] == pytest.approx(1 / (30 * 2 * 0.6978), rel=0.15)


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    (tmp_path / "c").write_bytes((SAVED / "checkpoint.jc").read_bytes())
    study = jc.study(jc.VonMises(1.0, 2.0), sizes=30, replications=3000, checkpoint=tmp_path / "c")
    pd.testing.assert_frame_equal(study.to_frame(), jc.load(SAVED / "study.jc").to_frame())


@pytest.mark.parametrize("model", ["vonmises", "bernstein", "kde:3.14159265"])
def test_a_round_trip_keeps_data_weights_and_gaps(tmp_path, morning, model):
    samples, weights = [np.r_[morning, np.nan], morning[:9]], [np.arange(22) % 3, np.ones(9)]
    fit = jc.fit(model, samples, weights)[::-1]
    fit.save(tmp_path / "fit.jc")
    loaded = jc.load(tmp_path / "fit.jc")
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    np.testing.assert_array_equal(loaded.gof(0).kuiper, fit.gof(0).kuiper)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "fit.jc").write_bytes(b"old")
    with pytest.raises(ValueError, match="allow_pickle"):
        container.write(path, "fit", {"values": np.array([object()])})
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


def test_a_newer_version_and_a_pickle_are_refused(tmp_path):
    for version, message in ((2, "newer jaxcirc"), (1, "damaged.*allow_pickle")):
        with zipfile.ZipFile(tmp_path / "x.jc", "w") as archive:
            header = {"format_version": version, "kind": "fit", "content": {"$array": "0.npy"}}
            archive.writestr("jaxcirc.json", json.dumps(header))
            with archive.open("0.npy", "w") as file:
                np.save(file, np.array([object()]))
        with pytest.raises(jc.InputError, match=message):
            jc.load(tmp_path / "x.jc")
