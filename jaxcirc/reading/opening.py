"""Find out what kind of table a source is, and open it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from jaxcirc import datasets
from jaxcirc.errors import InputError
from jaxcirc.reading import sources
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.tables import FrameTable, ParquetTable, Table
from jaxcirc.reading.text import TextTable
from jaxcirc.reading.workbooks import WorkbookTable


@contextmanager
def open_table(selection: Selection) -> Iterator[Table]:
    source = selection.source
    if isinstance(source, pd.DataFrame):
        yield FrameTable(source, "the table")
        return
    name = "standard input" if source == "-" else "the stream"
    if isinstance(source, str | os.PathLike) and source != "-":
        name = os.fspath(source)
        if source in datasets.names() and not os.path.isfile(source):
            frame = datasets.load(name)
            yield FrameTable(frame.astype(str), name, 2)
            return
        if not os.path.exists(source):
            names = ", ".join(datasets.names())
            raise InputError(f"{name!r} is neither a file nor a bundled data set ({names})")
    elif source != "-" and not hasattr(source, "read"):
        raise InputError(
            f"source must be a path, a stream or a DataFrame, got {type(source).__name__}"
        )

    asked = (
        *selection.columns,
        *selection.by,
        selection.weights,
        selection.calm,
        *selection.covariates,
        selection.sequences,
    )
    wanted = [str(each) for each in asked if each is not None]
    with sources.opened(source, name) as file:
        if sources.starts_with(file, b"PAR1"):
            yield ParquetTable(file, name)
            return
        if sources.starts_with(file, b"PK\x03\x04"):
            yield WorkbookTable(file, name, selection.sheet, wanted)
            return
        if selection.sheet is not None:
            raise InputError(f"--sheet is for xlsx workbooks, and {name} is none")
        encoding = selection.encoding or sources.find_encoding(file, name)
        table = TextTable(sources.text_blocks(file, encoding, name), name, wanted)
        if selection.encoding is None and not encoding.startswith("utf"):
            table.notes.append(f"read as {encoding}: if names look wrong, pass --encoding")
        yield table
