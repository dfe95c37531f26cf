"""Several sequences in one series, from a label for each row."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.data.inputs import is_ragged
from jaxcirc.data.samples import Ragged, Samples
from jaxcirc.errors import InputError
from jaxcirc.reading.frames import as_pandas


def with_sequences(samples: Samples, labels: Any) -> Samples:
    """`labels` has one for each row: the same for all the samples, or a set for each of them."""
    if labels is None:
        return samples
    if isinstance(labels, str):
        raise InputError(
            f"sequences must hold a label for each row, got {labels!r}: it can name a column only "
            "together with `column`"
        )
    lengths = samples.storage.lengths.tolist()
    if is_ragged(labels):
        flags = [beginnings(each) for each in labels]
    elif np.ndim(labels) > 1:
        flags = [beginnings(each) for each in np.reshape(labels, (-1, np.shape(labels)[-1]))]
    else:
        flags = [beginnings(labels)] * len(lengths)
    if len(flags) != len(lengths):
        raise InputError(
            f"sequences must hold one set of labels, or one for each of the {len(lengths)} "
            f"samples, got {len(flags)}"
        )
    for each, length in zip(flags, lengths, strict=True):
        if len(each) != length:
            raise InputError(
                f"sequences must hold a label for each of the {length} rows, got {len(each)}"
            )
    return replace(samples, sequences=Ragged(flags, None))


def beginnings(labels: Any) -> np.ndarray:
    """Flags on the first row of each sequence."""
    import pandas as pd

    if np.ndim(labels := as_pandas(labels)) != 1:
        raise InputError(f"sequences must hold a label for each row, got shape {np.shape(labels)}")
    codes, names = pd.Series(labels).factorize()
    lacking = (codes < 0) | np.isin(codes, [i for i, name in enumerate(names) if name == ""])
    if lacking.any():
        raise InputError(f"sequences must label every row, but row {lacking.argmax()} has none")
    changes = np.diff(codes, prepend=-1)
    if (changes < 0).any():
        row = (changes < 0).argmax()
        raise InputError(
            f"the rows of each sequence must be together, but {names.tolist()[codes[row]]!r} comes "
            f"back at row {row}: sort the rows by sequence, and then by time"
        )
    return changes > 0
