"""Read a pandas DataFrame as the rows that its file would have."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from chancegym.core.tables import limits
from chancegym.core.tables.cells import Cell, Origin, Row, to_cell
from chancegym.core.tables.names import name_key, one_line

_BLOCK_CELLS = 1 << 18


def frame_rows(frame: Any, source: str) -> tuple[Origin, Iterator[Row]]:
    """Return the header and then the rows; the levels of the index come first, as columns."""
    limits.check_size(source, len(frame), limits.MAX_ROWS, "rows")
    limits.check_size(source, frame.shape[1], limits.MAX_COLUMNS, "columns")
    limits.check_size(source, frame.size, limits.MAX_CELLS, "cells")
    names = list(map(_column_name, frame.columns))
    taken = set(map(name_key, names))
    # An unnamed index of text comes along without a name, for it may mark a row as "Total".
    levels = {
        level: "" if name is None else _column_name(name)
        for level, name in enumerate(frame.index.names)
        if (frame.index.dtype.kind == "O" if name is None else name_key(name) not in taken)
    }
    columns = [frame.index.get_level_values(level).to_series() for level in levels]
    columns += [frame.iloc[:, position] for position in range(len(names))]
    origin = Origin(
        source, point_by_default=True, row_name=functools.partial(_row_name, frame.index)
    )
    return origin, _rows([*levels.values(), *names], columns, len(frame))


def _column_name(label: object) -> str:
    """Join the levels of a name such as ("cpu", "mean"), without those that pandas made up."""
    parts = map(str, label if isinstance(label, tuple) else [label])
    return "_".join(part for part in parts if part and not re.match(r"Unnamed: \d+", part))


def _row_name(index: Any, number: int) -> str:
    """Name a row by its label, which is what a printed DataFrame shows."""
    position = number - 2
    if position < 0:
        return "header"
    label = one_line(str(index[position : position + 1].tolist()[0]), 40)
    return f"row {label}" if index.is_unique else f"row {label} (position {position})"


def _rows(names: list[str], columns: list[Any], length: int) -> Iterator[Row]:
    yield names
    step = _BLOCK_CELLS // max(len(names), 1)
    for start in range(0, length, step):
        yield from zip(*(_cells(c.iloc[start : start + step]) for c in columns), strict=True)


def _cells(series: Any) -> list[Cell]:
    missing = series.isna().to_numpy()
    kind = series.dtype.kind
    if kind == "f" and getattr(series.dtype, "itemsize", 8) != 8:
        # Through text, a float32 0.1 stays 0.1, as it would in the frame's file.
        values = series.to_numpy(f"f{series.dtype.itemsize}", na_value=0).astype(str)
        cells = values.astype(float).tolist()
    else:
        cells = series.tolist()
    for index in missing.nonzero()[0]:
        cells[index] = ""
    return cells if kind in "iuf" else list(map(to_cell, cells))
