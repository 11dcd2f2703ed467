"""Signs that a user's logs let agents see the future: dates out of order, and repeated rows."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from chancegym.core.arrays import Floats, Keys
from chancegym.core.tables.cells import CellError
from chancegym.core.tables.times import date_orders, has_date, read_times

# A month, week or quarter after its year: 2024-03, 2024-W09, 2024Q1 or 2024-03-04/2024-03-10.
_PERIOD = re.compile(r"(?:19|20)\d\d[-/ ]?[-/ WwQqMm]\d[-/\d]*")
# Chance does not repeat a run of this many rows, if most of them differ from each other.
_RUN = 16
_BLOCK = 100_000  # runs that are sorted at once


def goes_back_at(labels: Sequence[str]) -> int | None:
    """Return the index of the first label that is no later than the one before it.

    It is None also if the labels are not all dates, or not all periods such as 2024-03.
    """
    times = _times(labels)
    return next((at for at in range(1, len(times)) if times[at] <= times[at - 1]), None)


def _times(labels: Sequence[str]) -> list[tuple[int, ...]]:
    try:
        if has_date(labels[0]):
            times = read_times(list(labels), lambda: date_orders(labels))
            return [(time,) for time in times.astype(np.int64).tolist()]
    except CellError:
        pass
    if all(map(_PERIOD.fullmatch, labels)):
        return [tuple(map(int, re.findall(r"\d+", label))) for label in labels]
    return []


def share_rows(history: Floats, scored: Floats) -> bool:
    """Return whether two arrays of rows are equal, or have a run of varied rows in common."""
    return bool(np.isin(run_hashes(scored), run_hashes(history)).any())


def run_hashes(rows: Floats) -> Keys:
    """Return a hash of all the rows together, and then one for each run of varied rows."""
    # In single precision, since a file may have fewer digits than its DataFrame.
    bits = rows.clip(-1e38, 1e38).astype(np.float32).view(np.uint32).astype(np.uint64)
    single = _hash(bits)
    whole = _hash(single[None])
    if len(single) < _RUN:
        return whole
    runs = sliding_window_view(single, _RUN)
    blocks = (np.sort(runs[at : at + _BLOCK]) for at in range(0, len(runs), _BLOCK))
    distinct = np.concatenate([1 + np.count_nonzero(np.diff(b), axis=1) for b in blocks])
    return np.append(whole, _hash(runs)[distinct > _RUN // 2])


def _hash(rows: Keys) -> Keys:
    """Return a polynomial hash of each row, modulo 2^64, with its high bits mixed into the low."""
    powers = np.cumprod(np.full(rows.shape[1], 0x9E3779B97F4A7C15, np.uint64))
    sums = np.asarray(rows @ powers, np.uint64)
    return sums ^ sums >> np.uint64(29)
