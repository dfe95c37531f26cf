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
    """Open a result that its `save` method wrote. Opening a file never runs code from it.

    A result of your own family or model always has its estimates and tables. To use its
    distribution or its plots, define the model before you load the file.

    Args:
        path: The file's path.

    Returns:
        The result, of the class that was saved, such as a `Fit`, a `Posterior` or a `Study`.

    Example:
        >>> import jaxcirc as jc
        >>> jc.fit("vonmises", jc.read_angles("turtles")).save("turtles.jc")
        >>> print(f"{jc.load('turtles.jc').loglik:.3f}")
        -119.545
    """
    kind, content = container.read(path)
    with container.interpreting(path):
        for each in _RESULTS:
            if kind == each.__name__.lower():
                return each._unpack(content)
    raise InputError(f"{path} holds a {kind}, which is no result")
