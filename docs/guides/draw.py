"""Redraw the guides' figures by running their Python blocks: `make guide-figures`.

Name some guides, as in `python docs/guides/draw.py proteins`, to redraw only theirs.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib

GUIDES = Path(__file__).resolve().parent


def draw(guide: Path) -> None:
    text = guide.read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), matplotlib.rc_context():
        exec(compile(code, guide.name, "exec"), {"__name__": guide.stem})
        for figure in re.findall(r"!\[[^]]*\]\(([^/)]+)\)", text):
            shutil.copyfile(figure, GUIDES / figure)


if __name__ == "__main__":
    matplotlib.use("Agg")
    for guide in [GUIDES / f"{name}.md" for name in sys.argv[1:]] or sorted(GUIDES.glob("*.md")):
        draw(guide)
