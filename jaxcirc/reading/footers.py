"""Tell the notes and totals under a table from its last rows of data."""

import re

from jaxcirc.reading.cells import KINDS, recognise

MOST_LINES = 100

_TOTAL = re.compile(
    r"(grand |overall )?(totals?|sum|mean|average|avg|median|all|variance|"
    r"st(d|andard)?\.? ?dev(iation)?)\W*",
    re.IGNORECASE,
)
# One of these alone may be a name, a state or a compass point.
_OTHER_SUMMARY = re.compile(r"(min|max)(imum)?\W*|(n|count|sd|std)\W*", re.IGNORECASE)


def footer_length(last: list[list[str]], first: list[list[str]], width: int) -> int:
    """How many of the `last` rows are a footer. `first` has rows from the top of the data.

    A row with fewer than `width` cells is short. An empty row has no filled cell.
    """
    lead = min((j for row in first for j, cell in enumerate(row) if cell), default=0)
    labels = {row[lead] for row in first if len(row) > lead and row[lead]}
    shapes, of_values = set(map(_shape, labels)), all(map(_is_value, labels))

    def label_of(row: list[str]) -> str:
        return row[lead] if len(row) > lead else ""

    def is_summary(row: list[str], pattern: re.Pattern[str]) -> bool:
        # In a long table, "mean" may be the label of many rows.
        label = label_of(row)
        alone = label not in labels and sum(label_of(each) == label for each in last) == 1
        return bool(pattern.fullmatch(label)) and alone

    def is_foreign(row: list[str]) -> bool:
        return _shape(label_of(row)) not in shapes and not _is_value(label_of(row))

    def is_note(row: list[str]) -> bool:
        label, unlike = label_of(row), of_values or len(row) < width
        prose = ": " in label or (unlike and " " in label and not label[0].isdigit())
        ruled = label != "" and unlike and not any(map(str.isalnum, label))
        return (prose or ruled) and is_foreign(row)

    start, doubtful = len(last), 0
    for i in reversed(range(len(last))):
        row = last[i]
        if not any(row):
            continue
        if is_summary(row, _TOTAL):
            start = i
        elif is_summary(row, _OTHER_SUMMARY):
            doubtful += 1
            start = i if start < len(last) or doubtful > 1 else start
        elif any(map(_is_value, row)):
            if not (is_note(row) and (len(row) < width or _after_gap(last, i))):
                break
            start = i
        elif is_note(row) or ((is_foreign(row) or len(row) < width) and i and not any(last[i - 1])):
            start = i
    return len(last) - start


def _after_gap(rows: list[list[str]], i: int) -> bool:
    """Whether only text lies between this row and an empty one above it."""
    above = (row for row in reversed(rows[:i]) if not any(row) or any(map(_is_value, row)))
    return not any(next(above, ["top"]))


def _is_value(text: str) -> bool:
    return recognise(text).kind in KINDS


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def footer_note(count: int, row: int) -> str:
    return f"skipped: {count} line{'s' * (count > 1)} of notes or totals, from row {row}"
