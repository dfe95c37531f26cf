"""Parse a large block of regular rows with Arrow, which converts only the chosen columns.

Whatever is not plain gives None, and is left to pandas and to the checks around it.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from jaxcirc.reading.cells import ISO_STAMP, MISSING_MARKS

_CACHED = 2**17  # NumPy scans pieces of this many bytes without leaving the processor's cache.
_TRIED = 1000


def parse_plain(
    block: str,
    separator: str,
    width: int,
    numeric: Collection[int],
    textual: Collection[int],
    whole: Collection[int] = (),
) -> dict[int, pd.Series] | None:
    """The chosen columns by position, with a row for each line.

    Numeric columns that are `whole` come as text if any cell has a point.
    """
    # A quote that is never closed swallows this extra row, which shows in the count.
    data = f"{block}{separator * (width - 1)}\n".encode()
    codes, chosen = np.frombuffer(data, np.uint8), {i: str(i) for i in (*numeric, *textual)}
    pieces = [codes[i : i + _CACHED + 1] for i in range(0, len(codes), _CACHED)]
    if any(((each[:-1] == ord(" ")) & (each[1:] == ord('"'))).any() for each in pieces):
        return None  # That opens a quoted cell for pandas, but not for Arrow.
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            # In one block, which spares Arrow a pass to find where its blocks may end.
            csv.ReadOptions(
                use_threads=False,
                block_size=len(data) + 1,
                column_names=list(map(str, range(width))),
            ),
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
    if sum(np.count_nonzero(each[:_CACHED] == ord("\n")) for each in pieces) != len(table):
        return None
    columns = {}
    for i, name in chosen.items():
        cells = table[name][:-1]
        as_text = i in textual or (i in whole and _has_point(cells))
        column = cells.dictionary_encode().to_pandas() if as_text else _values(cells)
        if column is None:
            return None
        columns[i] = column
    if width > 1:  # A row with no cell filled is no observation.
        gaps = np.flatnonzero(columns[next(iter(numeric))].isna())
        for i in textual:
            cells = compute.ascii_trim(table[str(i)].take(gaps), f'{separator} \t"')
            gaps = gaps[compute.binary_length(cells).to_numpy() == 0]
        if len(gaps) and _has_blank_line(data, gaps, separator):
            return None
    return columns


def _has_blank_line(data: bytes, rows: np.ndarray, separator: str) -> bool:
    """Whether any of these rows holds nothing but separators, spaces and quotes."""
    codes, filler = np.frombuffer(data, np.uint8), f'{separator} \t"\n'.encode()
    breaks = np.flatnonzero(codes == ord("\n"))
    starts, ends = np.where(rows > 0, breaks[rows - 1] + 1, 0), breaks[rows]
    doubtful = np.isin(codes[starts[:, None] + [0, 1]], list(filler)).all(1) | (starts == ends)
    lines = (data[a:b] for a, b in zip(starts[doubtful], ends[doubtful], strict=True))
    return not all(line.strip(filler) for line in lines)


def _has_point(cells: pa.ChunkedArray) -> bool:
    texts = (chunk.buffers()[2] for chunk in cells.chunks)
    return any(b"." in text.to_pybytes() for text in texts if text is not None)


def _values(cells: pa.ChunkedArray) -> pd.Series | None:
    # Bare numbers and empty cells are the usual case, and need no search for marks.
    if (numbers := _numbers(_without(cells, compute.equal(cells, "")))) is not None:
        return numbers
    cells = compute.ascii_ltrim(cells, " ")
    cells = _without(cells, compute.is_in(cells, pa.array(MISSING_MARKS)))
    if ISO_STAMP.fullmatch(cells[0].as_py() or ""):
        return cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    return _numbers(cells)


def _without(cells: pa.ChunkedArray, missing: pa.ChunkedArray) -> pa.ChunkedArray:
    return compute.if_else(missing, None, cells) if compute.any(missing).as_py() else cells


def _numbers(cells: pa.ChunkedArray) -> pd.Series | None:
    try:
        cells[:_TRIED].cast(pa.float64())  # A cast that fails does not stop early.
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    finite = compute.all(compute.is_finite(values), min_count=0).as_py()
    return values.to_pandas() if finite else None
