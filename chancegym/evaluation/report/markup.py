"""Tables and text as HTML, in which users' names stay text."""

from collections.abc import Iterable, Iterator
from html import escape

from chancegym.evaluation.report.display import MARK, OVERRUN_MARK, plain
from chancegym.evaluation.report.tables import TextTable


def notebook_table(table: TextTable) -> str:
    """Return a table under its title, with its notes, as Jupyter shows it."""
    # Without these classes, Jupyter typesets whatever stands between two dollar signs.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return "\n".join([opening, html_tag("strong", table.title), *html_table(table), "</div>"])


def html_table(table: TextTable) -> Iterator[str]:
    header, *body = table.rows
    if body:
        yield '<div class="scroll"><table><thead><tr>'
        yield "".join(html_tag("th", name, ' scope="col"') for name in header)
        yield "</tr></thead><tbody>"
        for agent, *cells in body:
            figures = (html_tag("td", cell, _cell_class(cell)) for cell in cells)
            yield "<tr>" + html_tag("th", agent, ' scope="row"') + "".join(figures) + "</tr>"
        yield "</tbody></table></div>"
    yield from html_notes(table.notes)


def html_notes(notes: Iterable[str]) -> Iterator[str]:
    return (html_tag("p", note, ' class="note"') for note in notes)


def html_tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{html_text(text)}</{name}>"


def html_text(text: str) -> str:
    return escape(plain(text))


def _cell_class(cell: str) -> str:
    return ' class="breaks"' if cell.endswith((MARK, OVERRUN_MARK)) else ""
