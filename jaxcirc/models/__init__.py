"""Descriptions of what gets estimated. Each folder here holds one kind of model, whole."""

import jaxcirc.models.ssb.model
import jaxcirc.models.torus.model  # noqa: F401
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import Parameter
from jaxcirc.data.spaces import Space
from jaxcirc.models.circulas.model import circula
from jaxcirc.models.dirichlet.model import dirichlet_process
from jaxcirc.models.hidden.model import hidden_markov
from jaxcirc.models.kernels.model import kde
from jaxcirc.models.markov.model import markov
from jaxcirc.models.mixtures.model import mixture
from jaxcirc.models.mixtures.tied.orientation import orientation
from jaxcirc.models.names import register
from jaxcirc.models.polynomials.model import bernstein
from jaxcirc.models.sums.model import trigonometric_sum

__all__ = [
    "Model",
    "Parameter",
    "Space",
    "bernstein",
    "circula",
    "dirichlet_process",
    "hidden_markov",
    "kde",
    "markov",
    "mixture",
    "orientation",
    "register",
    "trigonometric_sum",
]
