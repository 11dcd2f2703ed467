"""Users' tables: the items to pack, and the past cases from which their moments are estimated."""

from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.tables import Table, TableSource, normalize_name, quoted, read_table
from chancegym.envs.packing.items import LARGEST, MAX_BINS, MAX_ITEMS, Items, check_size


@dataclass(frozen=True, eq=False)
class PastCases:
    """Each type's estimated moments, and the type of each past case."""

    names: tuple[str, ...]
    cases: Ints
    mean: Floats
    std: Floats


def read_history(source: TableSource) -> PastCases:
    """Estimate moments from the columns `type` and `duration`, or `start` and `end` (in minutes).

    One case shows no spread, so such a type gets the others' pooled ratio of std to mean.
    """
    table = read_table(source, required=("type",))
    names, cases = _index_labels(table, "type", MAX_ITEMS)
    durations = _durations(table)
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


def read_items(
    source: TableSource, history: PastCases | None, *, needs_std: bool
) -> tuple[Items, tuple[str, ...] | None]:
    """Return a table's items, and its bins' names if it has a row for each item and bin.

    Without such rows the arrays have one row, which holds for any bin. The std is NaN where
    the table need not give it and does not.
    """
    required = ("type",) if history else ("mean", "std") if needs_std else ("mean",)
    table = read_table(source, required=required)
    mean, std = _moments(table) if history is None else _look_up(table, history)
    bins, row_bins = None, np.zeros(len(table), np.int64)
    if "bin" in table:
        if "item" not in table:
            raise table.error(None, "bin", 'needs a column "item" that says whose row each is')
        bins, row_bins = _index_labels(table, "bin", MAX_BINS)
        names, row_items = _index_labels(table, "item", MAX_ITEMS)
    else:
        names, row_items = _item_names(table), np.arange(len(table))
    shape = (len(bins or "1"), len(names))
    check_size(shape[0] * shape[1])
    places = row_bins * len(names) + row_items
    repeated = np.setdiff1d(np.arange(len(table)), np.unique(places, return_index=True)[1])
    if repeated.size:
        raise table.error(int(repeated[0]), "bin", "an earlier row has the same item and bin")

    def grid(values: Floats) -> Floats:
        array = np.zeros(shape)
        array[row_bins, row_items] = values
        return array

    cost = grid(_amounts(table, "cost", "a cost")) if "cost" in table else None
    eligible = grid(np.ones(len(table))) > 0
    return Items(names, np.arange(len(names)), grid(mean), grid(std), eligible, cost), bins


def _amounts(table: Table, column: str, meaning: str, default: float | None = None) -> Floats:
    values = table.numbers(column, default, minimum=0, meaning=meaning)
    if (values > LARGEST).any():
        raise table.error(
            int(np.nanargmax(values)), column, f"{meaning} must be at most {LARGEST:g}"
        )
    return values


def _moments(table: Table) -> tuple[Floats, Floats]:
    return _amounts(table, "mean", "a mean"), _amounts(table, "std", "a standard deviation", np.nan)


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


def _durations(table: Table) -> Floats:
    if "duration" in table:
        return _amounts(table, "duration", "a duration")
    if "start" not in table or "end" not in table:
        raise table.error(None, None, 'needs a column "duration", or columns "start" and "end"')
    minutes = (table.times("end") - table.times("start")) / np.timedelta64(1, "m")
    if (minutes < 0).any():
        raise table.error(int(np.argmax(minutes < 0)), "end", "the case ends before it starts")
    return np.asarray(minutes, np.float64)


def _item_names(table: Table) -> tuple[str, ...]:
    if len(table) > MAX_ITEMS:
        raise table.error(None, None, f"has {len(table):,} items, and the limit is {MAX_ITEMS:,}")
    for column in ("item", "type"):
        if column in table:
            return tuple(table.labels(column))
    return tuple(f"row {row + 1}" for row in range(len(table)))


def _index_labels(table: Table, column: str, most: int) -> tuple[tuple[str, ...], Ints]:
    """A column's distinct labels in any letter case, as they first appear, and each row's index."""
    labels = table.labels(column)
    names: list[str] = []
    position: dict[str, int] = {}
    index = {}
    for label in dict.fromkeys(labels):
        index[label] = position.setdefault(normalize_name(label), len(position))
        if index[label] == len(names):
            names.append(label)
    if len(names) > most:
        raise table.error(None, column, f"has {len(names):,} values, and the limit is {most:,}")
    return tuple(names), np.array([index[label] for label in labels])
