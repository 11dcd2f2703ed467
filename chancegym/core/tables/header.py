"""Find the header among a table's first rows."""

import difflib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from chancegym.core.tables.cells import Cell, Row, filled, shown
from chancegym.core.tables.matcher import Matcher
from chancegym.core.tables.names import listed, name_key, normalize_name, quoted
from chancegym.core.tables.numbers import possible_values


@dataclass(frozen=True)
class Header:
    """The likeliest header row."""

    index: int
    # One for each cell of the row; empty for a column with no name.
    names: tuple[str, ...]
    # The required columns that it lacks.
    missing: tuple[str, ...]
    # The same names as the user wrote them.
    written: tuple[str, ...]
    # How many of the required columns it has under their exact names.
    exact: int

    @property
    def width(self) -> int:
        return sum(map(bool, self.names))


def find_header(rows: Sequence[Row], required: Sequence[str]) -> Header | None:
    """Return the row with most of the required names, or else the one that looks like a header."""
    cells = {index: found for index, row in enumerate(rows) if (found := filled(row))}
    if not cells:
        return None
    matches: dict[int, tuple[int, int]] = {}
    most = 0
    for index, row in cells.items() if required else ():
        words = [cell for cell in row[:1000] if _has_letter(cell)]
        # Matching is slow for many names, and a row with too few words cannot win.
        if words and len(words) >= most:
            header = header_at(index, words, required)
            matches[index] = (len(required) - len(header.missing), header.exact)
            most = max(most, min(matches[index][0], len(words)))
    index = _by_shape(cells)
    if most:
        # A title may be one of the names too, so the row that looks like a header wins a tie.
        index = max(matches, key=lambda i: (matches[i], i == index, len(cells[i])))
    return header_at(index, rows[index], required)


def header_at(index: int, row: Row, required: Sequence[str]) -> Header:
    """Return a given row as the header."""
    names = list(map(shown, row))
    # NumPy writes the header as a comment.
    if names and name_key(names[0].lstrip("# ")) in map(name_key, required):
        names[0] = names[0].lstrip("# ")
    matcher = Matcher(names)
    matcher.expect(required)
    missing = tuple(name for name in required if not matcher.candidates(name))
    exact = sum(map(matcher.is_exact, required))
    return Header(index, tuple(map(normalize_name, names)), missing, tuple(names), exact)


def why_missing_columns(missing: Sequence[str], matcher: Matcher) -> str:
    """Say which columns are missing, which there are, and which may have been meant."""
    names = [name for name in dict.fromkeys(matcher.names) if name]
    cause = f"there is no column {listed(missing)}; the columns are {listed(names)}"
    for name in missing:
        close = difflib.get_close_matches(name, [n for n in names if len(n) < 100], 1, 0.75)
        if near := matcher.near_miss(name) or next(iter(close), None):
            return f"{cause}; columns= renames one; should {quoted(near)} be {quoted(name)}?"
    if len(names) == 1:
        return f"{cause}; separate columns with commas, semicolons or tabs"
    return f"{cause}; rename one with columns={{yours: {quoted(missing[0])}}}" if missing else cause


def _has_letter(cell: object) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def _by_shape(cells: dict[int, list[Cell]]) -> int:
    """Return the fullest row of words before the data begins; titles are narrower than it."""
    usual = max(Counter(map(len, cells.values())).items(), key=lambda pair: pair[::-1])[0]
    best = None
    for index, row in cells.items():
        wordy = all(_has_letter(cell) and not possible_values(cell) for cell in row)
        if wordy and (best is None or len(row) > len(cells[best])):
            best = index
        if len(row) >= usual:
            if best is not None and len(cells[best]) >= min(usual, max(2, usual - 1)):
                return best
            if wordy or index == max(cells) or not _wordy_follows(cells, index):
                return index
    return next(iter(cells))


def _wordy_follows(cells: dict[int, list[Cell]], index: int) -> bool:
    """Whether a row such as "Exported, 2024-02-01" is soon followed by a full row of words."""
    following = [row for later, row in cells.items() if index < later <= index + 5]
    return any(len(row) >= len(cells[index]) and all(map(_has_letter, row)) for row in following)
