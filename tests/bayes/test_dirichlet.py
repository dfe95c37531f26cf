"""The exact figures come from sums over all partitions, with quadrature and SciPy's densities."""

import doctest
import functools
import itertools
import json
from dataclasses import replace

import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import integrate, optimize, special, stats

import jaxcirc as jc
from jaxcirc.cli.app import main
from jaxcirc.models import dirichlet_process
from jaxcirc.models.names import as_model

TAU = 2 * np.pi
THETA = np.array([0.2, 0.5, 6.0, 2.9, 3.3])
POINTS = np.array([0.3, 1.6, 3.0, 4.8])
GRID = np.linspace(0, 2, 11)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


def by_clusters(theta, model, n):
    """The evidence for each number of clusters. `n` is the size that a belief refers to."""
    size, pull = len(theta), model.base[1] * np.exp(1j * model.base[0])
    kappas = np.array(
        list(itertools.product(model.kappa, repeat=1 if model.shared_kappa else size))
    )
    pulls = kappas * np.exp(1j * theta)
    norms = np.prod(TAU * special.i0(kappas + 0 * theta), axis=1)

    def weight(k, mass):
        return mass**k / special.poch(mass, size)

    def averaged(k):
        if not isinstance(model.mass, tuple):
            return weight(k, model.mass or n * model.belief / (1 - model.belief))
        prior = stats.gamma(model.mass[0], scale=1 / model.mass[1])
        return integrate.quad(lambda m: weight(k, m) * prior.pdf(m), 0, np.inf)[0]

    totals = np.zeros(size)
    for blocks in partitions(list(range(size))):
        each = [
            special.gamma(len(b))
            * special.i0(abs(pulls[:, b].sum(1) + pull))
            / special.i0(abs(pull))
            for b in blocks
        ]
        totals[len(blocks) - 1] += np.mean(np.prod(each, axis=0) / norms)
    return totals * [averaged(k + 1) for k in range(size)]


@pytest.mark.parametrize(
    "model",
    [
        dirichlet_process(belief=0.3, kappa=4),
        dirichlet_process(nd.Gamma(2.0, 1.5), jc.VonMises(1.0, 1.5), [0, 2, 9]),
        dirichlet_process(0.7, jc.VonMises(4.0, 0.5), [1, 8], shared_kappa=False),
    ],
    ids=["known", "shared", "separate"],
)
def test_the_dirichlet_process_matches_the_sum_over_partitions(model):
    assert as_model(model.name) == model
    draws = 20_000 if model.regime == "shared" else 6000  # A shared kappa is the noisiest.
    post = jc.posterior(model, THETA, draws=draws, warmup=200)
    evidence = by_clusters(THETA, model, 5)
    exact = [by_clusters(np.r_[THETA, x], model, 5).sum() / evidence.sum() for x in POINTS]
    np.testing.assert_allclose(post.predictive(POINTS), exact, rtol=0.02)
    found = np.bincount(post.draws["clusters"].ravel(), minlength=6)[1:] / (4 * draws)
    np.testing.assert_allclose(found, evidence / evidence.sum(), atol=0.015)


MU = (np.arange(360) + 0.5) * TAU / 360
FLAT = np.ones(360)
CARDIOID = 1 + 0.9 * np.cos(MU - 2)
BETA = stats.beta.pdf((MU - np.pi / 2) / TAU % 1, 1, 3)  # It jumps at its origin.


def nodes_of(prior):
    """Gauss-Legendre in the root of kappa, or a grid as it is."""
    if isinstance(prior, list):
        return np.array(prior, float), np.full(len(prior), 1 / len(prior))
    roots, weights = np.polynomial.legendre.leggauss(60)
    low, high = np.sqrt([prior.support()[0], prior.isf(1e-10)])
    roots = low + (high - low) * (roots + 1) / 2
    return roots**2, weights * (high - low) * roots * prior.pdf(roots**2)


def by_partition(samples, prior, regime, base, widths=None):
    """Each partition with its evidence. A sample is an angle or several, in bins of its width."""
    (kappas, weights), base = nodes_of(prior), base / base.sum()
    offsets, shares = np.polynomial.legendre.leggauss(8)

    def density(x):
        return np.exp(np.outer(kappas, np.cos(x - MU) - 1)) / (TAU * special.i0e(kappas)[:, None])

    def binned(x, width):
        if not width:
            return density(x)
        return sum(w / 2 * density(x + d * width / 2) for d, w in zip(offsets, shares, strict=True))

    each = np.array(
        [
            np.prod([binned(x, width) for x in np.atleast_1d(sample)], axis=0)
            for sample, width in zip(samples, widths or [0] * len(samples), strict=True)
        ]
    )
    if regime == "separate":
        each, weights = (weights @ each)[:, None], np.ones(1)
    block = functools.cache(lambda members: each[list(members)].prod(0) @ base)
    for blocks in partitions(list(range(len(samples)))):
        parts = np.array([block(tuple(members)) for members in blocks])
        yield blocks, (parts @ weights).prod() if regime == "cluster" else parts.prod(0) @ weights


def chance(blocks, mass):
    sizes = [len(members) for members in blocks]
    return mass ** len(sizes) * special.gamma(sizes).prod() / special.poch(mass, sum(sizes))


def by_quadrature(theta, mass, *model):
    """The evidence for each number of clusters."""
    totals = np.zeros(len(theta))
    for blocks, evidence in by_partition(theta, *model):
        totals[len(blocks) - 1] += chance(blocks, mass) * evidence
    return totals


def exact_predictive(theta, points, mass, *model, width=0):
    widths = [width] * len(theta)
    joint = [by_quadrature([*theta, x], mass, *model, [*widths, 0]).sum() for x in points]
    return np.array(joint) / by_quadrature(theta, mass, *model, widths).sum()


@pytest.mark.parametrize(
    ("name", "exact", "width"),
    [
        ("cluster_kappa", (stats.expon(scale=20), "cluster", FLAT), 0),
        (
            "kappa=gamma/2/0.3,cluster_kappa,base=cardioid/2/0.45",
            (stats.gamma(2, scale=1 / 0.3), "cluster", CARDIOID),
            1.2,
        ),
        (
            "kappa=uniform/1/12,base=2/1.5",
            (stats.uniform(1, 11), "shared", np.exp(1.5 * np.cos(MU - 2))),
            0,
        ),
        (
            f"kappa=halfnormal/6,separate,base=ssb/{np.pi / 2}/1/3",
            (stats.halfnorm(scale=6), "separate", BETA),
            0,
        ),
    ],
    ids=["cluster", "cluster-cardioid-binned", "shared", "separate-ssb"],
)
def test_continuous_priors_and_other_bases_match_the_sum_over_partitions(
    name, exact, width, tmp_path
):
    theta = THETA[[0, 1, 1, 2, 3]]
    draws = 32_000 if width else 16_000
    post = jc.posterior(
        f"dp(mass=0.8,{name})", theta, draws=draws, warmup=100, chains=2, bin_width=width or None
    )
    expected = exact_predictive(theta, POINTS, 0.8, *exact, width=width)
    np.testing.assert_allclose(post.predictive(POINTS), expected, rtol=0.03)
    evidence = by_quadrature(theta, 0.8, *exact, [width] * 5)
    found = np.bincount(post.draws["clusters"].ravel(), minlength=6)[1:] / (2 * draws)
    np.testing.assert_allclose(found, evidence / evidence.sum(), atol=0.02)

    # The random densities behind the band have the predictive density as their mean.
    moments = post._records["moments"][0].mean((0, 1))
    np.testing.assert_allclose(moments, post._records["expected"][0], atol=0.012)
    post.save(tmp_path / "post.jc")
    np.testing.assert_array_equal(
        jc.load(tmp_path / "post.jc").predictive(POINTS), post.predictive(POINTS)
    )


@pytest.mark.filterwarnings("ignore:the chains")
def test_peaks_on_rounded_values_are_pointed_out():
    with pytest.warns(UserWarning, match="rounded to 1/4 of a turn.*pass bin_width"):
        post = jc.posterior("dp(cluster_kappa)", [0, np.pi / 2, np.pi] * 2, None, 50, 50, 2)
    assert len(post.plot().axes) == 3


def test_the_mass_of_highest_likelihood():
    theta = np.array([0.2, 0.3, 0.5, 2.4, 2.6, 4.4])
    terms = by_quadrature(theta, 1.0, [12], "shared", FLAT)

    def loss(mass):
        return -np.log(terms @ mass ** np.arange(1, 7) / special.poch(mass, 6))

    best = optimize.minimize_scalar(loss, bounds=(0.01, 100)).x
    with pytest.warns(UserWarning, match="an end of its range.* in 1 of 2 samples"):
        post = jc.posterior("dp(mass=mle,kappa=12)", [theta, [1.0] * 6], None, 4000, 100, 2)
    found = post.draws["mass"][0, 0]
    assert found == pytest.approx([best, 0.01], rel=0.15)
    expected = exact_predictive(theta, POINTS, found[0], [12], "shared", FLAT)
    np.testing.assert_allclose(post.predictive(POINTS)[0], expected, rtol=0.03)


def test_a_deletion_moves_the_predictive_density_as_the_exact_sums_do(tmp_path, capsys):
    theta, grid = np.array([0.2, 0.5, 0.5, 3.0]), MU[::10]
    degrees, counts = np.degrees([0.2, np.nan, 0.5, 3.0]), [1, 1, 2, 1]
    data = {"weights": counts, "units": "degrees", "draws": 1500, "warmup": 100}
    check = jc.deletion_check("dp(kappa=4)", degrees, [[3], [0, 2]], **data)
    full, *reduced = (
        exact_predictive(theta[kept], grid, 1.0, [4], "shared", FLAT)
        for kept in ([0, 1, 2, 3], [0, 1, 2], [2, 3])
    )
    expected = np.pi * np.abs(reduced - full).mean(1)
    np.testing.assert_allclose(check.distance, expected, atol=0.012)
    assert 0 < check.noise < 0.015
    assert check.reduced.n.tolist() == [3, 2]
    assert jc.deletion_check("dp(kappa=4)", degrees, 2, **data).deleted == [[3, 0]]
    with pytest.warns(UserWarning, match="have not mixed|a rerun of"):
        short = jc.deletion_check("dp(kappa=4)", degrees, [[3], [0, 2]], **data | {"draws": 10})
    assert list(check.status) == ["converged"] * 2
    assert list(replace(check, full=short.full).to_frame()["status"]) == ["poor_mixing"] * 2

    check.save(tmp_path / "check.jc")
    assert jc.load(tmp_path / "check.jc").to_frame().equals(check.to_frame())
    curves = check.plot().axes[0].lines
    assert curves[0].get_ydata().mean() * 360 == pytest.approx(1)
    assert curves[2].get_xdata() == pytest.approx(degrees[3:])
    shown = command(capsys, f"show {tmp_path}/check.jc --format json")["deletions"]
    assert [row["distance"] for row in shown] == list(check.distance)


@pytest.mark.parametrize(
    "base",
    [
        *(
            family(**{k: float(d.from_free(np.float64(0.7))) for k, d in family.domains.items()})
            for family in jc.distributions.FAMILIES.values()
        ),
        jc.Bernstein(1.0, [0.25, 0.5, 0.25]),
        jc.Mixture([0.5, 0.25], jc.VonMises(np.array([1.0, 4.0]), 2.0), 0.25),
    ],
    ids=lambda base: type(base).__name__,
)
def test_any_base_can_be_read_back_from_the_name(base):
    model = dirichlet_process("mle", base, nd.LogNormal(1.0, 0.5))
    assert as_model(model.name) == model


@pytest.mark.slow
def test_the_band_is_that_of_the_random_density():
    """Its second moment at x is the evidence for two more observations there."""
    model = dirichlet_process(belief=0.3, kappa=4)
    post = jc.posterior(model, THETA, draws=6000, warmup=200)
    evidence = by_clusters(THETA, model, 5).sum()
    bands = [post.predictive_band(POINTS[:2], level) for level in (np.arange(50) + 0.5) / 50]
    exact = [by_clusters(np.r_[THETA, x, x], model, 5).sum() / evidence for x in POINTS[:2]]
    np.testing.assert_allclose(np.mean(np.square(bands), axis=(0, 1)), exact, rtol=0.05)


@pytest.mark.filterwarnings("ignore:the chains")
def test_more_clusters_than_the_prior_suggests_and_their_allocations():
    theta = np.arange(40) * TAU / 40
    post = jc.posterior(
        dirichlet_process(0.1, kappa=5000), theta, None, 20, 50, 1, allocations=True
    )
    assert (post.draws["clusters"] == 40).all()
    assert len(set(post.draws["allocations"][0, -1])) == 40
    assert len(post.plot().axes) == 3


@pytest.fixture(scope="module")
def sites():
    groups = jc.datasets.load("palaeocurrents").groupby("site")["azimuth"]
    return [np.radians(group.to_numpy()) for _, group in groups]


@pytest.mark.parametrize(
    ("kappa", "shared", "expected"),
    [
        (1, True, (4.433344, 2.206907)),
        (GRID, True, (4.209947, 2.076972)),
        (GRID, False, (4.315314, 2.154352)),
    ],
)
def test_bayes_factors_match_their_references_and_the_chain(sites, kappa, shared, expected):
    pooled = jc.VonMises(stats.circmean(np.concatenate(sites[:2])), 1.0)
    for base, value in zip((None, pooled), expected, strict=True):
        exact = jc.bayes_factor(*sites[:2], kappa, shared, base, mass=3)
        assert (exact.value, exact.probability) == pytest.approx(
            (value, value / (value + 3)), abs=1e-6
        )
        chain = jc.bayes_factor(*sites[:2], kappa, shared, base, 3, "gibbs", draws=30_000)
        assert abs(chain.value - value) < 4 * chain.stderr < 0.08 * value


@pytest.mark.parametrize("regime", ["shared", "separate", "cluster"])
@pytest.mark.parametrize(
    ("kappa", "prior", "base", "heights"),
    [
        (nd.Gamma(2.0, 0.5), stats.gamma(2, scale=2), None, FLAT),
        ([1, 3, 9], [1, 3, 9], jc.Cardioid(2.0, 0.45), CARDIOID),
        (
            [0, 4],
            [0, 4],
            jc.Mixture([0.25, 0.75], [jc.Cardioid(2.0, 0.45), jc.CircularUniform()]),
            CARDIOID + 3,
        ),
    ],
    ids=["gamma", "cardioid", "mixture"],
)
def test_partitions_of_samples_match_quadrature(regime, kappa, prior, base, heights):
    samples = [THETA[:3], THETA[:2] + 0.4, THETA[3:], THETA[1:]]
    settings = kappa, regime != "separate", base, 1.7
    found = jc.bayes_factor(samples, None, *settings, cluster_kappa=regime == "cluster")
    exact = {
        frozenset(map(frozenset, blocks)): (chance(blocks, 1.7), evidence)
        for blocks, evidence in by_partition(samples, prior, regime, heights)
    }
    keys = [frozenset(frozenset(np.flatnonzero(row == b)) for b in row) for row in found.blocks]
    assert len(set(keys)) == len(exact) == 15
    chances, evidences = np.array([exact[key] for key in keys]).T
    posterior = chances * evidences / (chances @ evidences)
    np.testing.assert_allclose(found.prior, chances)
    np.testing.assert_allclose(found.probability, posterior, rtol=2e-4)
    assert (np.diff(found.probability) <= 1e-12).all()
    joined = [any({0, 3} <= block for block in key) for key in keys]
    assert found.together[0, 3] == pytest.approx(posterior[joined].sum(), rel=2e-4)

    two = {len(b): evidence for b, evidence in by_partition(samples[:2], prior, regime, heights)}
    pair = jc.bayes_factor(*samples[:2], *settings, cluster_kappa=regime == "cluster")
    assert pair.value == pytest.approx(two[1] / two[2], rel=2e-4)


def command(capsys, line):
    with pytest.raises(SystemExit) as end:
        main(line.split())
    printed = capsys.readouterr()
    assert end.value.code == 0, printed.err
    return json.loads(printed.out)


def test_the_command_weighs_saves_and_draws_partitions(sites, tmp_path, capsys):
    rows = command(
        capsys,
        "bayes-factor palaeocurrents --by site --partitions --kappa Uniform(0,4) --cluster-kappa "
        f"--base cardioid,{np.degrees(2)},0.45 --format json --save {tmp_path}/p.jc",
    )["partitions"]
    exact = by_partition(sites, stats.uniform(0, 4), "cluster", CARDIOID)
    odds = np.sort([chance(blocks, 1) * evidence for blocks, evidence in exact])[::-1]
    assert [row["probability"] for row in rows] == pytest.approx(odds / odds.sum(), rel=2e-4)
    assert "site 1 = site 3 | site 2" in [row["partition"] for row in rows]
    assert command(capsys, f"show {tmp_path}/p.jc --format json")["partitions"] == rows
    bars = jc.load(tmp_path / "p.jc").plot().axes[0].patches
    assert [bar.get_width() for bar in bars] == [row["probability"] for row in rows]


@pytest.mark.parametrize(
    "name",
    ["models.dirichlet_process", "bayes_factor", "Partitions", "deletion_check", "DeletionCheck"],
)
def test_the_example_in_a_docstring_runs(name):
    example = doctest.DocTestParser().get_doctest(
        eval(f"jc.{name}").__doc__, {"jc": jc}, name, "", 0
    )
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed


def test_bayes_factors_take_batches_and_weights(sites):
    batch = jc.bayes_factor(sites[0], [sites[1], sites[1][:2].repeat(3), [np.nan]]).value
    weighted = jc.bayes_factor(sites[0], sites[1][:2], weights=(None, [3, 3])).value
    np.testing.assert_allclose(batch, [4.433344, weighted, np.nan], rtol=1e-6)
    apart = jc.bayes_factor(np.zeros(1000), np.full(1000, 3.0), kappa=1e4)
    assert (apart.value, apart.log_value) == (0, pytest.approx(2e7 * (np.cos(1.5) - 1), rel=1e-5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dirichlet_process(0), "mass must be"),
        (lambda: dirichlet_process(1, belief=0.5), "only one"),
        (lambda: dirichlet_process(belief=1), "belief must be"),
        (lambda: dirichlet_process(kappa=[]), "kappa must be"),
        (lambda: dirichlet_process(kappa=[1, -1]), "kappa must be from 0"),
        (lambda: dirichlet_process(kappa=[1, 1]), "not repeat"),
        (lambda: dirichlet_process(base=nd.Normal(0, 1)), "base must be"),
        (lambda: dirichlet_process(base=jc.Cardioid([0, 1], 0.2)), "base must be"),
        (lambda: as_model("dp(base=cardioid/1)"), "all its parameters"),
        (lambda: as_model("dp(base=cardioid/1/0.7)"), "rho must be"),
        (lambda: as_model("dp(base=0.5*cardioid/1/0.2)"), "sum to 1"),
        (lambda: dirichlet_process(kappa=nd.Normal(0, 1)), "single one of NumPyro's Gamma"),
        (lambda: dirichlet_process(kappa=nd.Uniform(-1, 1)), "a distribution on"),
        (lambda: as_model("dp(kappa=gamma/2/0)"), "a distribution on"),
        (lambda: dirichlet_process(kappa=nd.Exponential(1e-4)), "cut off at 10000"),
        (lambda: dirichlet_process(kappa=3, cluster_kappa=True), "a grid or a prior"),
        (lambda: as_model("dp(separate,cluster_kappa)"), "exclude each other"),
        (lambda: jc.bayes_factor(THETA), "from 2 to 10 samples, got one"),
        (lambda: jc.bayes_factor([THETA] * 11), "from 2 to 10 samples"),
        (lambda: jc.bayes_factor([THETA, [np.nan]]), "sample 1 has none"),
        (lambda: jc.bayes_factor([THETA] * 3, method="gibbs"), "use the exact method"),
        (lambda: jc.deletion_check("dp", THETA, 5), "must leave an observation"),
        (lambda: jc.deletion_check("dp", THETA, [1, 2]), "lists of positions"),
        (lambda: jc.deletion_check("dp", THETA, [[5]]), "from 0 to 4"),
        (lambda: jc.deletion_check("dp", THETA, [[1, 1]]), "left to delete at position 1"),
        (lambda: jc.deletion_check("dp", [THETA] * 2), "one sample"),
        (lambda: jc.deletion_check("circula", THETA), "independent angles"),
        (lambda: as_model("dp(kappa=0:2:0)"), "FIRST:LAST:STEP"),
        (lambda: jc.fit("dp", THETA), "use jaxcirc.posterior"),
        (lambda: jc.bayes_factor(THETA, THETA, method="mcmc"), "method must be"),
        (lambda: jc.bayes_factor([THETA] * 2, [THETA] * 3), "must broadcast"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()
