"""Tables as CSV, Markdown and LaTeX. In each, users' text stays text."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from chancegym.evaluation.report import display
from chancegym.evaluation.scores import Scores

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_LATEX = {
    **{sign: f"$\\{name.title() if sign.isupper() else name}$" for sign, name in _GREEK.items()},
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    # Braces keep these from joining the \\ that ends the row before, or from forming a ligature.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "-": "-{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
}
_LATEX_PREAMBLE = (
    "% Needs \\usepackage{booktabs,graphicx}. Scripts other than Latin and Greek need LuaLaTeX.\n"
)
_FIGURE = re.compile(r"[-+]?\d[-+\d.,e ±]*( \*)?")
_WIDEST_NAME = 40
_ROWS_ON_A_PAGE = 32
_WAITING_FLOATS = 16


class TextTable(NamedTuple):
    """Cells and notes that are already `plain` text."""

    title: str
    cells: pd.DataFrame
    notes: Sequence[str]

    @property
    def rows(self) -> list[list[str]]:
        """The header, then the body."""
        return [list(self.cells.columns), *self.cells.to_numpy().tolist()]


def ranking_table(result: Scores) -> TextTable:
    """Return what the terminal shows."""
    return TextTable(display.title(result), display.ranking(result), display.footnotes(result))


def as_csv(table: pd.DataFrame) -> str:
    """Return the numbers in full. Text that a spreadsheet would run gets an apostrophe first."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]).columns:
        safe[name] = pd.Series(map(_csv_text, table[name]), table.index, dtype=object)
    return str(safe.rename(columns=_csv_text).to_csv(index=False, lineterminator="\n"))


def _csv_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = display.plain(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_markdown(tables: Sequence[TextTable]) -> str:
    """Return each table under its heading, with its notes."""
    blocks = []
    for table in tables:
        header, *body = table.rows
        rows = [
            [_markdown_text(name) for name in header],
            [":--", *["--:"] * (len(header) - 1)],
            *([_markdown_text(row[0]), *map(_markdown_cell, row[1:])] for row in body),
        ]
        blocks.append(f"## {_markdown_text(table.title)}")
        blocks += ["\n".join(f"| {' | '.join(row)} |" for row in rows)] if body else []
        blocks += map(_markdown_text, table.notes)
    return "\n\n".join(blocks) + "\n"


def _markdown_cell(cell: str) -> str:
    return cell.replace("*", r"\*") if _FIGURE.fullmatch(cell) else _markdown_text(cell)


def _markdown_text(text: str) -> str:
    text = text.strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    text = re.sub(r"[\\`*_{}\[\]|#$~]|^[-+]", r"\\\g<0>", text)
    # The dot or bracket of what would be a numbered list, and the colon of a link.
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", text).replace("://", "&#58;//")


def as_latex(tables: Sequence[TextTable]) -> str:
    r"""Return floats for `\input`, each shrunk to the line's width if it is wider."""
    floats = []
    for table in tables:
        header, *body = table.rows
        for first in range(0, max(len(body), 1), _ROWS_ON_A_PAGE):
            last = first + _ROWS_ON_A_PAGE
            title = f"{table.title} (continued)" if first else table.title
            notes = table.notes if last >= len(body) else []
            floats.append(_latex_float(title, header, body[first:last], notes))
    for i in range(_WAITING_FLOATS, len(floats), _WAITING_FLOATS):
        floats[i] = f"\\clearpage\n{floats[i]}"
    return _LATEX_PREAMBLE + "\n".join(floats)


def _latex_float(title: str, header: list[str], body: list[list[str]], notes: Sequence[str]) -> str:
    wraps = any(len(row[0]) > _WIDEST_NAME for row in body)
    first, lead = ("p{7.5cm}", r"\raggedright ") if wraps else ("l", "")
    rows = [[lead + _latex_text(agent), *map(_latex_number, cells)] for agent, *cells in body]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_latex_text(title)}}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{first}{'r' * (len(header) - 1)}}}",
        r"\toprule",
        " & ".join(map(_latex_text, header)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip\footnotesize\raggedright",
        *(rf"{_latex_text(note)}\par" for note in notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    words = []
    for word in text.split(" "):
        # A long word, such as a path, may break anywhere.
        joint = r"\allowbreak{}" if len(word) > _WIDEST_NAME else ""
        words.append(joint.join(_LATEX.get(sign, sign) for sign in word))
    return re.sub(r"-\{\}(?!-)", "-", " ".join(words))


def _latex_number(cell: str) -> str:
    """Set a figure in math, for its signs, and any other cell as text."""
    if not _FIGURE.fullmatch(cell):
        return _latex_text(cell)
    cell = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", cell)
    cell = cell.replace(",", "{,}").replace("±", r"\pm").replace(f" {display.MARK}", r"\,{}^{*}")
    return f"${cell}$"
