"""Fill the manual's generated parts: python tools/update_docs.py [PAGE ...]

A table stands between `<!-- KIND ID -->` and `<!-- end -->`, where KIND is presets, options,
observations or agents, and the API reference between `<!-- api -->` and `<!-- end -->`. The
tutorial's notebook is made from its page. A test fails when one of these is out of date.
"""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # Run as a script, this file would not find the package `tools`.

from chancegym.cli.catalog import Rows, catalog  # noqa: E402
from tools.api_reference import reference  # noqa: E402
from tools.notebook import as_notebook  # noqa: E402

PAGES = sorted((ROOT / "docs").rglob("*.md"))
TUTORIAL = ROOT / "docs/tutorial.md"
_BLOCK = re.compile(
    r"(<!-- (?:api|(presets|options|observations|agents) (\S+)) -->\n).*?(<!-- end -->)", re.S
)


def _table(rows: Rows) -> str:
    header, *body = rows
    lines = [header, ["---"] * len(header)]
    lines += [[cell.replace("|", r"\|") for cell in row] for row in body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _block(match: re.Match[str]) -> str:
    start, kind, env_id, end = match.groups()
    return f"{start}\n{_table(catalog(env_id)[kind]) if kind else reference()}\n{end}"


def filled(text: str) -> str:
    """Return a page with its generated parts made anew."""
    return _BLOCK.sub(_block, text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(filled(page.read_text("utf-8")), "utf-8")
    TUTORIAL.with_suffix(".ipynb").write_text(as_notebook(TUTORIAL.read_text("utf-8")), "utf-8")
