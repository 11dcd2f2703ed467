"""Fill the manual's generated tables: python tools/update_docs.py [PAGE ...]

A table stands between `<!-- KIND ID -->` and `<!-- end -->`, where KIND is presets, options,
observations or agents. A test fails when a page is out of date.
"""

import re
import sys
from pathlib import Path

from chancegym.cli.catalog import Rows, catalog

PAGES = sorted((Path(__file__).resolve().parents[1] / "docs").rglob("*.md"))
_BLOCK = re.compile(
    r"(<!-- (presets|options|observations|agents) (\S+) -->\n).*?(<!-- end -->)", re.S
)


def _markdown(rows: Rows) -> str:
    header, *body = rows
    lines = [header, ["---"] * len(header)]
    lines += [[cell.replace("|", r"\|") for cell in row] for row in body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def filled(text: str) -> str:
    """Return a page with its tables made anew."""
    return _BLOCK.sub(lambda m: f"{m[1]}\n{_markdown(catalog(m[3])[m[2]])}\n{m[4]}", text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(filled(page.read_text("utf-8")), "utf-8")
