"""Descriptions of what gets estimated, beyond a single family."""

from jaxcirc.models.dirichlet.model import dirichlet_process
from jaxcirc.models.mixtures.model import mixture
from jaxcirc.models.names import circula
from jaxcirc.models.polynomials.model import bernstein, kde

__all__ = ["bernstein", "circula", "dirichlet_process", "kde", "mixture"]
