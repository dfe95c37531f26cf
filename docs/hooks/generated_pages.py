"""MkDocs hooks for the pages that are made at build time: the home page and the reference."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from public_names import Names, is_distribution, public_names, returned_types

from jaxcirc.cli.app import app

README = Path(__file__).parents[2] / "README.md"
INDEX_MARK = "<!-- The built site lists every name here. -->"
RESULTS = "Other results"
COMMANDS = "reference/commands.md"


def place_of(path: str, item: Any) -> tuple[str, str]:
    """The section of the reference that a name belongs to, and its page there."""
    *home, name = path.split(".")[1:]
    if path in returned_types():
        return "Classes", RESULTS
    if is_distribution(item) or home[:1] == ["distributions"]:
        module = home[1] if len(home) > 1 else getattr(item, "__module__", "").rpartition(".")[2]
        if name.startswith("SineSkewed"):
            module = "sine_skewed"
        is_shared = home in (["distributions"], ["distributions", "base"])
        return "Distributions", "All distributions" if is_shared else module
    if home:
        return "Modules", home[0]
    return ("Classes" if inspect.isclass(item) else "Functions"), name


def sections() -> dict[str, dict[str, Names]]:
    found: Any = {
        key: defaultdict(dict) for key in ("Functions", "Classes", "Distributions", "Modules")
    }
    for path, item in (public_names() | returned_types()).items():
        section, page = place_of(path, item)
        found[section][page][path] = item
    return {section: dict(sorted(pages.items())) for section, pages in found.items()}


def file_of(section: str, page: str) -> str:
    """The section keeps `fit` apart from `Fit` on a disk that ignores case."""
    return f"reference/{section}-{page}.md".lower().replace(" ", "-")


def reference_page(title: str, names: Names) -> str:
    if [path.rpartition(".")[2] for path in names] == [title]:
        return f"::: {next(iter(names))}\n    options:\n      heading_level: 1\n"
    classes_first = sorted(names, key=lambda path: not is_distribution(names[path]))
    options = "\n    options:\n      show_root_full_path: false" * (title == RESULTS)
    return "\n\n".join([f"# {title}", *(f"::: {path}{options}" for path in classes_first)])


def index_lines() -> Iterator[str]:
    """Each name is a link to its entry, so a name without one fails the build."""
    for section, pages in sections().items():
        yield from ("", f"## {section}", "", "| name | summary |", "| --- | --- |")
        for title, names in pages.items():
            for path, item in names.items():
                text = item.__doc__ if callable(item) else None
                summary = " ".join((text or "").strip().partition("\n\n")[0].split())
                summary = summary.replace("|", "&#124;")
                name = item.__name__ if title == RESULTS else path.removeprefix("jaxcirc.")
                yield f"| [`{name}`][{path}] | {summary} |"
    yield from ("", "## Commands", "", f"[Commands and options]({COMMANDS}) lists them all.")


def command_lines() -> Iterator[str]:
    yield "# Commands and options\n"
    yield "This is what `jaxcirc COMMAND --help` prints."
    yield "[Command line](../command-line.md) has examples."
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        context = typer.Context(command)
        usage = " ".join(["jaxcirc", name, *command.collect_usage_pieces(context)])
        yield from ("", f"## {name}", "", f"```text\n{usage}\n```", "")
        yield from (_as_text(command.help), "", "| argument | meaning |", "| --- | --- |")
        for flags, meaning in filter(None, (p.get_help_record(context) for p in command.params)):
            yield f"| `{flags}` | {_as_text(meaning)} |"


def _as_text(text: str) -> str:
    """Help is plain text, so nothing in it may be read as Markdown, and code keeps its ticks."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [re.sub(r"[|*_<>$\[\]]", lambda m: f"&#{ord(m[0])};", each) for each in parts[::2]]
    return "".join(parts)


def on_config(config: MkDocsConfig) -> None:
    (reference,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    for section, pages in sections().items():
        reference.append({section: [{page: file_of(section, page)} for page in pages]})
    reference.append(COMMANDS)


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages = {
        "index.md": README.read_text(encoding="utf-8").replace("](docs/", "]("),
        COMMANDS: "\n".join(command_lines()),
    }
    for section, titles in sections().items():
        pages |= {file_of(section, each): reference_page(each, titles[each]) for each in titles}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri != "reference.md":
        return markdown
    return markdown[: markdown.index(INDEX_MARK)] + "\n".join(index_lines())
