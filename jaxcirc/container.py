"""The file that holds saved results and checkpoints: a zip of one JSON header and NumPy arrays.

Nothing in it is a pickle, so opening one runs no code. The zip's checksums show any damage.
"""

import json
import os
import secrets
import shutil
import stat
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxcirc.errors import InputError

VERSION = 1
PathLike = str | os.PathLike[str]

_HEADER = "jaxcirc.json"
_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a new file to write, which takes the path's place only once it is whole.

    It gets the old file's mode and owner, and a link still leads to it. What cannot be replaced,
    such as a pipe or a device, is written into.
    """
    if is_stream(path):
        with tempfile.TemporaryDirectory() as folder:
            yield (draft := Path(folder, "draft"))
            with draft.open("rb") as source, open(path, "ab") as stream:
                shutil.copyfileobj(source, stream)
        return
    target = Path(os.path.realpath(path))
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"path must be a file in a folder that exists, got {str(path)!r}")
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    old = target.stat() if target.exists() else None
    try:
        if old:  # The successor of a private file is private from the start.
            draft.touch(0o600, exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            _inherit(draft, old)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def is_stream(path: PathLike) -> bool:
    """Whether this is a pipe, a device or an open descriptor, which may lead to a shell's file."""
    descriptor = os.path.abspath(path).startswith(_DESCRIPTORS)
    return (
        os.path.exists(path)
        and not os.path.isdir(path)
        and (descriptor or not os.path.isfile(path))
    )


def _inherit(draft: Path, old: os.stat_result) -> None:
    # Only root may give a file away, and some file systems have neither owners nor modes.
    for owner in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, *owner)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


def write(path: PathLike, kind: str, content: dict[str, Any]) -> None:
    """`content` is a tree of dicts, lists, JSON's scalars and arrays."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:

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
