"""The protocol, through models that are defined in the tests."""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcirc as jc
from jaxcirc.domains import Direction, Positive, Weights
from jaxcirc.models import Model, Parameter, Space
from tests.test_conformance import ANGLES, PAIRS
from tests.toys import Torus, TwoStates


def forward(theta, mu, kappa, stay):
    moves = np.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]])
    odds, total = (1 - stay[::-1]) / (2 - stay.sum()), 0
    for row in np.nan_to_num(stats.vonmises.pdf(theta[:, None], kappa, mu), nan=1):
        total += np.log(odds @ row)
        odds = odds * row / (odds @ row) @ moves
    return total


def test_the_oracle_is_the_sum_over_paths():
    theta, mu, kappa, stay = np.r_[1, 4, np.nan, 3.0], np.r_[1, 4], np.r_[2, 3], np.r_[0.8, 0.6]
    total = 0
    for path in map(np.array, product((0, 1), repeat=4)):
        moves = np.where(path[1:] == path[:-1], stay[path[:-1]], 1 - stay[path[:-1]])
        densities = stats.vonmises.pdf(theta, kappa[path], mu[path])
        total += [2 / 3, 1 / 3][path[0]] * moves.prod() * np.nanprod(densities)
    assert forward(theta, mu, kappa, stay) == pytest.approx(np.log(total))


def test_a_series_keeps_its_order_and_its_gaps():
    ranking = jc.compare(["vonmises:2", "twostates"], ANGLES)
    fit = ranking.best
    assert fit.model == "twostates"
    assert fit.loglik == pytest.approx(forward(ANGLES, *fit.params.values()))
    bounds = 2 * [(None, None)] + 2 * [(0.1, 50)] + 2 * [(0.01, 0.99)]
    best = optimize.minimize(
        lambda p: -forward(ANGLES, *p.reshape(3, 2)), [1, 4, 4, 4, 0.9, 0.9], bounds=bounds
    )
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert np.isnan(fit.membership()[17]).all()
    assert (fit.membership()[:10, 0] > 0.5).mean() > 0.7
    assert np.mean(np.cos(np.diff(fit.sample(500)))) > 0.3
    for call in (jc.fit, jc.mle):
        with pytest.raises(jc.InputError, match="a series takes no weights"):
            call(TwoStates(), ANGLES, np.ones_like(ANGLES))
    with pytest.raises(jc.InputError, match="bin_width"):
        jc.fit(TwoStates(), ANGLES, bin_width=0.1)


def test_each_direction_of_a_pair_is_in_its_own_units():
    fit = jc.fit(Torus(), PAIRS * [180 / np.pi, 12 / np.pi], units=("degrees", "hours"))
    kappa, mu, _ = stats.vonmises.fit(PAIRS[~np.isnan(PAIRS[:, 0]), 0], fscale=1)
    plain = jc.fit("swayed", PAIRS).params
    assert fit.params["kappa1"] == pytest.approx(kappa, rel=0.2)
    assert fit.params["mu1"] == pytest.approx(np.degrees(mu), abs=25)
    assert fit.params["mu2"] == pytest.approx(plain["mu2"] * 12 / np.pi)


@dataclass(frozen=True)
class Bells(Model):
    k: int

    @property
    def name(self):
        return f"bells:{self.k}"

    @property
    def parameters(self):
        domains = {"share": Weights(), "mu": Direction(), "kappa": Positive()}
        return {name: Parameter(each, (self.k,), group="bell") for name, each in domains.items()}

    def distribution(self, params):
        return jc.Mixture(params["share"], jc.VonMises(params["mu"], params["kappa"]))


def test_the_default_estimator_agrees_with_a_built_in_one():
    jc.models.register("bells", lambda name: Bells(int(name.partition(":")[2])))
    ours, exact = jc.fit("bells:2", ANGLES), jc.fit("vonmises:2", ANGLES)
    assert ours.aic == pytest.approx(exact.aic)
    for figure in ("params", "stderr"):
        np.testing.assert_allclose(
            *(list(getattr(f, figure).values()) for f in (ours, exact)), 1e-6
        )


class Plain(Model):
    name = "plain"
    parameters: ClassVar = {"mu": Direction()}

    def distribution(self, params):
        return jc.VonMises(params["mu"], 1.0)


def variant(**members):
    return type("Variant", (Plain,), members)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Plain, r"an instance, like Plain\(\)"),
        (variant(name=None)(), "must have a `name`"),
        (variant(space="torus")(), "must be a Space"),
        (variant(parameters={"mu": (0, 1)})(), "mu needs a domain"),
        (variant(__init__=lambda self: setattr(self, "k", 2))(), "settings k, so it must be"),
        (Bells([2]), "hashable"),
        (
            variant(starts=lambda self, sample: {"mu": jnp.ones((2, 2, 2))})(),
            "must have the shapes",
        ),
    ],
)
def test_a_faulty_model_is_refused(model, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit(model, ANGLES)


def test_names_and_spaces_are_checked():
    with pytest.raises(jc.InputError, match="built-in"):
        jc.models.register(variant(name="vonmises")())
    with pytest.raises(jc.InputError, match="circle, torus or cylinder"):
        Space("sphere")
