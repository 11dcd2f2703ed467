"""Users' tables: the items to pack, and the past cases from which their moments are estimated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.tables import Table, TableSource, normalize_name, quoted, read_table
from chancegym.envs.packing.items import LARGEST, MAX_BINS, MAX_ITEMS, Items, check_size

_LENGTH_COLUMNS = ("duration", "actual")
_COLUMNS = (
    "mean",
    "std",
    "type",
    "item",
    "bin",
    "cost",
    "estimate",
    "start",
    "end",
    *_LENGTH_COLUMNS,
)


@dataclass(frozen=True, eq=False)
class PastCases:
    """Each type's estimated moments, and the type of each past case."""

    names: tuple[str, ...]
    cases: Ints
    mean: Floats
    std: Floats


@dataclass(frozen=True, eq=False)
class Places:
    """The item and the bin that each row of a table is about.

    Attributes:
        n_bins: 1 where the table names no bins, and a row holds for any.
    """

    items: Ints
    bins: Ints
    n_bins: int

    @property
    def first_rows(self) -> Ints:
        """Each item's first row."""
        return np.unique(self.items, return_index=True)[1]

    def grid(self, values: Floats) -> Floats:
        """Arrange a column by bin and item, with 0 where there is no row."""
        array = np.zeros((self.n_bins, self.items.max() + 1))
        array[self.bins, self.items] = values
        return array

    def arrange(self, table: Table, names: Sequence[str], mean: Floats, std: Floats) -> Items:
        """Return the table's items, given each item's name and each row's moments."""
        check_size(self.n_bins * len(names))
        places = self.bins * len(names) + self.items
        repeated = np.setdiff1d(np.arange(len(table)), np.unique(places, return_index=True)[1])
        if repeated.size:
            raise table.error(int(repeated[0]), "bin", "an earlier row has the same item and bin")
        cost = self.grid(read_amounts(table, "cost", "a cost")) if "cost" in table else None
        eligible, listed = self.grid(np.ones(len(table))) > 0, np.arange(len(names))
        return Items(tuple(names), listed, self.grid(mean), self.grid(std), eligible, cost)


def read_cases(source: TableSource, required: Sequence[str]) -> Table:
    """Read a table of items, or of past ones."""
    table = read_table(source, required, [name for name in _COLUMNS if name not in required])
    table.check_units("mean", "std", "estimate", *_LENGTH_COLUMNS)
    if "bin" in table and "item" not in table:
        raise table.error(None, "bin", 'needs a column "item" that says whose row each is')
    return table


def read_history(source: TableSource) -> PastCases:
    """Estimate moments from the columns `type` and `duration`, or `start` and `end` (in minutes).

    One case shows no spread, so such a type gets the others' pooled ratio of std to mean.
    """
    table = read_table(source, ("type",), (*_LENGTH_COLUMNS, "start", "end"))
    names, cases = read_labels(table, "type", MAX_ITEMS)
    durations = read_lengths(table)
    counts = np.bincount(cases)
    # Subtracting each type's first case gives a constant type a variance of exactly 0.
    origin = durations[np.unique(cases, return_index=True)[1]]
    mean = origin + np.bincount(cases, durations - origin[cases]) / counts
    squares = np.bincount(cases, (durations - mean[cases]) ** 2)
    std = np.sqrt(squares / np.maximum(counts - 1, 1))
    if counts.max() == 1:
        raise table.error(None, "type", "no type occurs twice, so no spread can be estimated")
    known = (counts > 1) & (mean > 0)
    if known.any():
        pooled = np.average((std[known] / mean[known]) ** 2, weights=counts[known] - 1)
        std[counts == 1] = np.sqrt(pooled) * mean[counts == 1]
    return PastCases(names, cases, mean, std)


def read_items(table: Table, history: PastCases | None) -> tuple[Items, tuple[str, ...] | None]:
    """Return a table's items, and its bins' names if it has a row for each item and bin.

    Without such rows the arrays have one row, which holds for any bin. The std is NaN where
    the table need not give it and does not.
    """
    mean, std = read_moments(table) if history is None else _look_up(table, history)
    if "bin" in table:
        bins, row_bins = read_labels(table, "bin", MAX_BINS)
        names, row_items = read_labels(table, "item", MAX_ITEMS)
        return Places(row_items, row_bins, len(bins)).arrange(table, names, mean, std), bins
    if len(table) > MAX_ITEMS:
        raise table.error(None, None, f"has {len(table):,} items, and the limit is {MAX_ITEMS:,}")
    return row_by_row(table).arrange(table, row_names(table), mean, std), None


def row_by_row(table: Table) -> Places:
    """Return the places of a table in which each row is an item for any bin."""
    return Places(np.arange(len(table)), np.zeros(len(table), np.int64), 1)


def row_names(table: Table) -> list[str]:
    """Return what each row calls its item: its `item`, else its `type`, else its number."""
    for column in ("item", "type"):
        if column in table:
            return table.labels(column)
    return [f"row {row + 1}" for row in range(len(table))]


def read_amounts(table: Table, column: str, meaning: str, default: float | None = None) -> Floats:
    """Return a column of numbers from 0 to `LARGEST`."""
    values = table.numbers(column, default, minimum=0, meaning=meaning)
    if (values > LARGEST).any():
        raise table.error(
            int(np.nanargmax(values)), column, f"{meaning} must be at most {LARGEST:g}"
        )
    return values


def read_moments(table: Table) -> tuple[Floats, Floats]:
    """Return the columns `mean` and `std`; NaN if there is no `std`."""
    mean = read_amounts(table, "mean", "a mean")
    return mean, read_amounts(table, "std", "a standard deviation", np.nan)


def _look_up(table: Table, history: PastCases) -> tuple[Floats, Floats]:
    for column in ("mean", "std"):
        if column in table:
            raise table.error(None, column, "history= gives the moments too; leave out one of them")
    position = {normalize_name(name): index for index, name in enumerate(history.names)}
    types = []
    for row, label in enumerate(table.labels("type")):
        if normalize_name(label) not in position:
            raise table.error(row, "type", f"history= has no case of type {quoted(label)}")
        types.append(position[normalize_name(label)])
    return history.mean[types], history.std[types]


def length_column(table: Table) -> str | None:
    """Return the column of actual lengths, "end" for `start` and `end`, or None.

    An exact name wins, so that `start` and `end` give minutes beside a "Duration (h)".
    """
    for names in (table.columns, table):
        for column in _LENGTH_COLUMNS:
            if column in names:
                return column
        if "start" in names and "end" in names:
            return "end"
    return None


def read_lengths(table: Table) -> Floats:
    """Return each row's actual length."""
    if (column := length_column(table)) is None:
        raise table.error(None, None, 'needs a column "duration", or columns "start" and "end"')
    if column != "end":
        return read_amounts(table, column, "a duration")
    minutes = table.minutes_between("start", "end")
    if (minutes < 0).any():
        raise table.error(int(np.argmax(minutes < 0)), "end", "the case ends before it starts")
    return minutes


def read_labels(table: Table, column: str, most: int) -> tuple[tuple[str, ...], Ints]:
    """Return a column's distinct labels, of which there may be `most`, and each row's index."""
    names, codes = table.categories(column)
    if len(names) > most:
        raise table.error(None, column, f"has {len(names):,} values, and the limit is {most:,}")
    return names, codes
