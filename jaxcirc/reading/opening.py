"""Find out what kind of table a source is, and open it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from jaxcirc import datasets
from jaxcirc.errors import InputError, require_count
from jaxcirc.reading import sources
from jaxcirc.reading.frames import as_pandas, names_of
from jaxcirc.reading.observations import Selection
from jaxcirc.reading.tables import FrameTable, ParquetTable, Table
from jaxcirc.reading.text import TextTable
from jaxcirc.reading.workbooks import WorkbookTable


def as_source(selection: Selection) -> Any:
    """With a table or a single column that is in memory as a pandas DataFrame."""
    source = as_pandas(selection.source, selection.asked)
    if not isinstance(source, list | tuple | np.ndarray | pd.Series | pd.Index):
        return source
    if np.ndim(source if hasattr(source, "ndim") else np.array(source, object)) != 1:
        raise InputError("source must be a table or one column, got several dimensions")
    return pd.Series(source).to_frame(*names_of(source) or ["angle"])


@contextmanager
def open_table(selection: Selection, origin: str = "the table") -> Iterator[Table]:
    """`origin` is what messages call a DataFrame."""
    source = selection.source
    if selection.skip is not None:
        require_count(selection.skip, "--skip", 0)
    if isinstance(source, pd.DataFrame):
        _refuse_layout(selection, "a DataFrame")
        yield FrameTable(source, origin)
        return
    name = "standard input" if source == "-" else "the stream"
    if isinstance(source, str | os.PathLike) and source != "-":
        name = os.fspath(source)
        if source in datasets.names() and not os.path.isfile(source):
            _refuse_layout(selection, "a bundled data set")
            frame = datasets.load(name)
            yield FrameTable(frame.astype(str), name, 2)
            return
        if not os.path.exists(source):
            names = ", ".join(datasets.names())
            raise InputError(f"{name!r} is neither a file nor a bundled data set ({names})")
    elif source != "-" and not hasattr(source, "read"):
        raise InputError(
            f"source must be a path, a stream, a DataFrame or a column, got {type(source).__name__}"
        )

    with sources.opened(source, name) as file:
        if sources.starts_with(file, b"PAR1"):
            _refuse_layout(selection, "Parquet")
            yield ParquetTable(file, name)
            return
        if sources.starts_with(file, b"PK\x03\x04"):
            yield WorkbookTable(file, name, selection)
            return
        if selection.sheet is not None:
            raise InputError(f"--sheet is for xlsx workbooks, and {name} is none")
        encoding = selection.encoding or sources.find_encoding(file, name)
        table = TextTable(sources.text_blocks(file, encoding, name), name, selection)
        if selection.encoding is None and not encoding.startswith("utf"):
            table.notes.append(f"read as {encoding}: if names look wrong, pass --encoding")
        yield table


def _refuse_layout(selection: Selection, kind: str) -> None:
    if selection.skip or selection.header is False or selection.separator is not None:
        raise InputError(f"--skip, --no-header and --separator are for text, and this is {kind}")
