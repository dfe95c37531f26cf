"""The file that holds saved results and checkpoints: a zip of one JSON header and NumPy arrays.

Nothing in it is a pickle, so opening one runs no code. The zip's checksums show any damage.
"""

import json
import os
import secrets
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxcirc.errors import InputError

VERSION = 1
PathLike = str | os.PathLike[str]

_HEADER = "jaxcirc.json"


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a new file to write, which takes the path's place only once it is whole."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"path must be a file in a folder that exists, got {str(path)!r}")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write(path: PathLike, kind: str, content: dict[str, Any]) -> None:
    """`content` is a tree of dicts, lists, JSON's scalars and arrays."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "x") as archive:

        def store(array: np.ndarray | np.generic) -> dict[str, str]:
            name = f"{len(archive.namelist())}.npy"
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)
            return {"$array": name}

        header = {"format_version": VERSION, "kind": kind, "content": content}
        text = json.dumps(header, default=store, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(_HEADER), text)


def read(path: PathLike) -> tuple[str, dict[str, Any]]:
    """The kind and the content."""
    with open(path, "rb") as source, interpreting(path), zipfile.ZipFile(source) as archive:
        if any(each.compress_type != zipfile.ZIP_STORED for each in archive.infolist()):
            raise ValueError("it is compressed")

        def fetch(item: dict[str, Any]) -> Any:
            if set(item) != {"$array"}:
                return item
            with archive.open(item["$array"]) as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
                file.read()  # The checksum is tested at the end.
            return array

        text = archive.read(_HEADER)
        if (version := json.loads(text)["format_version"]) > VERSION:
            raise InputError(f"{path} has format version {version}: open it with a newer jaxcirc")
        header = json.loads(text, object_hook=fetch)
        return header["kind"], header["content"]


@contextmanager
def interpreting(path: PathLike) -> Iterator[None]:
    """Blame the file for whatever goes wrong in making sense of it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged bytes.
        raise InputError(f"{path} is damaged, or was not written by jaxcirc: {error}") from None
