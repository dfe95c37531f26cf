"""Tell the notes and totals under a table from its last rows of data."""

import re

from jaxcirc.reading.cells import KINDS, is_rule, kind_of, starts_as_number

MOST_LINES = 100

_TOTAL = re.compile(
    r"(grand |overall )?(totals?|sum|mean|average|avg|median|all|variance|"
    r"st(d|andard)?\.? ?dev(iation)?)\W*",
    re.IGNORECASE,
)
# One of these alone may be a name, a state or a compass point.
_OTHER_SUMMARY = re.compile(r"(min|max)(imum)?\W*|(n|count|sd|std)\W*", re.IGNORECASE)
_LABELLED = re.compile(r"[^\d\s]:(\s|$)")


def is_summary_label(label: str) -> bool:
    return bool(
        _TOTAL.fullmatch(re.sub(r"(?i)^sub\W?", "", label)) or _OTHER_SUMMARY.fullmatch(label)
    )


def without_notes(lines: list[str]) -> list[str]:
    """Without any prose under rows of numbers, which would hide what those rows are like."""

    def cells(line: str) -> list[str]:
        return re.findall(r"[^\s,;|]+", line)

    def is_prose(line: str) -> bool:
        words = cells(line)
        wordy = not any(starts_as_number(x) or kind_of(x.strip('"')) != "text" for x in words)
        labelled = _LABELLED.search(line) and not re.search(r"[,;|\t]\s*\d", line)
        return wordy or is_rule(words) or bool(labelled)

    for end in range(len(lines), max(len(lines) - MOST_LINES, 1), -1):
        if not is_prose(lines[end - 1]):
            return lines[:end] if any(map(starts_as_number, cells(lines[end - 1]))) else lines
    return lines


def as_row_or_note(words: list[str], first: list[list[str]], width: int) -> list[str]:
    """Where spaces divide the columns: the words of a row, or a note as one cell."""
    valued = {j for row in first for j, cell in enumerate(row) if _is_value(cell)}
    line = " ".join(words)
    if _LABELLED.search(line) and not any(_LABELLED.search(" ".join(row)) for row in first):
        return [f"note: {line}"]
    values = sum(kind_of(word) != "text" for word in words)
    stray = sum(kind_of(word) == "text" for j, word in enumerate(words) if j in valued)
    # In a full row, a word among the values is more likely a slip.
    wordy = (
        (stray > 1 and not values) if len(words) == width else stray and 2 * values < len(valued)
    )
    return [line] if wordy and len(words) > 1 and not _TOTAL.fullmatch(words[0]) else words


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
        north = _is_value(label) and any(kind_of(each) == "compass" for each in labels)
        return bool(pattern.fullmatch(label)) and alone and not north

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
    return kind_of(text) in KINDS


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def footer_note(count: int, row: int) -> str:
    return f"skipped: {count} line{'s' * (count > 1)} of notes or totals, from row {row}"
