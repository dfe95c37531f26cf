"""`study`: check the design, cut it into chunks, and gather their sums."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from statistics import NormalDist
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
from jaxcirc.results.study import DENSITY_ROWS, SUMS, Study
from jaxcirc.studies.checkpoints import Ledger
from jaxcirc.studies.chunks import WIDTH, Cell, run_chunk
from jaxcirc.studies.contenders import Contender, contenders_for, name_methods
from jaxcirc.studies.medians import median_of
from jaxcirc.studies.planning import Chunk, chunk_sizes
from jaxcirc.studies.scenarios import Scenario, as_scenarios, nodes_for


def study(
    truth: Any,
    methods: Any = None,
    sizes: int | Sequence[int] = (30, 100),
    replications: int = 1000,
    seed: int = 0,
    model: Any = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    *,
    level: float = 0.95,
    density: bool = True,
    chunk_size: int | None = None,
    dtype: DTypeLike = "float64",
    progress: bool | None = None,
) -> Study:
    """Simulate samples, fit each by every method, and measure the errors.

    Args:
        truth: A distribution or a `Process`, a list of them, or a dict of them by label.
        methods: Names such as "mle", or functions of one sample in `jax.numpy` that return a dict
            of parameters, a distribution or the result of `mle`. A dict labels them. By default,
            each model's own default.
        sizes: The sample sizes.
        model: A model or a list of them. By default, that of each true distribution.
        executor: A Dask client or a `concurrent.futures` executor, to run the chunks.
        checkpoint: A file that keeps the progress. The same study resumes from it.
        level: That of the Wald intervals whose coverage is measured.
        density: Whether to measure the errors of the density too.
        chunk_size: How many replications make one job. It changes the result only by rounding.
        dtype: "float64", or "float32" for GPUs. The two draw different samples.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
    """
    scenarios, named, float_type = as_scenarios(truth), name_methods(methods), read_dtype(dtype)
    sizes = [require_count(n, "a size", 1, 10**7) for n in np.ravel(np.asarray(sizes, object))]
    if not sizes or len(set(sizes)) < len(sizes):
        raise InputError(f"sizes must hold at least one, and each only once, got {sizes}")
    replications = require_count(replications, "replications", 1, 10**9)
    seed, level = require_seed(seed), require_level(level)
    if chunk_size is not None:
        chunk_size = require_count(chunk_size, "chunk_size", 1, 10**6)
    executor = as_executor(executor)
    z = NormalDist().inv_cdf((1 + level) / 2)
    tokens = dict[str, str]()

    cells, rows, scales = [], [], []
    for scenario in scenarios:
        nodes = nodes_for(scenario.dist) if density else None
        for n in sizes:
            contenders = tuple(contenders_for(scenario, n, model, named, tokens))
            stream = np.array([seed, int(scenario.digest[:8], 16), n], np.uint32)
            cell = Cell(
                scenario.dist,
                scenario.params,
                nodes,
                n,
                close_length(n),
                stream,
                contenders,
                z,
                float_type,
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
    empty = [
        [np.zeros((len(_quantities(cell, each)), WIDTH)) for each in cell.contenders]
        for cell in cells
    ]
    ledger = Ledger(design, empty, checkpoint)
    with progress_bar("simulating", progress):
        _run(cells, ledger, replications, chunk_size, executor)

    *labels, truths = map(list, zip(*rows, strict=True))
    columns = dict(zip(("scenario", "model", "method", "n", "parameter"), labels, strict=True))
    sums = np.concatenate([each for cell in ledger.sums for each in cell])
    sums, counts = np.split(sums, [len(SUMS)], axis=1)
    medians = median_of(counts, sums[:, SUMS.index("used")])
    return Study(
        replications, seed, level, columns, np.array(truths), sums, medians, np.array(scales)
    )


def _scale(scenario: Scenario, quantity: str, truth: float) -> float:
    """The root mean squared error beyond which a parameter is barely identified."""
    domains = scenario.model.domains if scenario.model else {}
    domain = domains.get(quantity) or domains.get(quantity.rpartition("_")[0])
    if domain is not None and domain.is_direction:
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
