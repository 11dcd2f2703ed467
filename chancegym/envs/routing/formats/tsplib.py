"""The syntax of TSPLIB files (Reinelt, "TSPLIB 95"): keywords with values, and sections."""

import re

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.tables import add_note, quoted
from chancegym.envs.routing.sites import LARGEST

_SECTION = re.compile(r"([A-Z_]+)_SECTION[\s:]*", re.IGNORECASE)
_KEYWORD = re.compile(r"([A-Z][A-Z0-9_ ]*):(.*)", re.IGNORECASE)


class TsplibFile:
    """A file's entries, which are checked as they are taken.

    Attributes:
        values: The text after each keyword.
        sections: The lines of each section, by its name without "_SECTION".
        ended: Whether the file has an EOF line.
        nodes: The node numbers in rising order, once `by_node` has read a section.
    """

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.values: dict[str, str] = {}
        self.sections: dict[str, list[str]] = {}
        self.ended = False
        self.nodes: list[int] = []
        self._numbered_by = ""
        section: list[str] | None = None
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            if not line or re.match(r"#|COMMENT\s*:", line, re.IGNORECASE):
                continue
            if self.ended:
                add_note(f"{name}: the text after EOF, from line {number}, is not used.")
                break
            if line.upper() == "EOF":
                self.ended = True
            elif found := _SECTION.fullmatch(line):
                section = self.sections.setdefault(self._new_key(found[1]), [])
            elif found := _KEYWORD.fullmatch(line):
                self.values[self._new_key(found[1])], section = found[2].strip(), None
            elif section is not None:
                section.append(line)
            else:
                raise DataError(
                    f"{name}, line {number}: {quoted(line)} is not VRPLIB; "
                    'expected "KEYWORD : value", or the name of a section'
                )

    def __contains__(self, key: str) -> bool:
        return key in self.values or key in self.sections

    def error(self, key: str, cause: str) -> DataError:
        return DataError(f"{self.name}, {key}: {cause}")

    def word(self, key: str) -> str:
        """Return a keyword's value in upper case, or an empty string."""
        return self.values.get(key, "").upper()

    def number(self, key: str, low: float = 0.0) -> float:
        """Return a keyword's value, from `low` to `LARGEST`."""
        if key not in self.values:
            raise self.error(key, f'it is missing; add a line "{key} : number"')
        (value,) = self._numbers(key, [self.values[key]])
        if not low <= value <= LARGEST:
            raise self.error(key, f"{value:g} is not from {low:g} to {LARGEST:g}")
        return float(value)

    def count(self, key: str, most: float) -> int:
        """Return a keyword's value, a whole number from 1 to `most`."""
        value = self.number(key, low=1)
        if value % 1 or value > most:
            raise self.error(key, f"{value:g} is not a whole number from 1 to {most:g}")
        return int(value)

    def stream(self, key: str) -> Floats:
        """Return a section's numbers, however they are broken into lines."""
        rows = [self._numbers(key, line.split()) for line in self._lines(key)]
        return np.concatenate([np.empty(0), *rows])

    def by_node(self, key: str, n_nodes: int, width: int, low: float = 0.0) -> Floats:
        """Return the `width` numbers that a section gives each of `nodes`, as (n_nodes, width)."""
        rows: dict[int, Floats] = {}
        for line in self._lines(key):
            row = self._numbers(key, line.split())
            if len(row) != 1 + width or not (0 <= row[0] <= LARGEST and row[0] % 1 == 0):
                raise self.error(key, f"{quoted(line)} must be a node's number and {width} more")
            node, values = int(row[0]), row[1:]
            if node in rows:
                raise self.error(key, f"node {node} has two rows")
            if len(wrong := values[(values < low) | (values > LARGEST)]):
                cause = f"{wrong[0]:g} at node {node} is not from {low:g} to {LARGEST:g}"
                raise self.error(key, cause)
            rows[node] = values
        if len(rows) != n_nodes:
            raise self.error(key, f"it has {len(rows):,} rows, but DIMENSION is {n_nodes:,}")
        if not self.nodes:
            self.nodes, self._numbered_by = sorted(rows), key
        if strangers := rows.keys() - set(self.nodes):
            cause = f"node {min(strangers)} is not in {self._numbered_by}; number the nodes alike"
            raise self.error(key, cause)
        return np.array([rows[node] for node in self.nodes])

    def _new_key(self, written: str) -> str:
        key = written.strip().upper()
        if key in self:
            raise self.error(key, "it is given twice; keep one")
        return key

    def _lines(self, key: str) -> list[str]:
        if key not in self.sections:
            raise self.error(key, f"it is missing; add a {key}_SECTION")
        return self.sections[key]

    def _numbers(self, key: str, words: list[str]) -> Floats:
        values = np.array([_float(word) for word in words])
        if np.isnan(values).any():
            raise self.error(key, f"{quoted(words[np.isnan(values).argmax()])} is not a number")
        return values


def _float(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
