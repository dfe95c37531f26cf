"""Tables, notes and progress. Results go to standard output, and all else to standard error."""

import io
import re
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from jaxcirc.batching.progress import progress_bar, reporting
from jaxcirc.container import replacing

_SECONDS_BETWEEN_LINES = 5.0
_RULE = re.compile("(?m)^\N{BOX DRAWINGS LIGHT HORIZONTAL}+$")


def render_table(headings: list[str], rows: list[list[str]], numeric: Collection[int] = ()) -> str:
    """A plain table that is never cut or wrapped. `numeric` columns are set flush right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="right" if i in numeric else "left")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    text = io.StringIO()
    Console(file=text, width=10_000, color_system=None).print(table)
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def deliver(text: str, output: Path | None) -> None:
    """Data for other programs, which are in UTF-8 whatever the terminal's encoding."""
    if output is not None:
        with replacing(output) as draft:
            draft.write_text(text, encoding="utf-8")
        tell(f"wrote {output}")
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        rest = memoryview(text.encode())
        while rest:  # An unbuffered stream may take only a part.
            rest = rest[sys.stdout.buffer.write(rest) :]
    else:
        sys.stdout.write(text)


def deliver_table(text: str, output: Path | None) -> None:
    """Text for a reader, which standard output gets in its own encoding."""
    if output is not None:
        deliver(text, output)
        return
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = _RULE.sub(lambda rule: "-" * len(rule[0]), text)
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


@contextmanager
def progress(label: str) -> Iterator[None]:
    """A bar on a terminal. In a log, a line every few seconds."""
    if sys.stderr.isatty():
        with progress_bar(label):
            yield
        return

    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if 0 < done < total and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            tell(f"{label}: {done} of {total}")
            last = time.monotonic()

    with reporting(log):
        yield
