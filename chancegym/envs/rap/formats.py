"""Users' requests: a table with a row per request and scheme, or an OR-Library knapsack file."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.tables import Table, TableSource, quoted, read_table, read_text
from chancegym.envs.rap.requests import Requests, check_size, numbered_resources

_LARGEST = 1e100  # so that sums of squares stay finite
_RESOURCE_COLUMN = re.compile(r"(?P<name>.+?)[ _-]+(?P<kind>mean|std)")
_MISSPELT_MEAN = re.compile(r"mean[ _.-]+\w.*|.+\.mean|.+[ _.-]mean[ _-]*[(\[].*")
_SPREADS = (
    *("std", "sd", "stdv", "stdev", "stddev", "dev", "deviation", "standarddeviation"),
    *("sigma", "var", "variance", "cv"),
)


@dataclass(frozen=True, eq=False)
class RequestFile:
    """A file's requests and resource names. Only a knapsack file has capacities."""

    requests: Requests
    resources: tuple[str, ...]
    capacity: Floats | None


def read_requests(source: TableSource, index: Any, cv: Any) -> RequestFile:
    """Read a table or a knapsack file; a file that opens with numbers is the latter.

    Args:
        source: A path or a DataFrame.
        index: Which problem of a knapsack file to read, from 0; None for the first.
        cv: std / mean for the resources that have no std of their own; None for 0.

    Raises:
        DataError: The content is malformed or too large.
        OptionError: `index` or `cv` is impossible, or would have no effect.
    """
    spread = 0.0 if cv is None else options.number("cv", cv, 0, 1e6)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() != ".xlsx":
        text = read_text(source)
        opening = text[:1000].split()[:4]
        if opening and all(_is_number(word) for word in opening):
            return _read_knapsack(Path(source).name, text, 0 if index is None else index, spread)
        del text
    options.check_unused({"index": index}, ["index"], "it picks a problem of a knapsack file")
    table = read_table(source, required=("request", "revenue"))
    resources = _resources(table)
    if spread and all(f"{name}_std" in table for name in resources):
        raise options.refuse("cv", cv, f"every resource in {table.name} has its own _std column")
    return RequestFile(_group(table, resources, spread), resources, None)


def _resources(table: Table) -> tuple[str, ...]:
    """Return the resources' names; refuse a misnamed mean or std column, which would be lost."""
    matches = [match for column in table.columns if (match := _RESOURCE_COLUMN.fullmatch(column))]
    names = tuple(match["name"] for match in matches if match["kind"] == "mean")
    for match in matches:
        if (mean := f"{match['name']}_mean") not in table:
            raise table.error(None, match[0], f"there is no column {quoted(mean)} to go with it")
    others = [column for column in table.columns if not _RESOURCE_COLUMN.fullmatch(column)]
    for column in filter(_MISSPELT_MEAN.fullmatch, others):
        raise table.error(None, column, 'name a mean use like "cpu_mean", or delete the column')
    if not names:
        raise table.error(None, None, 'there is no resource; add a column such as "cpu_mean"')
    by_letters = {_letters(column): column for column in others}
    for name in names:
        if (std := f"{name}_std") not in table:
            stem = _letters(name)
            for spelling in (form for s in _SPREADS for form in (stem + s, s + stem, s)):
                if found := by_letters.get(spelling):
                    raise table.error(None, found, f"standard deviations belong in {quoted(std)}")
    return names


def _letters(column: str) -> str:
    """Return a column's name without its separators, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", column)


def _group(table: Table, resources: tuple[str, ...], spread: float) -> Requests:
    """Gather each request's rows, wherever they stand, in the order of first appearance."""
    position: dict[str, int] = {}
    offers: list[int] = []
    request, scheme = np.empty((2, len(table)), np.int64)
    for row, label in enumerate(table.labels("request")):
        at = position.setdefault(label, len(position))
        if at == len(offers):
            offers.append(0)
        request[row], scheme[row] = at, offers[at]
        offers[at] += 1
    check_size(table.name, len(offers), max(offers), len(resources))
    requests = Requests.empty(len(offers), max(offers), len(resources))
    requests.offered[request, scheme] = 1.0
    requests.revenue[request, scheme] = table.numbers(
        "revenue", minimum=-_LARGEST, maximum=_LARGEST, meaning="a revenue"
    )
    for j, name in enumerate(resources):
        mean = table.numbers(f"{name}_mean", minimum=0, maximum=_LARGEST, meaning="a mean use")
        std = spread * mean
        if f"{name}_std" in table:
            std = table.numbers(
                f"{name}_std", minimum=0, maximum=_LARGEST, meaning="a standard deviation"
            )
        requests.mean[request, scheme, j], requests.std[request, scheme, j] = mean, std
    return requests


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _read_knapsack(name: str, text: str, index: Any, spread: float) -> RequestFile:
    words = _Words(name, text)
    # A problem that was saved on its own opens with the line "n m best", and no count.
    alone = len(text.lstrip().partition("\n")[0].split()) == 3
    count = 1 if alone else words.count("the number of problems")
    index = options.integer("index", index, 0, count - 1)
    # Read every problem: a missing number shows only when the file ends too early.
    for problem in range(count):
        n = words.count(f"problem {problem}'s number of items")
        m = words.count(f"problem {problem}'s number of resources")
        values = words.take(1 + n + m * n + m, f"problem {problem}")
        if problem == index:
            revenue, use, capacity = np.split(values[1:], [n, n + m * n])
    words.finish()
    if not capacity.all():
        raise DataError(f"{name}: problem {index} has a capacity of 0; each must be above 0")
    check_size(name, len(revenue), 1, len(capacity))
    requests = Requests.empty(len(revenue), 1, len(capacity))
    requests.offered[:] = 1.0
    requests.revenue[:, 0] = revenue
    requests.mean[:, 0] = use.reshape(len(capacity), -1).T
    requests.std[:] = spread * requests.mean
    return RequestFile(requests, numbered_resources(len(capacity)), capacity)


class _Words:
    """The numbers of a knapsack file, taken in order."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = name, text
        self._words = text.split()
        self._next = 0

    def take(self, count: int, what: str) -> Floats:
        words = self._words[self._next : self._next + count]
        if len(words) < count:
            raise DataError(
                f"{self._name} ends within {what}: it needs {count:,} numbers, "
                f"and {len(words):,} are left"
            )
        for offset, word in enumerate(words):
            if not (_is_number(word) and 0 <= float(word) <= _LARGEST):
                raise self._error(self._next + offset, f"{what} takes numbers of 0 or more")
        self._next += count
        return np.array([float(word) for word in words])

    def count(self, what: str) -> int:
        (value,) = self.take(1, what)
        if value < 1 or value != int(value):
            raise self._error(self._next - 1, f"{what} must be a whole number of 1 or more")
        return int(value)

    def finish(self) -> None:
        if self._next < len(self._words):
            raise self._error(self._next, "the file should end after its last problem")

    def _error(self, position: int, rule: str) -> DataError:
        ends = np.cumsum([len(line.split()) for line in self._text.splitlines()])
        line = int(np.searchsorted(ends, position, side="right")) + 1
        return DataError(f"{self._name}, line {line}: found {self._words[position][:30]!r}; {rule}")
