"""Feed the tempered sampler, and put its records in a model's terms."""

import numpy as np
from numpyro.distributions import ImproperUniform

from jaxcirc.batching.blocks import Block
from jaxcirc.core.sampling.chains import Records, run_chains
from jaxcirc.core.sampling.labels import align_draws
from jaxcirc.core.sampling.priors import Priors, bounds_of
from jaxcirc.core.sampling.runs import FLOAT, Request, refuse_allocations
from jaxcirc.core.sampling.tempering import log_evidence
from jaxcirc.data.ties import collapse_ties
from jaxcirc.errors import InputError
from jaxcirc.models.mixtures.layout import MixtureLayout
from jaxcirc.models.mixtures.tempered.chart import Chart
from jaxcirc.models.mixtures.tempered.sampler import Inputs, TemperedMixture

_SMALL = 2**13  # Up to this size, float32 rounds a log-likelihood by under 0.01.


def sample_mixture(kind: type[Chart], model: MixtureLayout, request: Request) -> Records:
    """For a known number of components, whose labels are then matched across the draws."""
    priors = kind.read_priors(model, request.priors, request.fixed)
    records = run_tempered(kind, model, model.k, priors, request)
    if "weights" in model.domains:
        return align_draws(model, records, priors, kind.features())
    del records["weights"]
    return records


def run_tempered(
    kind: type[Chart], model: MixtureLayout, fewest: int, priors: Priors, request: Request
) -> Records:
    """The order runs from `fewest` to the model's. A slot that is empty has a weight of 0."""
    refuse_allocations(model, request)
    for name, prior in priors.items():
        if isinstance(prior, ImproperUniform):
            raise InputError(f"{name}'s prior must be proper here, got ImproperUniform")
    bounds = bounds_of(model, priors)
    samples = collapse_ties(request.samples, always=True)
    is_small = all(weights.sum() <= _SMALL for _, weights in samples)
    chart = kind(model, tuple(sorted(request.fixed)), bounds, request.bin_width, is_small)
    if not chart.names:
        raise InputError(f"posterior needs a component of {model.name} to have a free parameter")
    shapes = priors["weights"].concentration if "weights" in priors else 1.0
    shared = chart.tabulated(priors) | {"weights": shapes + np.zeros(model.k + model.uniform)}

    def load(block: Block) -> Inputs:
        warmup = np.full(block.rows, request.settings.warmup)
        return Inputs(*samples.load(block, FLOAT), block.take(request.fixed), warmup)

    sampler = TemperedMixture(chart, fewest)
    records = run_chains(sampler, load, samples.lengths, shared, request.settings)
    evidence, stderr = np.transpose([log_evidence(each) for each in records.pop("bridges")])
    weights = records["weights"]
    records |= {"log_evidence": evidence, "log_evidence_stderr": stderr}
    records |= {"weights": weights[..., : model.k]}
    records |= {"uniform_weight": weights[..., -1]} if model.uniform else {}
    single = (name for name in model.family.domains if not model.shapes[name])
    return records | {name: records[name][..., 0] for name in single}
