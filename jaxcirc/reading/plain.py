"""Parse a large block of regular rows with Arrow, which converts only the chosen columns.

Whatever is not plain gives None, and is left to pandas and to the checks around it.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from jaxcirc.reading.cells import ISO_STAMP, MISSING_MARKS


def parse_plain(
    block: str, separator: str, width: int, numeric: Collection[int], textual: Collection[int]
) -> dict[int, pd.Series] | None:
    """The chosen columns by position, with a row for each line."""
    data, chosen = block.encode(), {i: str(i) for i in (*numeric, *textual)}
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(use_threads=False, column_names=list(map(str, range(width)))),
            csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(chosen.values(), pa.string()),
                include_columns=list(chosen.values()),
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = {i: (_labels if i in textual else _values)(table[name]) for i, name in chosen.items()}
    parsed = {i: column for i, column in columns.items() if column is not None}
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    if len(parsed) < len(columns) or len(ends) != len(table):
        return None
    if width > 1:  # A row with no cell filled is no observation.
        starts, gaps = np.r_[0, ends + 1], parsed[next(iter(numeric))].isna().to_numpy()
        lines = (data[a:b] for a, b in zip(starts[:-1][gaps], ends[gaps], strict=True))
        if not all(line.strip(f'{separator} \t"'.encode()) for line in lines):
            return None
    return parsed


def _labels(cells: pa.ChunkedArray) -> pd.Series | None:
    labels = cells.dictionary_encode().to_pandas()
    # A quote that follows a space opens a cell for pandas, but not for Arrow.
    return None if any('"' in each for each in labels.cat.categories) else labels


def _values(cells: pa.ChunkedArray) -> pd.Series | None:
    cells = compute.if_else(compute.is_in(cells, pa.array(MISSING_MARKS)), None, cells)
    if ISO_STAMP.fullmatch(cells[0].as_py() or ""):
        quoted = compute.any(compute.ends_with(cells, '"')).as_py()
        return None if quoted else cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    try:
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return (
        values.to_pandas() if compute.all(compute.is_finite(values), min_count=0).as_py() else None
    )
