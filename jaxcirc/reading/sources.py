"""Open a file, standard input or a stream: unpack it, decode it, and hold it to the limits."""

import codecs
import gzip
import io
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np

from jaxcirc.errors import InputError

MAX_BYTES = 4 * 2**30
MAX_LINE = 2**20

_BLOCK = 2**23
_CACHED = 2**16  # So many characters, and their copies, stay in the processor's cache.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def opened(source: Any, name: str) -> Iterator[IO[bytes]]:
    """A file that can be read twice, and is no longer gzipped."""
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            source = sys.stdin.buffer if source == "-" else stack.enter_context(open(source, "rb"))
        if isinstance(source, io.TextIOBase):
            source = io.BytesIO(source.read(MAX_BYTES + 1).encode())
        if not source.seekable() or source.tell():
            source = _spooled(source, stack.enter_context(tempfile.TemporaryFile()), name)
        size = source.seek(0, os.SEEK_END)
        check_size(size, name)
        if starts_with(source, b"\x1f\x8b"):
            try:
                _check_ratio(source, size, name)
                unpacked = stack.enter_context(tempfile.TemporaryFile())
                source = _spooled(gzip.GzipFile(fileobj=source), unpacked, name)
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise InputError(f"{name} is a damaged gzip file: {error}") from None
        yield source


def starts_with(file: IO[bytes], mark: bytes) -> bool:
    file.seek(0)
    found = file.read(len(mark)) == mark
    file.seek(0)
    return found


def check_size(size: float, name: str, most: int | None = None) -> None:
    if size > (most := most or MAX_BYTES):
        raise InputError(f"{name} holds over {most / 2**30:g} GB once unpacked: split it")


def _check_ratio(file: IO[bytes], size: int, name: str) -> None:
    """Refuse at once a gzip file whose start shows that it is far too large."""
    packed = file.read(2**17)
    file.seek(0)
    unpacked = len(zlib.decompressobj(wbits=31).decompress(packed))
    check_size(unpacked / len(packed) * size / 1.5, name)


def _spooled(stream: Any, spool: IO[bytes], name: str) -> IO[bytes]:
    while block := stream.read(2**20):
        check_size(spool.tell() + spool.write(block), name)
    spool.seek(0)
    return spool


def find_encoding(file: IO[bytes], name: str) -> str:
    """By its byte-order mark or its zeros, or else UTF-8 if it is that, or else Windows-1252."""
    for mark, encoding in _MARKS.items():
        if starts_with(file, mark):
            return encoding
    head = file.read(4096)
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < 0.3 * len(head) or min(even, odd) > 0.02 * len(head):
            raise InputError(f"{name} is not text, xlsx or Parquet: save it as one of those")
        return "utf-16-be" if even > odd else "utf-16-le"
    for encoding in ("utf-8-sig", "cp1252"):
        decoder = codecs.getincrementaldecoder(encoding)()
        file.seek(0)
        try:
            while block := file.read(_BLOCK):
                # ASCII is valid, unless it cuts short a character that the last block began.
                decoder.decode(block[:4] if block.isascii() else block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def occurrences(text: str, mark: str) -> int:
    """Of an ASCII character. On megabytes, this is several times as fast as `str.count`."""
    parts = (text[i : i + _CACHED].encode() for i in range(0, len(text), _CACHED))
    return int(sum(np.count_nonzero(np.frombuffer(x, np.uint8) == ord(mark)) for x in parts))


def text_blocks(file: IO[bytes], encoding: str, name: str) -> Iterator[str]:
    """Whole lines, a few megabytes at a time, that end in \\n and never inside a quoted cell."""
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding)
    except LookupError:
        raise InputError(f"--encoding must be one like utf-8 or cp1251, got {encoding!r}") from None
    try:
        while block := text.read(_BLOCK):
            block += (rest := text.readline(MAX_LINE))
            for _ in range(100 if occurrences(block, '"') % 2 else 0):
                block += (line := text.readline(MAX_LINE))
                if line.count('"') % 2:
                    break
            if len(rest) == MAX_LINE or "\0" in block:
                raise InputError(
                    f"{name} is not a table: it has a line of over 1 MB, or a zero byte"
                )
            yield block if block.endswith("\n") else block + "\n"
    except UnicodeError as error:
        raise InputError(f"{name} is not text in {encoding}: {error}") from None
    finally:
        if not file.closed:
            text.detach()
