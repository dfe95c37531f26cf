import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta": []}, "theta must hold at least one angle, got an empty shape"),
        ({"theta": [np.nan] * 2}, "theta must hold at least one angle, but all 2 values are NaN"),
        ({"theta": 1.0}, "theta must be a sequence of angles, got the single value 1.0"),
        ({"theta": [1, np.inf]}, "theta must be finite or NaN, got inf at index 1"),
        ({"theta": [[1, 2], [np.nan, -np.inf]]}, r"theta\[1\] must be finite or NaN, got -inf"),
        ({"theta": ["north"]}, "theta must hold real numbers, got 'north'"),
        ({"theta": [1j, 2]}, "theta must hold real numbers, got values of type complex"),
        ({"theta": ["11:00"]}, "units must be 'hours' for clock times like '11:00', got radians"),
        (
            {"theta": pd.DataFrame({"a": [1], "b": [2]})},
            "one column of a table, got the columns a, b",
        ),
        ({"weights": [1, -2, 1]}, "weights must be finite and at least 0, got -2 at index 1"),
        ({"weights": [1, np.nan, 1]}, "weights must be finite and at least 0, got nan"),
        ({"weights": [0, 0, 0]}, "all 3 values are NaN or have a weight of 0"),
        ({"weights": [1, 1]}, r"weights must match the shape of theta, \(3,\), got \(2,\)"),
        (
            {"theta": [[1, 2], [3]], "weights": [[1, 1], [1, 1]]},
            r"weights\[1\] must have the shape",
        ),
        ({"model": "vonmisses"}, "model must be one of .* got 'vonmisses' .*'vonmises'"),
        ({"method": "em"}, "method must be one of mle, qls, moments for vonmises, got 'em'"),
        ({"units": "grads"}, "units must be radians, .* got 'grads'"),
        ({"axial": "no"}, "axial must be True or False, got 'no'"),
        ({"units": -1}, "or a positive period, got -1"),
        (
            {"fixed": {"rho": 0.2}},
            r"fixed must name parameters of vonmises \(mu, kappa\), got 'rho'",
        ),
        ({"fixed": {"kappa": -1}}, r"fixed kappa must be in \[0, inf\), got -1"),
        (
            {"fixed": {"mu": [1, 2]}},
            r"fixed mu must broadcast to the batch's shape \(\), got \(2,\)",
        ),
        ({"optimizer": "adam"}, "optimizer must be one of optax's.* got 'adam'"),
        ({"max_steps": 0}, "max_steps must be a whole number from 1 to"),
        ({"dtype": "int32"}, "dtype must be float64 or float32, got 'int32'"),
    ],
)
def test_the_error_names_the_argument_the_rule_and_the_value(arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(**{"model": "vonmises", "theta": [0.1, 0.5, 1.0]} | arguments)


def test_a_tracer_is_pointed_to_mle():
    with pytest.raises(jc.InputError, match=r"tracer.*jaxcirc\.mle"):
        jax.jit(lambda theta: jc.fit("vonmises", theta).loglik)(jnp.ones(3))


def test_degrees_passed_as_radians_draw_a_warning():
    with pytest.warns(UserWarning, match="up to 359 .* look like degrees") as caught:
        jc.fit("vonmises", [10, 200, 359])
    assert caught[0].filename == __file__


def test_codes_and_scaled_weights_draw_a_warning():
    with pytest.warns(UserWarning, match="up to 999 .* missing-value codes"):
        jc.fit("vonmises", [10, 20, 999], units="degrees")
    with pytest.warns(UserWarning, match="weights are frequencies"):
        jc.fit("vonmises", [0.1, 0.2, 0.6, 1], [0.25] * 4)
