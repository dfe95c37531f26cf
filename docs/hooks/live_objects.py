"""Show mkdocstrings the objects that `help` sees.

It reads source files, where a lazily loaded name, a generated class or a test that a factory
makes has no signature or docstring. So each public name is described from the imported object.
"""

import inspect
import re
import textwrap
from contextlib import suppress
from enum import Enum
from typing import Any

import griffe
from public_names import listed_parents, members, public_names, returned_types


class LiveObjects(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, loader: griffe.GriffeLoader, **_: Any) -> None:
        self.source, self.loader = pkg.modules_collection, loader
        names = public_names() | returned_types()
        # Describe them all before replacing any, since fields are documented only in the source.
        described = {path: self.describe(path, item) for path, item in names.items()}
        for path, entry in described.items():
            home = self.source[path.rpartition(".")[0]]
            home.members.pop(entry.name, None)
            home.set_member(entry.name, entry)

    def describe(self, path: str, item: Any) -> griffe.Object:
        name = path.rpartition(".")[2]
        if inspect.isclass(item):
            return self.describe_class(name, item)
        if callable(item):
            return self.describe_function(name, item, item.__doc__)
        return griffe.Attribute(name, docstring=self.docstring(self.written_under(path)))

    def describe_function(self, name: str, item: Any, text: str | None) -> griffe.Function:
        return griffe.Function(name, parameters=_parameters(item), docstring=self.docstring(text))

    def describe_class(self, name: str, cls: type) -> griffe.Class:
        text = inspect.cleandoc(cls.__doc__ or "")
        if parents := listed_parents(cls):
            paths = {id(item): path for path, item in public_names().items()}
            links = " and ".join(f"[`{each.__name__}`][{paths[id(each)]}]" for each in parents)
            text += f"\n\nIt also has the members of {links}."
        entry = griffe.Class(name, docstring=self.docstring(text))
        if _is_made_by_users(cls):
            entry.set_member("__init__", self.describe_function("__init__", cls, None))
        for key, item in members(cls).items():
            entry.set_member(key, self.describe_member(cls, key, item))
        return entry

    def describe_member(self, cls: type, name: str, item: Any) -> griffe.Object:
        ours = [each for each in cls.__mro__ if each.__module__.startswith("jaxcirc")]
        if item is None or isinstance(item, Enum):
            texts = [
                self.written_under(f"{each.__module__}.{each.__name__}.{name}") for each in ours
            ]
        else:
            texts = [getattr(each, name).__doc__ for each in ours if name in vars(each)]
        text = next(filter(None, texts), None)
        if callable(item):
            return self.describe_function(name, item, text)
        return griffe.Attribute(name, docstring=self.docstring(text))

    def written_under(self, path: str) -> str | None:
        """The string that follows an assignment in the source."""
        with suppress(KeyError, AttributeError):
            return self.source[path].docstring.value
        return None

    def docstring(self, text: str | None) -> griffe.Docstring | None:
        if not text:
            return None
        text = re.sub(r"(?m)^Example:$", "Examples:", inspect.cleandoc(text))  # Griffe's spelling.
        text = re.sub(r"\]\((?=[\w/-]+\.md)", "](../", text)  # The reference is a folder down.
        text = re.sub(r"(?m)^Returns:\n((?: .*\n?|\n)+)", _returns_as_prose, text)
        parser, options = self.loader.docstring_parser, self.loader.docstring_options
        return griffe.Docstring(text, parser=parser, parser_options=options)


def _returns_as_prose(section: re.Match[str]) -> str:
    """Griffe would make it a list of names and types, which our one paragraph does not have."""
    return f"**Returns:** {textwrap.dedent(section[1])}"


def _is_made_by_users(cls: type) -> bool:
    """A result's constructor takes private fields, and an error's or an enum's says nothing."""
    if issubclass(cls, Enum | Exception) or cls in returned_types().values():
        return False
    names = inspect.signature(cls).parameters
    return bool(names) and not any(name.startswith("_") for name in names)


def _parameters(item: Any) -> griffe.Parameters:
    """The signature without its annotations, since the docstring says what each argument takes."""
    return griffe.Parameters(
        *(
            griffe.Parameter(
                name,
                kind=griffe.ParameterKind[each.kind.name.lower()],
                default=None if each.default is each.empty else _shown(each.default),
            )
            for name, each in inspect.signature(item).parameters.items()
            if name != "self"
        )
    )


def _shown(default: Any) -> str:
    return getattr(default, "__name__", None) or re.sub(r"^<.*>$", "...", repr(default))
