"""`load`. docs/files.md describes the format."""

from typing import Any

from jaxcirc import container
from jaxcirc.container import PathLike
from jaxcirc.errors import InputError
from jaxcirc.results.comparison import Comparison
from jaxcirc.results.deletion import DeletionCheck
from jaxcirc.results.fit import Fit
from jaxcirc.results.partitions import Partitions
from jaxcirc.results.posterior import Posterior
from jaxcirc.results.regression import Regression
from jaxcirc.results.regression_posterior import RegressionPosterior
from jaxcirc.results.study import Study

_RESULTS = (
    Fit,
    Regression,
    Comparison,
    Posterior,
    RegressionPosterior,
    Study,
    Partitions,
    DeletionCheck,
)


def load(path: PathLike) -> Any:
    """Open any saved result, such as a `Fit`, a `Posterior` or a `Study`. It runs no code.

    The result of your own family or model has all its figures. For the rest, such as its
    distribution and its plots, define the model before you load the file.
    """
    kind, content = container.read(path)
    with container.interpreting(path):
        for each in _RESULTS:
            if kind == each.__name__.lower():
                return each._unpack(content)
    raise InputError(f"{path} holds a {kind}, which is no result")
