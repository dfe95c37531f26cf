"""From a request for a posterior to the runs of the Gibbs sampler that answer it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.batching.blocks import Block
from jaxcirc.core.sampling.chains import Records, run_chains
from jaxcirc.core.sampling.runs import Request, repeated
from jaxcirc.errors import warn
from jaxcirc.models.dirichlet.bases import base_table, pull_of
from jaxcirc.models.dirichlet.densities import finish_densities
from jaxcirc.models.dirichlet.gibbs import DirichletGibbs
from jaxcirc.models.dirichlet.kappa_moves import moves_for
from jaxcirc.models.dirichlet.kappas import Continuous
from jaxcirc.models.dirichlet.masses import FlatPrior, GammaPrior, most_likely_masses
from jaxcirc.models.dirichlet.process import Process
from jaxcirc.models.dirichlet.state import Priors
from jaxcirc.statistics.rounding import find_lattices

_COMB = 0.02
_FEW = 8


def sample_process(model: Process, request: Request) -> Records:
    rows = repeated(request.samples)
    sizes = np.array([len(row) for row in rows])
    masses = np.broadcast_to(model.typical_mass(np.maximum(sizes, 1)), sizes.shape)
    priors = _priors(model, request.bin_width)
    if model.mass == "mle":
        pilot = _run(model, request, rows, masses, priors._replace(mass=FlatPrior()))
        masses = most_likely_masses(pilot["clusters"], sizes)
    draws = _run(model, request, rows, masses, priors)
    if request.allocations:
        draws["allocations"] = draws["allocations"][..., : max(sizes.max(), 1)]
    draws = finish_densities(model, draws, sizes, request.settings.seed)
    if request.bin_width is None and isinstance(model.kappa, Continuous):
        _warn_of_combs(rows, draws["expected"])
    return draws


def _warn_of_combs(rows: list[np.ndarray], moments: np.ndarray) -> None:
    """A density that follows the rounding has a moment at the order of the data's lattice."""
    found = []
    for row, lengths in zip(rows, np.hypot(moments[:, 0], moments[:, 1]), strict=True):
        values, counts = np.unique(row % math.tau, return_counts=True)
        if len(values) > 2:
            steps = int(find_lattices(values[None], counts[None].astype(float))[0][0])
            found += [steps] if 0 < steps <= len(lengths) and lengths[steps - 1] > _COMB else []
    if found:
        warn(
            f"the angles are rounded to 1/{found[0]} of a turn, and the density has peaks on the "
            f"rounded values{f' in {len(found)} of {len(rows)} samples' * (len(rows) > 1)}: pass "
            "bin_width"
        )


def _priors(model: Process, bin_width: float | None) -> Priors:
    pull = pull_of(model.base)
    # Once kappa is part of an atom, only the uniform base leaves closed forms.
    if pull is None or (pull and model.regime == "cluster"):
        pull, table = 0j, base_table(model.base)
    else:
        table = None
    mass = GammaPrior(*model.mass) if isinstance(model.mass, tuple) else None
    column = np.array([[pull.real], [pull.imag]])
    return Priors(moves_for(model.kappa), column, table, mass, bin_width)


def _run(
    model: Process, request: Request, rows: list[np.ndarray], masses: np.ndarray, priors: Priors
) -> Records:
    sizes = np.array([len(row) for row in rows])
    n, mass = max(int(sizes.max()), 1), masses.max() * (1 if priors.mass is None else 3)
    likely = mass * math.log1p(n / mass)
    capacity = 16 * math.ceil(min(likely + 6 * likely**0.5 + 10, n + 1) / 16)
    width = _FEW if n < _FEW else None  # The usual padding would be nearly all of the work.
    sampler = DirichletGibbs(model.regime, width or capacity, request.allocations)

    def load(block: Block) -> Any:
        return block.stack(rows)[:, :width], block.take(masses)

    while True:
        draws = run_chains(sampler, load, sizes, priors, request.settings)
        # A sweep that had no empty slot could not open a cluster, so its chain was not exact.
        if not draws.pop("full").any():
            return draws
        sampler = replace(sampler, capacity=2 * sampler.capacity)
