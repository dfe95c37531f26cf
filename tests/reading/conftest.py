from pathlib import Path

import pytest

from jaxcirc import read_angles
from jaxcirc.reading import text


@pytest.fixture(params=["as a small file", "as a large file"])
def read(tmp_path, request, monkeypatch):
    """`read_angles` of a path, or of a file with this content, by each of the two parsers."""
    if request.param == "as a large file":
        monkeypatch.setattr(text, "_LARGE_BLOCK", 0)

    def read(content, *arguments, **options):
        path = content if isinstance(content, Path) else tmp_path / "wind.csv"
        if path is not content:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_angles(path, *arguments, **options)

    return read
