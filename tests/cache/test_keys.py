import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcirc as jc
from jaxcirc.batching.compiling import kernel
from jaxcirc.cache import keys
from jaxcirc.cache.keys import key_of
from jaxcirc.core.estimate import make_estimator
from jaxcirc.distributions import von_mises
from jaxcirc.models.names import as_model

MODELS = """vonmises cardioid sineskewed-vonmises sineskewed-cardioid vonmises:2 vonmises:3
    vonmises:2+uniform ssb:2 ssb:2+common bernstein kde circula
    circula(vonmises,weibull,vonmises)"""


def test_every_built_in_model_has_a_key_of_its_own():
    estimators = [make_estimator(as_model(name), None) for name in MODELS.split()]
    estimators += [make_estimator(as_model("vonmises"), "qls", max_steps=k) for k in (5, 6)]
    found = [key_of(each) for each in (*estimators, 1, 1.0, True, "1", (1,), [1], {"a": 1})]
    assert None not in found
    assert len(set(found)) == len(found)


def test_nothing_of_a_users_is_known_by_its_name(x64):
    class Subclass(jc.VonMises):
        short_name = "keyedsubclass"

    disguised = functools.wraps(von_mises.logpdf)(lambda *args: 0.0)
    tilt = jax.custom_jvp(jnp.cos)
    tilt.defjvps(lambda tangent, _, x: -tangent * jnp.sin(x))
    own = jc.family("keyed", lambda theta, a: a * tilt(theta), a=jc.domains.Positive())
    models = [as_model(each) for each in (Subclass, own, "keyed:2", "circula(keyed,keyed,keyed)")]
    adam = make_estimator(as_model("cardioid"), None, optax.adam(0.1))
    for item in (*models, adam, disguised, test_nothing_of_a_users_is_known_by_its_name, object()):
        assert key_of(item) is None, item


def test_a_users_family_is_known_by_what_it_computes(x64):
    def define(table, shift=0.0, most=5, **others):
        def log_density(theta, a):
            return a * jnp.cos(theta - shift) * jnp.asarray(table).mean()

        return jc.family("known", log_density, a=jc.domains.Between(0, most), **others)

    table = np.ones(3000)
    first = define(table)
    variants = [
        define(np.r_[table[:1500], 1 + 1e-12, table[1501:]]),
        define(table, shift=1e-17),
        define(table, most=6),
        define(table, nests={"uniform": {"a": 0}}),
        define(table, log_normaliser=lambda a: jnp.log(2 * np.pi * jnp.i0(a))),
    ]
    names = [getattr(key_of(each), "name", None) for each in (first, *variants)]
    assert len(set(names)) == len(names)
    assert None not in names[:-1]
    assert key_of(define(table)).name == names[0]
    assert key_of(define(table, starts=lambda sample: {"a": 1.0})) is None
    table[0] = 2
    assert key_of(first) is None


@pytest.mark.parametrize(
    "setting", [jax.enable_x64(True), jax.default_matmul_precision("bfloat16")], ids=["x64", "dot"]
)
def test_a_setting_changes_the_key(setting):
    usual = key_of(1)
    with setting:
        assert key_of(1) != usual
    assert key_of(1) == usual


def test_only_settings_that_report_are_left_out_of_the_key():
    assert keys._REPORTS_ONLY.search("jax_log_compiles")
    assert not keys._REPORTS_ONLY.search("jax_accurate_logistic")


def test_flags_the_processor_and_our_source_change_the_key(monkeypatch, tmp_path):
    found = [key_of(1)]
    monkeypatch.setattr(keys, "_installation", keys._installation.__wrapped__)
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=SSE4_2")
    found.append(key_of(1))
    monkeypatch.setattr(keys, "_processor", lambda: "another")
    found.append(key_of(1))
    monkeypatch.setattr(jax, "__version__", "another")
    found.append(key_of(1))
    monkeypatch.setattr(keys, "_PACKAGE", tmp_path)
    for text in ("x = 1", "x = 22"):
        (tmp_path / "source.py").write_text(text)
        assert key_of(1) is None  # What runs is no longer what the files hold.
        monkeypatch.setattr(keys, "_STAMPS_AT_IMPORT", keys._stamps())
        found.append(key_of(1))
    assert len(set(found) - {None}) == len(found)


@pytest.mark.parametrize("place", ["numpy", "jax", "inner jit", "loop"])
def test_a_users_code_is_kept_by_what_it_does(monkeypatch, tmp_path, place):
    monkeypatch.setenv("JAXCIRC_CACHE", str(tmp_path))

    def run(table, first):
        table = (jnp if place == "jax" else np).asarray(table, np.float32)

        def total(x):
            return (x * table).sum()

        def function(x, y):
            if place == "loop":
                return jax.lax.map(total, jnp.atleast_1d(x if first else y))[0]
            return (jax.jit(total) if place == "inner jit" else total)(x if first else y)

        return kernel()(function)(1.0, 2.0), len(list(tmp_path.iterdir()))

    table = [1.0] * 5000
    assert run(table, True) == run(table, True) == (5000, 1)
    assert run(table, False) == (10_000, 2)
    assert run([*table[:2500], 2.0, *table[2501:]], True) == (5001, 3)
