"""`study`: check the design, cut it into chunks, and gather their sums."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from jaxcirc.batching.planning import close_length
from jaxcirc.batching.progress import current_reporter, progress_bar
from jaxcirc.batching.settings import read_dtype
from jaxcirc.batching.workers import as_executor, in_order, where_jobs_run
from jaxcirc.container import PathLike
from jaxcirc.distributions.family import DEFINED, families_in
from jaxcirc.errors import InputError, require_count, require_level, require_seed
from jaxcirc.models.names import own_words
from jaxcirc.results.study import DENSITY_ROWS, MOMENT_ROWS, SUMS, Study
from jaxcirc.studies.checkpoints import Ledger, lacks
from jaxcirc.studies.chunks import WIDTH, Cell, run_chunk
from jaxcirc.studies.contenders import Contender, contenders_for, name_methods
from jaxcirc.studies.medians import median_of
from jaxcirc.studies.moments import true_moments
from jaxcirc.studies.planning import Chunk, chunk_sizes
from jaxcirc.studies.regressions import rows_of
from jaxcirc.studies.scenarios import Scenario, as_scenarios, nodes_for
from jaxcirc.studies.trial_names import name_tests, trial_for


def study(
    truth: Any,
    methods: Any = None,
    sizes: int | Sequence[int] | None = None,
    replications: int = 1000,
    seed: int = 0,
    model: Any = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    *,
    tests: Any = None,
    coefficients: Mapping[str, Any] | None = None,
    alpha: float | Sequence[float] = 0.05,
    level: float = 0.95,
    density: bool = True,
    moments: bool | None = None,
    chunk_size: int | None = None,
    dtype: DTypeLike = "float64",
    progress: bool | None = None,
) -> Study:
    """Run a Monte Carlo study of the errors of estimators, or of the level and power of tests.

    It simulates samples from each truth at each size, and gives the same samples to every method
    and test. The result is reproducible from `seed`, however the work is divided.

    Args:
        truth: A distribution, a `Process` or a fitted regression, or a list or a dict of them, each
            of which is one scenario. Within those, a list of distributions stands for groups, which
            a test compares.
        methods: The estimators: names such as "mle", or functions of one sample, written with
            `jax.numpy`, that return a dict of parameters, a distribution or the result of `mle`. A
            dict labels them. By default each model is fitted by its default method, unless there
            are `tests` and no `model`.
        sizes: The sample sizes. By default they are 30 and 100, or a regression's own.
        replications: The number of samples for each scenario and size.
        seed: The seed of the random numbers.
        model: The model to fit, or a list of them. By default it is that of each truth. If the
            truth is a regression, these are other regressions fitted to the same rows.
        executor: A Dask client or a `concurrent.futures` executor, to share the work.
        checkpoint: A file that records the progress. The same study resumes from it.
        tests: Names such as "rayleigh", "v(direction=0)", "gof(vonmises)" or
            "likelihood_ratio(vonmises, jonespewsey)", functions of `jaxcirc.statistics`, or your
            own functions of one sample that return a p-value. A dict labels them.
        coefficients: For a regression, true values in place of its estimates, with the names and
            units of its `params`. A list of values makes a scenario of each.
        alpha: The tests' nominal significance level, or a list of levels.
        level: The confidence level of the Wald intervals whose coverage is measured.
        density: Whether to measure the errors of the fitted density too.
        moments: Whether to measure the errors of the mean direction and the mean resultant length.
            By default they are measured for a parametric model that is not the true one.
        chunk_size: How many replications make one job. It changes the result only by rounding.
        dtype: "float64", or "float32" for GPUs. The two draw different samples.
        progress: Whether to show a progress bar. By default it is shown only on a terminal or in a
            notebook.

    Returns:
        A `Study`, whose `to_frame()` has the errors and whose `power()` has the rejection rates.

    Example:
        >>> import jaxcirc as jc
        >>> result = jc.study(jc.VonMises(0.0, 1.0), tests="rayleigh", sizes=30, replications=3000)
        >>> print(f"{result.power()['power'][0]:.1f}")
        0.9
    """
    scenarios, named_tests, float_type = (
        as_scenarios(truth, coefficients),
        name_tests(tests),
        read_dtype(dtype),
    )
    named = {} if named_tests and methods is None and model is None else name_methods(methods)
    alphas = tuple(require_level(each, "alpha") for each in np.ravel(np.asarray(alpha, object)))
    if not alphas or len(set(alphas)) < len(alphas):
        raise InputError(f"alpha must hold at least one, and each only once, got {alpha!r}")
    if sizes is None:
        own = {len(rows_of(each.regression)) for each in scenarios if each.regression}
        sizes = sorted(own) or [30, 100]
    sizes = [require_count(n, "a size", 1, 10**7) for n in np.ravel(np.asarray(sizes, object))]
    if not sizes or len(set(sizes)) < len(sizes):
        raise InputError(f"sizes must hold at least one, and each only once, got {sizes}")
    replications = require_count(replications, "replications", 1, 10**9)
    seed, level = require_seed(seed), require_level(level)
    if chunk_size is not None:
        chunk_size = require_count(chunk_size, "chunk_size", 1, 10**6)
    executor = as_executor(executor)
    tokens = dict[str, str]()

    if moments is None and lacks(checkpoint, "moments"):
        moments = False  # A checkpoint that was made without moments resumes without them.

    cells, rows, scales, tested = [], [], [], []
    for scenario in scenarios:
        if named and scenario.groups > 1:
            raise InputError(f"groups are for tests alone, with no methods, got {scenario.label}")
        nodes = nodes_for(scenario.dist) if density and named and not scenario.regression else None
        for n in sizes:
            trials = tuple(trial_for(k, test, scenario, n) for k, test in named_tests.items())
            contenders = _with_moments(
                contenders_for(scenario, n, model, named, tokens), scenario, moments
            )
            stream = np.array([seed, int(scenario.digest[:8], 16), n], np.uint32)
            cell = Cell(
                scenario.source(n),
                scenario.params,
                nodes,
                n,
                close_length(n),
                stream,
                contenders,
                level,
                float_type,
                true_moments(scenario.dist) if any(c.has_moments for c in contenders) else None,
                trials,
                alphas,
            )
            cells.append(cell)
            for each in contenders:
                if not (quantities := _quantities(cell, each)):
                    raise InputError(
                        f"{each.model or each.method} shares no parameter with "
                        f"{scenario.label}, and the density's errors are not measured"
                    )
                rows += [(scenario.label, each.model, each.method, n, *pair) for pair in quantities]
                scales += [_scale(scenario, *pair) for pair in quantities]
            tested += [(scenario.label, each.label, n, a) for each in trials for a in alphas]

    design: dict[str, Any] = {
        "truth": [scenario.digest for scenario in scenarios],
        "models": [each.model for cell in cells[:: len(sizes)] for each in cell.contenders],
        "methods": [
            f"{each.method} {each.identity}"
            for cell in cells[:: len(sizes)]
            for each in cell.contenders
        ],
        "sizes": sizes,
        "replications": replications,
        "seed": seed,
        "level": level,
        "density": bool(density),
        "dtype": float_type.name,
    }
    used = [family for each in scenarios for family in families_in(each.dist)]
    used += [DEFINED[k] for name in design["models"] for k in own_words(name) if k in DEFINED]
    if densities := [family._fingerprint for family in used if family._fingerprint]:
        design["densities"] = densities  # A family may be defined anew under the same name.
    if any(cell.moments is not None for cell in cells):
        design["moments"] = [each.has_moments for cell in cells for each in cell.contenders]
    if tested:
        design["tests"] = [f"{each.label} {each.identity}" for c in cells for each in c.trials]
        design["alpha"] = list(alphas)
    empty = [
        [np.zeros((len(_quantities(cell, each)), WIDTH)) for each in cell.contenders]
        + [np.zeros((len(cell.trials) * len(alphas), 2))] * bool(tested)
        for cell in cells
    ]
    ledger = Ledger(design, empty, checkpoint)
    with progress_bar("simulating", progress):
        _run(cells, ledger, replications, chunk_size, executor)

    columns = _columns(rows, "scenario", "model", "method", "n", "parameter", "truth")
    truths = np.array(columns.pop("truth"), float)
    parts = [each for cell in ledger.sums for each in cell[: len(cell) - bool(tested)]]
    sums, counts = np.split(np.vstack([np.zeros((0, WIDTH)), *parts]), [len(SUMS)], axis=1)
    medians = median_of(counts, sums[:, SUMS.index("used")])
    result = Study(replications, seed, level, columns, truths, sums, medians, np.array(scales))
    if not tested:
        return result
    rejections = np.concatenate([cell[-1] for cell in ledger.sums])
    return replace(
        result, _tested=_columns(tested, "scenario", "test", "n", "alpha"), _rejections=rejections
    )


def _columns(rows: list[Any], *names: str) -> dict[str, list[Any]]:
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def _with_moments(
    contenders: list[Contender], scenario: Scenario, moments: bool | None
) -> tuple[Contender, ...]:
    if scenario.space.event_shape or scenario.regression:
        if moments:
            raise InputError(
                f"moments needs a truth of one angle without covariates, got {scenario.label}"
            )
        return tuple(contenders)
    return tuple(
        replace(c, has_moments=c.is_misspecified if moments is None else moments and c.has_density)
        for c in contenders
    )


def _scale(scenario: Scenario, quantity: str, truth: float) -> float:
    """The root mean squared error beyond which a parameter is barely identified."""
    domains = scenario.model.domains if scenario.model else {}
    domain = domains.get(quantity) or domains.get(quantity.rpartition("_")[0])
    if (domain is not None and domain.is_direction) or quantity in MOMENT_ROWS:
        return 1.0
    if not all(scenario.space.angular) and quantity.startswith("second_"):
        # A linear variable's mean may be 0, in units in which its spread is large.
        truth = max(np.abs(v).max() for k, v in scenario.params.items() if k.startswith("second_"))
    return float(np.maximum(abs(truth), 1))


def _quantities(cell: Cell, contender: Contender) -> list[tuple[str, float]]:
    """The name and the true value of each row of a contender's sums."""
    found = [
        (f"{name}_{j + 1}" if cell.truth[name].ndim else name, float(value))
        for name in contender.scored
        for j, value in enumerate(np.ravel(cell.truth[name]))
    ]
    if contender.has_moments and cell.moments is not None:
        found += zip(MOMENT_ROWS, cell.moments.tolist(), strict=True)
    measured = cell.nodes is not None and contender.has_density
    return found + [(name, np.nan) for name in DENSITY_ROWS * measured]


def _run(
    cells: list[Cell], ledger: Ledger, total: int, chunk_size: int | None, executor: Any
) -> None:
    def chunks() -> Iterator[Chunk]:
        for i, done in enumerate(list(ledger.done)):
            if done < total:
                rows = chunk_size or next(planned)
                yield from Chunk(i, done, total, rows).parts(rows)

    # Planned together, since a question to a worker would wait behind the jobs that are queued.
    unfinished = [cell for cell, done in zip(cells, ledger.done, strict=True) if done < total]
    plan = partial(chunk_sizes, unfinished, total)
    planned = iter(where_jobs_run(plan, executor) if unfinished and not chunk_size else [])
    report = current_reporter()
    results = in_order(
        lambda chunk: partial(run_chunk, cells[chunk[0]], *chunk[1:]),
        chunks(),
        cells[0].dtype,
        executor,
    )
    try:
        with closing(results):
            for (i, _, stop, _), sums in results:
                ledger.add(i, stop, sums)
                report(sum(ledger.done), total * len(cells))
    finally:  # Ctrl-C, or an error, loses no chunk that was added.
        ledger.write()
