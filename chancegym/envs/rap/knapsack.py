"""OR-Library's files of multidimensional knapsack problems."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.tables import TableSource, is_workbook, read_text
from chancegym.envs.rap.requests import Requests, check_size
from chancegym.envs.rap.uses import LARGEST

_LAYOUT = (
    "A file that starts with numbers must have the layout of OR-Library's multidimensional "
    'knapsack files: the number of problems, and for each "n m best", n profits, m rows of n '
    "weights and m capacities. Give any other problem as a table with the columns request, "
    "revenue and <resource>_mean"
)


def read_knapsack(source: TableSource, index: Any, cv: float) -> tuple[Requests, Floats] | None:
    """Return a problem's items and capacities, or None unless the file opens with numbers.

    Args:
        source: A path or a DataFrame.
        index: Which problem to read, from 0; None for the first.
        cv: std / mean of every weight.

    Raises:
        DataError: The content is malformed or too large.
        OptionError: The file has no such problem.
    """
    if not isinstance(source, str | os.PathLike) or is_workbook(source):
        return None
    text = read_text(source)
    opening = text[:1000].split()[:4]
    if not (opening and all(map(_is_number, opening))):
        return None
    return _read(Path(source).name, text, 0 if index is None else index, cv)


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def _read(name: str, text: str, index: Any, cv: float) -> tuple[Requests, Floats]:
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
        cause = f"problem {index} has a capacity of 0, and each must be above 0"
        raise DataError(f"{name}: {cause}. {_LAYOUT}")
    check_size(name, len(revenue), 1, len(capacity))
    requests = Requests.empty(len(revenue), 1, len(capacity))
    requests.offered[:] = 1.0
    requests.revenue[:, 0] = revenue
    requests.mean[:, 0] = use.reshape(len(capacity), -1).T
    requests.std[:] = cv * requests.mean
    return requests, capacity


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
                f"and {len(words):,} are left. {_LAYOUT}"
            )
        for offset, word in enumerate(words):
            if not (_is_number(word) and 0 <= float(word) <= LARGEST):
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
        found = self._words[position][:30]
        return DataError(f"{self._name}, line {line}: found {found!r}; {rule}. {_LAYOUT}")
