"""Users' logs: episodes of items with what they really took, and moments from the history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.logs import Cut, LogOptions, check_log_options, check_same_units, number_labels
from chancegym.core.moments import FEWEST_ROWS, Moments
from chancegym.core.options import check_unused, number
from chancegym.core.tables import Table, add_note, normalize_name, quoted
from chancegym.envs.packing.formats import (
    Places,
    length_column,
    read_amounts,
    read_cases,
    read_labels,
    read_lengths,
    read_moments,
    row_by_row,
    row_names,
)
from chancegym.envs.packing.items import (
    MAX_BINS,
    MAX_ITEMS,
    Items,
    alike_in_all_bins,
    check_size,
    with_correlation,
)
from chancegym.envs.packing.log import Log

_LIST_OPTIONS = ("order", "n_items", "covariance")
_DRAW_OPTIONS = ("noise", "true_moments")
# With one of these columns, an item has figures that its type does not give.
_OWN_COLUMNS = ("mean", "estimate", "cost", "bin")


@dataclass(frozen=True, eq=False)
class _Part:
    """The history or the data, with an entry for each item in the order of play."""

    cut: Cut
    items: Items
    groups: Ints
    actual: Floats | None


@dataclass(frozen=True)
class _Fit(Moments):
    """Moments, and which columns of the history they were estimated by."""

    typed: bool
    relative: bool

    def of_rows(self, table: Table, name: str) -> tuple[Floats, Floats, Ints]:
        """Return each row's mean, std and group."""
        types = _types(table) if self.typed else None
        mean, std = self.predict(_estimates(table) if self.relative else np.ones(len(table)), types)
        number, other = {name: at for at, name in enumerate(self.by_type)}, len(self.by_type)
        groups = np.array([number.get(name, other) for name in types or [""] * len(table)])
        if self.typed and (pooled := np.count_nonzero(groups == other)):
            add_note(
                f"In {name}=, {pooled:,} of {len(table):,} rows have a type with under "
                f"{FEWEST_ROWS} cases in the history, and take the moments of all cases pooled."
            )
        return mean, std, groups


def read_data(values: Mapping[str, Any], given: Mapping[str, Any]) -> Table | None:
    """Return the table `data`, unless there is none or `split` plays the history."""
    if "data" not in given or values["split"] != "data":
        return None
    required = [by] if isinstance(by := values["episode_by"], str) else []
    if "history" not in given:
        required += ["mean"] if "covariance" in given else ["mean", "std"]
    return read_cases(given["data"], required)


def is_log(values: Mapping[str, Any], given: Mapping[str, Any], data: Table | None) -> bool:
    """Return whether the tables are a log to replay, or else a list that episodes are drawn from.

    Without `episode_by`, a table with a column `actual` is one episode, unless an option draws from
    it. A list may well have a `duration`, or a `start` and an `end`, that is only planned.
    """
    if values["episode_by"] is not None or values["split"] != "data":
        return True
    if data is None or any(
        name in given for name in (*_LIST_OPTIONS, *_DRAW_OPTIONS, "correlation")
    ):
        return False
    return "actual" in data


def read_log(
    values: Mapping[str, Any], given: Mapping[str, Any], data: Table | None, bins: tuple[str, ...]
) -> Log:
    """Return the log of `data` and the history. `bins` are the names that the options give."""
    options = check_log_options(values) or LogOptions(values["data"], None, None, "data")
    check_unused(given, _LIST_OPTIONS, "a log's episodes are played as they are")
    history = None if options.history is None else read_cases(options.history, options.columns)
    tables = [table for table in (history, data) if table is not None]
    if history is not None and data is not None:
        _check_same_form(history, data)
    if not hasattr(given.get("capacity"), "items"):
        named = (read_labels(table, "bin", MAX_BINS)[0] for table in tables if "bin" in table)
        bins = next(named, bins)
    moments = None if "mean" in tables[0] else _fit_moments(tables[0])
    logs = (("history", history), ("data", data))
    parts = [_read_part(name, table, options, moments, bins) for name, table in logs if table]
    if parts[-1].actual is not None:
        check_unused(given, _DRAW_OPTIONS, "the log's actual lengths are replayed, not drawn")
    cuts = [None if table is None else parts[at].cut for at, table in ((0, history), (-1, data))]
    backtest = options.backtest(cuts[0], cuts[1], _figures(parts))
    starts = np.append(0, np.cumsum(np.concatenate([part.cut.lengths for part in parts])))
    actual, items = parts[-1].actual, _joined([part.items for part in parts])
    if actual is not None and data is None:
        actual = actual[:, starts[backtest.first] : starts[backtest.first + len(backtest)]]
    n_groups = 1 + (len(moments.by_type) if moments else 0)
    check_size(len(starts) * n_groups)
    groups = np.concatenate([part.groups for part in parts])
    log = Log(backtest, bins, items, groups, n_groups, starts, items.names, actual, by_type=False)
    if moments and not any(column in table for table in tables for column in _OWN_COLUMNS):
        return _by_type(log, moments, given.get("correlation"))
    check_unused(given, ["correlation"], "on a log, it needs items that differ only in type")
    return log


def _check_same_form(history: Table, data: Table) -> None:
    for column in ("mean", "std") if "mean" in history else ("mean", "std", "type", "estimate"):
        if column in history and column not in data:
            raise data.error(None, None, f"needs a column {quoted(column)}, as the history has one")
        if column in ("mean", "std") and column in data and column not in history:
            raise data.error(None, column, "history= gives the moments too; leave out one of them")
    check_same_units(history, data, ("mean", "std", "estimate", "cost"))
    units = [_unit(table) for table in (history, data)]
    if all(units) and units[0] != units[1]:
        cause = f"has lengths in {units[1]}, and the history in {units[0]}; convert one of them"
        raise data.error(None, None, cause)


def _figures(parts: list[_Part]) -> list[Floats]:
    """Return each item's mean in the first bin, and its actual length if every part has one."""
    actuals = [part.actual for part in parts if part.actual is not None]
    if len(actuals) < len(parts):
        return [part.items.mean[:1].T for part in parts]
    return [np.stack([p.items.mean[0], a[0]], axis=1) for p, a in zip(parts, actuals, strict=True)]


def _unit(table: Table) -> str:
    column = length_column(table)
    return "min" if column == "end" else table.unit(column) if column else ""


def _types(table: Table) -> list[str] | None:
    if "type" not in table:
        return None
    names, codes = table.categories("type")
    folded = [normalize_name(name) for name in names]
    return [folded[code] for code in codes]


def _estimates(table: Table) -> Floats:
    return read_amounts(table, "estimate", "an estimate", 1.0)


def _fit_moments(history: Table) -> _Fit:
    moments = Moments.fit(read_lengths(history), _estimates(history), _types(history))
    if moments is None:
        raise history.error(None, None, "needs two cases or more to estimate a spread from")
    return _Fit(moments.pooled, moments.by_type, "type" in history, "estimate" in history)


def _read_part(
    name: str, table: Table, options: LogOptions, fit: _Fit | None, bins: tuple[str, ...]
) -> _Part:
    if fit is not None:
        mean, std, groups = fit.of_rows(table, name)
    elif "std" in table:
        (mean, std), groups = read_moments(table), np.zeros(len(table), np.int64)
    else:
        raise table.error(None, None, 'needs a column "std" beside "mean"')
    places = _places(table, options, bins) if "bin" in table else row_by_row(table)
    rows, names = places.first_rows, row_names(table)
    cut = options.cut(table, "items", rows)
    if (longest := cut.lengths.max()) > MAX_ITEMS:
        cause = (
            f"has an episode of {longest:,} items; cut it with episode_by= to {MAX_ITEMS:,} at most"
        )
        raise table.error(None, None, cause)
    items = places.arrange(table, [names[row] for row in rows], mean, std)
    items = items.select(cut.units, items.listed)
    actual = None
    if length_column(table):
        actual = places.grid(read_lengths(table))[:, cut.units] * np.ones((len(bins), 1))
    return _Part(
        cut, items if "bin" in table else items.in_bins(len(bins)), groups[rows][cut.units], actual
    )


def _places(table: Table, options: LogOptions, bins: tuple[str, ...]) -> Places:
    """Find each row's item and bin. The same name in another labelled episode is another item."""
    episodes = [table.labels(column) for column in options.columns]
    items = number_labels(zip(table.categories("item")[1].tolist(), *episodes, strict=True))[0]
    names, codes = table.categories("bin")
    known = {normalize_name(name): at for at, name in enumerate(bins)}
    numbers = np.array([known.get(normalize_name(name), -1) for name in names])[codes]
    if numbers.min() < 0:
        row = int(numbers.argmin())
        cause = f"{quoted(names[codes[row]])} is not a known bin; name every bin in capacity="
        raise table.error(row, "bin", cause)
    return Places(items, numbers, len(bins))


def _joined(parts: list[Items]) -> Items:
    names = tuple(name for part in parts for name in part.names)
    check_size(len(parts[0].mean) * len(names))
    mean, std, eligible = (
        np.hstack([getattr(part, field) for part in parts]) for field in ("mean", "std", "eligible")
    )
    cost = None
    if any(part.cost is not None for part in parts):
        cost = np.hstack([0 * part.mean if part.cost is None else part.cost for part in parts])
    return Items(names, np.arange(len(names)), mean, std, eligible, cost)


def _by_type(log: Log, moments: Moments, correlation: Any) -> Log:
    """Return the log with a type for each group, where items differ in nothing else."""
    mean, std = np.array([*moments.by_type.values(), moments.pooled]).T
    items = alike_in_all_bins([*moments.by_type, "other"], log.groups, mean, std, len(log.bins))
    if correlation is not None:
        level = number("correlation", correlation, -1, 1)
        items = with_correlation(items, level, int(np.diff(log.starts).max()))
    return replace(log, items=items, groups=np.arange(log.n_groups), by_type=True)
