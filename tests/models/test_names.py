import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.models.names import as_model, as_models


def test_lists_and_ranges():
    names = [
        model.name for model in as_models(["VonMises:1-2, ssb:2-3+common", jc.Cardioid, "kde"])
    ]
    assert names == ["vonmises:1", "vonmises:2", "ssb:2+common", "ssb:3+common", "cardioid", "kde"]


@pytest.mark.parametrize(
    "model",
    [
        jc.models.mixture(
            "ssb", 3, common_origin=True, uniform=True, max_shape=80, real_shapes=True
        ),
        jc.models.mixture(jc.WrappedCauchy, 2, uniform=True),
        jc.models.bernstein("tests"),
        jc.models.bernstein(12),
        jc.models.kde(12.5),
    ],
    ids=lambda model: model.name,
)
def test_a_models_name_spells_it(model):
    assert as_model(model.name) == model


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("vonmises:0", {}, "k must be a whole number from 1 to 10, got 0"),
        ("vonmises:2.5", {}, "k must be a whole number from 1 to 10, got 2.5"),
        ("vonmises:1-3", {}, "must be one model"),
        ("uniform:2", {}, "must have parameters to be mixed"),
        ("vonmises:2+common", {}, "are for ssb only"),
        ("ssb:2+max501", {}, "max_shape must be a whole number from 2 to 500"),
        ("ssb:2+skew", {}, "flags must be"),
        ("ssb:3", {}, "ssb:3 needs at least 11 observations, got 10"),
        ("bernstein:11", {}, "needs at least 11 observations"),
        ("bernstein:1001", {}, "order must be a whole number from 1 to 1000"),
        ("bernstein:aic", {}, "order must be a number or one of sqrt, tests, bic"),
        ("kde:-1", {}, "bandwidth must be from 0 to 10000"),
        ("ssb:2", {"fixed": {"alpha": 2}}, r"fixed must name parameters of ssb:2 \(origin\)"),
        ("vonmises:2", {"fixed": {"mu": 1, "kappa": 2}}, "something to differ in"),
        ("vonmises:2", {"method": "qls"}, "method must be one of mle for vonmises:2"),
        ("vonmises", {"bin_width": 0}, "bin_width must be a number above 0 and at most 3.14159"),
    ],
)
def test_refusals_come_before_any_compilation(model, options, message, compilations):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(model, np.linspace(0, 3, 10), **options)
    assert not compilations
