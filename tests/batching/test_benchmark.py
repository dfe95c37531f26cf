"""`jaxcirc benchmark`, on a CPU that passes for a GPU."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.api.benchmark import CASES
from jaxcirc.batching.settings import platform
from jaxcirc.cli.app import main
from jaxcirc.core.task import Task
from jaxcirc.models.names import as_model


@pytest.fixture
def run(capsys, on_gpu):
    def run(options, status):
        with on_gpu(), pytest.raises(SystemExit) as end:
            main(f"benchmark --samples 48 {options}".split())
        output = capsys.readouterr()
        assert end.value.code == status, output.err
        return output

    return run


def test_it_has_every_kind_of_model():
    names = [name for name in CASES if name != "regression"]
    kinds = {type(as_model(name)).__module__.split(".")[2] for name in names} | {"regressions"}
    assert kinds == {
        each.parent.name for each in Path(jc.models.__file__).parent.glob("*/model.py")
    }


def test_a_sound_device_agrees_in_both_types(run):
    document = json.loads(run("--model vonmises --format json", 0).out)
    wide, narrow = document["benchmarks"]
    assert "gpu" in document["device"]
    assert (wide["dtype"], narrow["dtype"]) == ("float64", "float32")
    assert wide["loglik_gap"] < 1e-10 < narrow["loglik_gap"] < 1e-3
    assert wide["agrees"] is narrow["agrees"] is True
    assert wide["fits_per_second"] > 0


@pytest.mark.parametrize(
    "spoil",
    [
        lambda fit: {"loglik": fit.loglik * (1 + 2**-11)},  # One rounding of TF32.
        lambda fit: {"params": fit.params | {"mu": fit.params["mu"] + 0.01}},
        lambda fit: {"stderr": fit.stderr | {"mu": fit.stderr["mu"] * np.nan}},
        lambda fit: {"status": np.r_[fit.status[:-1], jc.Status.NOT_CONVERGED]},
    ],
    ids=["loglik", "params", "stderr", "status"],
)
def test_a_device_that_is_wrong_fails(spoil, run, monkeypatch):
    def spoiled(task, executor, sound=Task.run):
        fit = sound(task, executor)
        return fit if platform() == "cpu" else replace(fit, **spoil(fit))

    monkeypatch.setattr(Task, "run", spoiled)
    output = run("--model vonmises --dtype float32", 1)
    assert "DIFFERS" in output.out
    assert "vonmises in float32" in output.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model vonmises,nope", "one of vonmises, ec"),
        ("--dtype float16", "float64 or float32"),
        ("--model dp --dtype float32", "float64 only"),
    ],
)
def test_a_mistake_is_named(options, message, run):
    assert message in run(options, 2).err
