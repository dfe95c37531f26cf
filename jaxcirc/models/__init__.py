"""Descriptions of what gets estimated, beyond a single family."""

from jaxcirc.models.dirichlet import dirichlet_process
from jaxcirc.models.mixtures import mixture
from jaxcirc.models.names import circula
from jaxcirc.models.smoothers import bernstein, kde

__all__ = ["bernstein", "circula", "dirichlet_process", "kde", "mixture"]
