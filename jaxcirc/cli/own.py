"""A user's own family or model on the command line, written as FILE.py:NAME."""

import re
import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from jaxcirc.core.model import Model
from jaxcirc.distributions.family import Family
from jaxcirc.errors import InputError
from jaxcirc.models.names import own_words, register

_REFERENCE = re.compile(r"(.*?\.py):([A-Za-z_][\w-]*)")


def define(texts: list[str] | None) -> list[str]:
    """Run each file that is named, and put its model's short name in the place of FILE.py:NAME."""
    ran: dict[Path, dict[str, Any]] = {}

    def resolve(match: re.Match[str]) -> str:
        # A path may hold commas and brackets too, so the longest one that exists is taken.
        starts = [0, *(each.end() for each in re.finditer(r"[,(]\s*", match[1]))]
        start = next((i for i in starts if Path(match[1][i:]).is_file()), starts[-1])
        path = Path(match[1][start:])
        if path.resolve() not in ran:
            ran[path.resolve()] = _run(path)
        return match[1][:start] + _short_name(ran[path.resolve()], match[2], path)

    for text in texts or ():
        if re.search(r"\.py\s*($|[,)])", text):
            raise InputError(f"a model in a file is written FILE.py:NAME, got {text!r}")
    return [_REFERENCE.sub(resolve, text) for text in texts or ()]


def _run(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"there is no file {str(path)!r} to define a model")
    sys.path.append(str(path.resolve().parent))  # For the modules beside it.
    try:
        with redirect_stdout(sys.stderr):
            return runpy.run_path(str(path), run_name="__model__")
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{place}: {kind}{error}") from None


def _short_name(names: dict[str, Any], name: str, path: Path) -> str:
    """NAME is a variable of the file, or a short name that the file defines."""
    found = names.get(name)
    if isinstance(found, type) and issubclass(found, Family):
        return found.short_name
    if isinstance(found, Model):
        register(found)
        return found.name
    if own_words(name):
        return name
    known = [k for k, v in names.items() if isinstance(v, Model) or getattr(v, "short_name", None)]
    raise InputError(
        f"{path} defines no family or model {name}; it has {', '.join(known) or 'none'}"
    )
