"""Hidden Markov models, against the sum over every path of states."""

import itertools
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxcirc as jc
from jaxcirc.models.hidden import curvature, recursion
from jaxcirc.models.names import as_model, as_models

N = 80
IDS = np.repeat(["b", "a"], [30, 50])
BEGINS = np.isin(np.arange(N), [0, 30])


@cache
def track():
    """Turns and steps, with a gap, both kinds of half-missing pair, and zeros."""
    rng, state = np.random.default_rng(0), np.arange(N) // 8 % 2
    rows = np.c_[rng.vonmises(3 * state, 3), rng.gamma(3, 1 + 4 * state)]
    rows[[3, 30, 44], 0] = rows[[7, 30], 1] = np.nan
    rows[[5, 12, 44], 1] = 0
    return rows


@cache
def fitted():
    return jc.fit(jc.models.hidden_markov(("vonmises", "gamma")), track(), sequences=IDS)


def densities_of(params, rows):
    """Shape (n, k), from SciPy."""
    x, y, mass = rows[:, :1], rows[:, 1:], params["zero_mass"]
    turns = stats.vonmises.pdf(x, params["first_kappa"], params["first_mu"])
    steps = stats.gamma.pdf(y, params["second_shape"], scale=params["second_scale"])
    return np.nan_to_num(turns, nan=1) * np.nan_to_num(
        np.where(y == 0, mass, (1 - mass) * steps), nan=1
    )


def every_path(densities, initial, transition, begins):
    """The paths, and each one's joint density with the data."""
    n, k = densities.shape
    paths = np.array([*itertools.product(range(k), repeat=n)])
    moves = np.where(begins, initial[paths], transition[np.roll(paths, 1, 1), paths])
    return paths, (moves * densities[np.arange(n), paths]).prod(1)


def row_by_row(params, rows, begins=BEGINS):
    """The log-likelihood, and the states' probabilities before each row and after the last."""
    total, predicted = 0, [None]
    for row, is_first in zip(densities_of(params, rows), begins, strict=True):
        predicted[-1] = params["initial"] if is_first else predicted[-1]
        joint = predicted[-1] * row
        total += np.log(joint.sum())
        predicted.append(joint / joint.sum() @ params["transition"])
    return total, np.array(predicted)


@pytest.mark.parametrize("stationary", [False, True])
def test_the_recursions_match_every_path(stationary, x64):
    rng, model = (
        np.random.default_rng(1),
        jc.models.hidden_markov(("vonmises", "gamma"), 3, stationary),
    )
    params = {name: rng.uniform(0.5, 4, 3) for name in list(model.domains)[:4]}
    params |= {"zero_mass": np.array([0.2, 0, 0.1]), "transition": rng.dirichlet([1, 1, 1], 3)}
    params["transition"][0] = 0.7, 0, 0.3
    initial = np.linalg.matrix_power(params["transition"], 4096)[0]
    if not stationary:
        initial = params["initial"] = np.array([0.4, 0.6, 0])
    rows, begins = track()[[2, 3, 4, 5, 30, 7, 8, 44, 9]], np.isin(np.arange(9), [0, 4, 7])

    @jax.jit
    def ours(params, values):
        sample = model.space.observe(values, np.ones(9))
        each = (method(params, sample, None) for method in (model.membership, model.states))
        return model.log_densities(params, sample).sum(), *each

    loglik, membership, states = ours(params, np.c_[rows, begins])
    paths, joint = every_path(densities_of(params, rows), initial, params["transition"], begins)
    assert loglik == pytest.approx(np.log(joint.sum()), abs=1e-11)
    shares = np.einsum("p,ptj->tj", joint / joint.sum(), np.eye(3)[paths])
    np.testing.assert_allclose(membership, shares, atol=1e-11)
    np.testing.assert_array_equal(states, paths[joint.argmax()])


def test_the_hessian_is_right_across_pieces_and_segments(x64, monkeypatch):
    monkeypatch.setattr(curvature, "_SEGMENT", 96)
    rng, n = np.random.default_rng(0), 250
    y, begins = rng.normal(size=n), np.isin(np.arange(n), [0, 96, 100, 101])
    x = np.r_[-1, 0.5, 0.8, 0.2, 0.4, 0.6, 0.3, 0.7]

    def terms(y):
        offsets = y[:, None] - x[None, :2, None]
        return -(offsets**4) / 4, offsets[:, None] ** 3, -3 * offsets[:, None, None] ** 2

    def loglik(x):
        def step(shares, row):
            ahead = jax.numpy.where(row[1], x[6:], shares @ x[2:6].reshape(2, 2))
            joint = ahead * jax.numpy.exp(-((row[0] - x[:2]) ** 4) / 4)
            return joint / joint.sum(), jax.numpy.log(joint.sum())

        # The padding is rows of 0.
        return jax.lax.scan(step, x[6:], (np.pad(y, (0, 38)), np.pad(begins, (0, 38))))[1].sum()

    segments = map(curvature.in_segments, (y, begins))
    found = jax.jit(lambda *rows: curvature.expand(terms, x[2:].reshape(3, 2), *rows))(*segments)
    expected = jax.jit(lambda x: (loglik(x), jax.grad(loglik)(x), jax.hessian(loglik)(x)))(x)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


def test_rows_that_only_an_impossible_move_explains_do_not_give_nan(x64):
    logs = np.tile([[0, -1e5], [-1e5, 0]], 50)
    shares = jax.jit(recursion.smooth)(np.eye(3, 2)[[0, 1, 0]], logs, np.arange(100) == 0)
    np.testing.assert_allclose(shares, logs == 0, atol=1e-12)


def test_a_fit_is_a_maximum_with_the_errors_of_its_curvature():
    fit = fitted()
    assert (fit.converged, fit.n, fit.n_missing, fit.n_params) == (True, N - 1, 1, 13)
    assert row_by_row(fit.params, track())[0] == pytest.approx(fit.loglik, abs=1e-9)
    stay = np.array([1, -1])
    moves = [(name, j, np.eye(2)[j]) for name in list(fit.params)[:5] for j in range(2)]
    moves += [("transition", (j, 0), np.outer(np.eye(2)[j], stay)) for j in range(2)]
    moves = [each for each in [*moves, ("initial", 0, stay)] if fit.stderr[each[0]][each[1]] > 0]
    errors = np.array([fit.stderr[name][place] for name, place, _ in moves])

    def at(shifts):
        params = dict(fit.params)
        for (name, _, step), shift in zip(moves, shifts * errors, strict=True):
            params[name] = params[name] + shift * step
        return row_by_row(params, track())[0]

    steps = 2e-3 * np.eye(len(moves))
    assert max(abs(at(a) - at(-a)) for a in steps) < 1e-7
    hessian = np.zeros_like(steps)
    for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(steps), 2):
        hessian[i, j] = hessian[j, i] = at(a + b) - at(a - b) - at(b - a) + at(-a - b)
    assert len(moves) >= 11
    np.testing.assert_allclose(np.diag(np.linalg.inv(-hessian / 16e-6)), 1, rtol=1e-3)


def test_states_residuals_and_forecasts():
    fit, (x, y), params = fitted(), track().T, fitted().params
    agree = np.mean(fit.states() == np.arange(N) // 8 % 2)
    assert max(agree, 1 - agree) > 0.9
    np.testing.assert_allclose(fit.membership().sum(1), 1)
    predicted, mass = row_by_row(params, track())[1], params["zero_mass"]
    cdf = stats.gamma.cdf(y[:, None], params["second_shape"], scale=params["second_scale"])
    levels = np.where(y[:, None] == 0, mass / 2, mass + (1 - mass) * cdf)
    np.testing.assert_allclose(
        stats.norm.cdf(fit.residuals()["second"]), (predicted[:-1] * levels).sum(1), atol=1e-9
    )
    np.testing.assert_array_equal(np.isnan(fit.residuals()["first"]), np.isnan(x))

    ahead, point = fit.forecast(2), np.array([[1.0, 4.0]])
    np.testing.assert_allclose(ahead.weights, [predicted[-1], predicted[-1] @ params["transition"]])
    with jax.enable_x64(True):
        expected = ahead.weights @ densities_of(params, point)[0]
        np.testing.assert_allclose(np.exp(ahead.log_prob(point)), expected)
    first = row_by_row(params, track()[:30], BEGINS[:30])[1][-1]
    np.testing.assert_allclose(fit.forecast(1, sequence=0).weights[0], first)


def test_a_table_a_file_and_a_saved_fit_agree(tmp_path):
    frame = pd.DataFrame(track(), columns=["turn", "step"]).assign(animal=IDS)
    fit = jc.fit("hmm(vonmises,gamma):2", frame, column=["turn", "step"], sequences="animal")
    assert fit.loglik == pytest.approx(fitted().loglik, abs=1e-9)
    fit.save(tmp_path / "fit.jc")
    np.testing.assert_allclose(
        jc.load(tmp_path / "fit.jc").membership(), fitted().membership(), atol=1e-7
    )
    lines = fit.plot("states").axes[1].lines
    np.testing.assert_array_equal(lines[1].get_xdata(), 1 + np.flatnonzero(fit.states() == 1))
    drawn = fit.plot(positions=np.c_[np.arange(N), np.zeros(N)]).axes[0].collections
    assert sum(len(each.get_segments()) for each in drawn) == N - 2  # None joins two tracks.


@pytest.mark.parametrize(("middle", "west"), [(180, -180), (0, 0)])
def test_a_track_across_the_date_line_is_drawn_in_one_piece(middle, west):
    east = middle + np.linspace(-2, 2, N)
    (axes,) = fitted().plot(positions=((east - west) % 360 + west, np.linspace(60, 61, N))).axes
    steps = np.concatenate([each.get_segments() for each in axes.collections])
    np.testing.assert_allclose(np.diff(steps[..., 0]), 4 / (N - 1))
    assert np.ptp(steps[..., 0]) == pytest.approx(4)
    (plane,) = fitted().plot(positions=(350.0 * (np.arange(N) % 2), np.arange(N) * 9.0)).axes
    assert plane.dataLim.width == 350


def test_the_padding_does_not_sway_the_last_state():
    theta = np.random.default_rng(0).vonmises(np.where(np.arange(N) % 20 < 17, 1, 4), 30)
    fit = jc.fit("hmm:2", theta)
    np.testing.assert_array_equal(fit.states(), np.arange(N) % 20 >= 17)
    assert jc.fit("hmm:2", np.ones(N)).status == "degenerate"


def test_simulation_has_the_chains_moments(x64):
    transition, mu, kappa = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([1, 3]), np.array([4, 2])
    truth = jc.Process("hmm:2", mu=mu, kappa=kappa, transition=transition, initial=[0, 1])
    waves = np.exp(
        1j * np.asarray(jax.jit(truth.sample, static_argnums=1)(jax.random.key(0), (20000, 3)))
    )
    means = np.exp(1j * mu) * special.i1(kappa) / special.i0(kappa)
    assert abs(waves[:, 0].mean() - means[1]) < 0.03
    assert (
        abs(
            (waves[:, 1] * waves[:, 2].conj()).mean()
            - transition[1] * means @ transition @ means.conj()
        )
        < 0.03
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.fit("hmm:2", track()[:, 0], np.ones(N)), "takes no weights"),
        (
            lambda: jc.fit("hmm:2", track()[:, 0], sequences=np.arange(N) % 2),
            "0 comes back at row 2",
        ),
        (lambda: jc.fit("hmm:2", track()[:, 0], sequences=IDS[1:]), "each of the 80 rows"),
        (lambda: jc.fit("hmm:2", track()[:, 0], sequences=[None, *IDS[1:]]), "row 0 has none"),
        (lambda: jc.fit("vonmises", track()[:, 0], sequences=IDS), "for a model of a series"),
        (lambda: jc.fit("hmm(vonmises,gamma)", -track()), "at least 0"),
        (
            lambda: jc.compare(["hmm(vonmises,gamma)", "circula(vonmises,gamma)"], track()),
            "above 0",
        ),
        (lambda: jc.models.hidden_markov("kde"), "smooth model"),
        (lambda: jc.models.hidden_markov("markov"), "smooth model"),
        (lambda: jc.models.hidden_markov("uniform"), "to differ in"),
        (lambda: jc.models.hidden_markov(states=0), "states"),
        (lambda: fitted().forecast(1, sequence=2), "sequence"),
        (lambda: fitted().plot("track"), "needs positions"),
        (lambda: jc.fit("uniform", [1, 2]).forecast(), "model of a series"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()


def test_names():
    texts = "hmm:1-2,hmm(circula(vonmises,gamma,uniform)):3+stationary", "hmm(circula):2-3"
    names = [each.name for each in as_models(texts)]
    assert names[1:3] == ["hmm(vonmises):2", "hmm(vonmises,gamma):3+stationary"]
    assert [as_model(name).name for name in names] == names
    assert len(names) == 5


@pytest.mark.slow
def test_models_are_compared_on_the_same_halves():
    rows = np.where(track() == 0, 0.5, track())
    with pytest.warns(UserWarning, match="half a pair"):
        ranking = jc.compare(["hmm(vonmises,gamma):1", "circula(vonmises,gamma,uniform)"], rows)
    one, other = ranking.fits.values()
    assert (one.n, one.n_params, one.loglik) == (
        other.n,
        other.n_params,
        pytest.approx(other.loglik),
    )


@pytest.mark.slow
def test_a_study_recovers_the_truth_and_its_intervals_cover():
    truth = jc.Process(
        "hmm:2+stationary", mu=[4, 1], kappa=[4, 2], transition=[[0.9, 0.1], [0.3, 0.7]]
    )
    table = jc.study(truth, sizes=400, replications=200, density=False).to_frame()
    assert (table["bias"].abs() < 0.5 * table["mse"] ** 0.5).all()
    assert table["coverage"].between(0.87, 1).all()
