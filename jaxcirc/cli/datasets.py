"""`jaxcirc datasets`."""

from typing import Annotated

from typer import Argument

from jaxcirc import datasets as bundled
from jaxcirc.cli.printing import deliver, deliver_table, render_table, tell


def datasets(
    name: Annotated[str | None, Argument(help="Print this data set as CSV.")] = None,
) -> None:
    """List the bundled data sets, or print one."""
    if name is not None:
        frame = bundled.load(name)
        about = frame.attrs
        tell(f"{about['description']}, in {about['units']}. {about['citation']}")
        deliver(frame.to_csv(index=False, lineterminator="\n"), None)
        return
    rows = []
    for each in bundled.names():
        frame = bundled.load(each)
        units = frame.attrs["units"] + (", axial" if frame.attrs["axial"] else "")
        rows.append(
            [each, str(len(frame)), ", ".join(frame.columns), units, frame.attrs["description"]]
        )
        rows.append(["", "", "", "", frame.attrs["citation"]])
    deliver_table(render_table(["name", "rows", "columns", "units", "about"], rows, {1}), None)
