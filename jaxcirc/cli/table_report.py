"""The report of a result that is one table and one figure."""

from jaxcirc.cli.options import Outlet
from jaxcirc.results.deletion import DeletionCheck
from jaxcirc.results.partitions import Partitions


def report(result: Partitions | DeletionCheck, outlet: Outlet) -> None:
    rows = result.to_frame().reset_index().to_dict("records")
    key = "partitions" if isinstance(result, Partitions) else "deletions"
    outlet.deliver({key: rows}, rows, lambda: f"{result!r}\n")
    outlet.draw(result._draw)
