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
    if ((codes[:-1] == ord(" ")) & (codes[1:] == ord('"'))).any():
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
    if len(ends := np.flatnonzero(codes == ord("\n"))) != len(table):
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
        starts, filler = np.r_[0, ends + 1][gaps], f'{separator} \t"\n'.encode()
        opening = codes[starts[:, None] + [0, 1]]
        doubtful = np.isin(opening, list(filler)).all(1) | (starts == ends[gaps])
        lines = (data[a:b] for a, b in zip(starts[doubtful], ends[gaps][doubtful], strict=True))
        if not all(line.strip(filler) for line in lines):
            return None
    return columns


def _has_point(cells: pa.ChunkedArray) -> bool:
    texts = (chunk.buffers()[2] for chunk in cells.chunks)
    return any(b"." in text.to_pybytes() for text in texts if text is not None)


def _values(cells: pa.ChunkedArray) -> pd.Series | None:
    cells = compute.ascii_ltrim(cells, " ")
    cells = compute.if_else(compute.is_in(cells, pa.array(MISSING_MARKS)), None, cells)
    if ISO_STAMP.fullmatch(cells[0].as_py() or ""):
        return cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    try:
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    finite = compute.all(compute.is_finite(values), min_count=0).as_py()
    return values.to_pandas() if finite else None
