"""A subclass of a family is fitted as it was written, or refused."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc.distributions import cardioid, sine_skewed, von_mises
from jaxcirc.distributions.domains import Between, Direction
from jaxcirc.distributions.family import Functions

pytestmark = pytest.mark.usefixtures("x64")
THETA = np.random.default_rng(0).vonmises(1.0, 4.0, 50)
PAIRS = np.c_[THETA, THETA[::-1]]


class OwnDensity(jc.VonMises):
    def log_prob(self, value):
        return super().log_prob(value - 1)


class OwnCdf(jc.VonMises):
    def cdf(self, value):
        return super().cdf(value) ** 2


class OwnMoments(jc.VonMises):
    def trig_moment(self, p):
        return super().trig_moment(p) / 2


class InDegrees(jc.VonMises):
    def __init__(self, mu, kappa, **options):
        super().__init__(jnp.radians(mu), kappa, **options)


class OwnDraws(jc.VonMises):
    def sample(self, key, sample_shape=()):
        return jnp.broadcast_to(self.mu, self.shape(sample_shape))


class Wrapper(jc.VonMises):
    def log_prob(self, value):
        return super().log_prob(np.asarray(value) if isinstance(value, list) else value)


def turned(function):
    return lambda *args, mu, **rest: function(*args, mu=mu + 1, **rest)


class Turned(jc.VonMises):
    """The von Mises about mu + 1, with the parent's recipe."""

    functions = Functions(*map(turned, jc.VonMises.functions[:6]))


class Capped(jc.VonMises):
    domains: ClassVar = {"mu": Direction(), "kappa": Between(0.0, 1.5)}


ENTRY_POINTS = {
    "fit": lambda family: jc.fit(family, THETA),
    "mle": lambda family: jax.jit(lambda theta: jc.mle(family, theta))(THETA),
    "compare": lambda family: jc.compare([family, "cardioid"], THETA),
    "mixture": lambda family: jc.models.mixture(family, 2),
    "margin": lambda family: jc.fit(jc.models.circula(second=family), PAIRS),
    "binding": lambda family: jc.fit(jc.models.circula(binding=family), PAIRS),
    "posterior": lambda family: jc.posterior(family, THETA),
    "study": lambda family: jc.study(jc.VonMises(1, 2), sizes=20, replications=2, model=family),
    "skewed": sine_skewed.skewed,
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("family", "method"),
    [
        (OwnDensity, "log_prob"),
        (OwnCdf, "cdf"),
        (OwnMoments, "trig_moment"),
        (InDegrees, "log_prob"),
    ],
)
def test_a_method_that_parts_from_the_functions_is_refused(family, method, entry):
    with pytest.raises(jc.InputError, match=f"{family.__name__} cannot be fitted.* its {method} "):
        ENTRY_POINTS[entry](family)


def test_a_family_with_no_methods_of_its_own_is_not_evaluated():
    def logpdf(theta, mu, kappa):
        raise AssertionError("evaluating it would slow every first fit")

    class Declared(jc.VonMises):
        functions = jc.VonMises.functions._replace(logpdf=logpdf)

    assert jc.models.mixture(Declared, 2).name == "declared:2"


def test_the_check_works_under_jit():
    class Fresh(OwnDensity):
        pass

    with pytest.raises(jc.InputError, match="Fresh cannot be fitted"):
        ENTRY_POINTS["mle"](Fresh)


def test_a_density_is_not_paired_with_its_parents_cdf_or_draws():
    dist = OwnDensity(1.0, 2.0)
    for each in (dist, jc.Mixture([0.5, 0.5], [dist, jc.CircularUniform()])):
        with pytest.raises(jc.InputError, match="inherits a cdf that does not match"):
            jc.Circula(jc.CircularUniform(), each, jc.CircularUniform())
        with pytest.raises(jc.InputError, match="inherits a sample that does not match"):
            jc.study(each, sizes=20, replications=2, model="vonmises")
    for base in (dist, Turned(1.0, 2.0)):
        with pytest.raises(jc.InputError, match="base must be one von Mises"):
            jc.models.dirichlet_process(base=base)


def test_composites_call_the_methods_as_written():
    key = jax.random.key(0)
    for parts in (OwnDraws(np.array([1.0, 4.0]), 2.0), [OwnDraws(1.0, 2.0), OwnDraws(4.0, 2.0)]):
        assert np.unique(jc.Mixture([0.5, 0.5], parts).sample(key, (60,))).tolist() == [1, 4]
    circula = jc.Circula(OwnCdf(np.pi, 2.0), jc.CircularUniform(), jc.CircularUniform())
    assert circula.binding_angle([np.pi, 0.0]) == pytest.approx(2 * np.pi / 4)
    assert OwnMoments(0.0, 2.0).variance == pytest.approx(1 - 0.6977746579640 / 2)


@pytest.mark.parametrize(("family", "turn"), [(Turned, 1), (Wrapper, 0), (OwnDraws, 0)])
def test_it_is_fitted_as_written(family, turn):
    kappa, mu, _ = stats.vonmises.fit(THETA, fscale=1)
    fit = jc.fit(family, THETA)
    assert np.exp(1j * (fit.params["mu"] + turn)) == pytest.approx(np.exp(1j * mu), abs=1e-6)
    assert fit.params["kappa"] == pytest.approx(kappa, rel=1e-6)
    assert fit.loglik == pytest.approx(float(fit.dist.log_prob(THETA).sum()))


def test_a_narrower_range_is_kept():
    assert jc.fit(Capped, THETA).params["kappa"] == 1.5


@pytest.mark.slow
def test_new_functions_are_fitted_as_written_in_a_mixture():
    theta = np.r_[THETA, THETA[:30] + 3]
    ours, plain = (jc.fit(jc.models.mixture(family, 2), theta) for family in (Turned, "vonmises"))
    assert ours.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert ours.loglik == pytest.approx(float(ours.dist.log_prob(theta).sum()))


def test_new_functions_inherit_nothing_that_is_only_the_parents():
    class Flatter(jc.VonMises):
        functions = jc.VonMises.functions._replace(
            cdf=lambda theta, mu, kappa: cardioid.cdf(theta, mu, 0.1 + 0 * kappa),
            trig_moment=lambda p, mu, kappa: cardioid.trig_moment(p, mu, 0.1 + 0 * kappa),
        )

    class OwnBeta(jc.ShiftedScaledBeta):
        functions = jc.ShiftedScaledBeta.functions._replace(
            logpdf=lambda theta, origin, alpha, beta: von_mises.logpdf(theta, origin, alpha)
        )

    assert (Turned.short_name, Wrapper.short_name) == ("turned", "vonmises")
    assert Flatter(0.0, 5.0).variance == pytest.approx(0.9)
    circula = jc.Circula(Flatter(0.0, 5.0), jc.CircularUniform(), jc.CircularUniform())
    assert circula.binding_angle([1.0, 0.0]) == pytest.approx(1 + 0.2 * np.sin(1))
    with pytest.raises(jc.InputError, match="needs a symmetric one, got turned"):
        sine_skewed.skewed(Turned)
    with pytest.raises(jc.InputError, match="OwnBeta needs its own `recipe`"):
        jc.fit(OwnBeta, THETA)
