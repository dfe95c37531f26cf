"""An MkDocs hook that turns LaTeX into MathML, which browsers draw without scripts or a network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)

log = logging.getLogger("mkdocs.hooks.mathematics")


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def render(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s has LaTeX that cannot be drawn: %s", page.file.src_uri, unknown)
        return f'<{tag} class="formula">{_spaced(mathml)}</{tag}>'

    return FORMULA.sub(render, content)


def _spaced(mathml: str) -> str:
    """Set functions such as cos apart from their neighbours, as LaTeX does."""
    gap = '<mspace width="0.167em"/>'
    mathml = re.sub(r"(</mi>|</mn>|</msub>)(<mi>[a-z]{3,}</mi>)", rf"\1{gap}\2", mathml)
    return re.sub(r"(<mi>[a-z]{3,}</mi>)(?=<mi>|<msub>|<mn>)", rf"\1{gap}", mathml)
