"""Read names and identifiers, so that one thing has one label however it was saved."""

import re

import numpy as np

from chancegym.core.arrays import Ints
from chancegym.core.tables.cells import Cell, CellError, Origin, shown, why_missing
from chancegym.core.tables.names import normalize_name, quoted
from chancegym.core.tables.reading import add_note

_WHOLE = re.compile(r"(-?[0-9]+)([.,])(0+)")


def read_labels(cells: list[Cell], origin: Origin) -> list[str]:
    """Return a column as tidy text, in which 1, 1.0 and " 1 " are all "1"."""
    labels = {}
    for cell in dict.fromkeys(cells):
        if cause := why_missing(cell):
            raise CellError(cells.index(cell), cause)
        labels[cell] = shown(cell)
    wholes = {cell: parts for cell, text in labels.items() if (parts := _WHOLE.fullmatch(text))}
    # "1,0" may be a list of two, and 1.000 a thousand; then they stay as written.
    decimal_commas = origin.delimiter in (";", "\t") and len(wholes) == len(labels)
    for cell, parts in wholes.items():
        digits, mark, zeros = parts.groups()
        thousand = len(zeros) == 3 and not origin.point_by_default
        if (mark == "." or decimal_commas) and not thousand:
            labels[cell] = digits
    return [labels[cell] for cell in cells]


def fold_labels(labels: list[str], place: str) -> tuple[tuple[str, ...], Ints]:
    """Return the distinct labels in any letter case, as first spelt, and each label's index.

    A note, which begins with `place`, says if some were spelt in several ways.
    """
    names: list[str] = []
    position: dict[str, int] = {}
    index = {}
    for label in dict.fromkeys(labels):
        index[label] = position.setdefault(label_key(label), len(position))
        if index[label] == len(names):
            names.append(label)
    if others := len(index) - len(names):
        other = next(label for label, at in index.items() if label != names[at])
        more = f", and likewise {others - 1:,} more" if others > 1 else ""
        add_note(
            f"{place}: {quoted(other)} was read as {quoted(names[index[other]])}{more}, "
            "since letter case does not tell labels apart."
        )
    return tuple(names), np.fromiter(map(index.__getitem__, labels), np.int64, len(labels))


def keep_apart(labels: list[str], place: str) -> None:
    """Note that labels which differ only in letter case stay apart, as the table defines each."""
    first: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := first.setdefault(label_key(label), label)) != label:
            add_note(
                f"{place}: {quoted(other)} and {quoted(label)} differ only in letter case, and "
                "were kept apart because each is defined in full."
            )
            return


def label_key(label: str) -> str:
    """Return `normalize_name` of a tidy label, at a tenth of the cost for most."""
    return label.lower() if label.isascii() else normalize_name(label)
