"""Tables of arrivals: `time` and `class`, and optionally `count` and `weight`."""

from collections.abc import Sequence

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.errors import DataError
from chancegym.core.tables import Table, TableSource, normalize_name, quoted, read_table
from chancegym.envs.packets.arrivals import Counts

MAX_CELLS = 20_000_000
MAX_WEIGHT = 1e100
_MAX_PACKETS = 1_000_000_000


def read_arrivals(source: TableSource) -> Table:
    """Read a table with a row per packet, in any order."""
    return read_table(source, required=("time", "class"), optional=("weight", "count"))


def stated_weights(tables: Sequence[Table]) -> dict[str, float]:
    """Return the classes in the tables' `weight` columns, heaviest first; empty without one."""
    found: dict[str, tuple[str, float]] = {}
    for table in (table for table in tables if "weight" in table):
        weights = table.numbers("weight", minimum=0, maximum=MAX_WEIGHT, meaning="a weight")
        pairs = list(zip(table.labels("class"), weights.tolist(), strict=True))
        for label, weight in dict.fromkeys(pairs):
            _, first = found.setdefault(normalize_name(label), (label, weight))
            if weight != first:
                cause = f"{weight:g} differs from {first:g}; class {quoted(label)} has one weight"
                raise table.error(pairs.index((label, weight)), "weight", cause)
    return dict(sorted(found.values(), key=lambda entry: (-entry[1], entry[0])))


def count_arrivals(table: Table, classes: Sequence[str], step_length: float) -> Counts:
    """Return the packets of each step and class, from the step of the earliest on."""
    columns = _class_numbers(table, classes)
    times = _times(table)
    with np.errstate(over="ignore", invalid="ignore"):
        # 0.3 / 0.1 falls just short of 3, and large times such as Unix's have lost more digits.
        rounding = min(4 * np.spacing(np.abs(times).max()) / step_length, 0.01)
        steps = np.floor((times - times.min()) / step_length + rounding)
    most = MAX_CELLS // len(classes)
    if not steps.max() < most:
        cause = f"is over {most:,} steps after the earliest; correct it, or raise step_length"
        raise table.error(int(times.argmax()), "time", cause)
    counts = table.integers("count", 1, minimum=0, maximum=_MAX_PACKETS, meaning="a count")
    if counts.sum() > _MAX_PACKETS:
        raise table.error(None, "count", f"adds up to more than {_MAX_PACKETS:,} packets")
    arrivals = np.zeros((int(steps.max()) + 1, len(classes)), np.int32)
    np.add.at(arrivals, (steps.astype(np.int64), columns), counts)
    return arrivals


def _class_numbers(table: Table, classes: Sequence[str]) -> Ints:
    known = {normalize_name(name): c for c, name in enumerate(classes)}
    labels, codes = table.categories("class")
    for code, label in enumerate(labels):
        if normalize_name(label) not in known:
            listing = ", ".join(map(quoted, classes[:10])) + ", ..." * (len(classes) > 10)
            cause = (
                f"{quoted(label)} has no weight, as {listing} have; add a weight column, "
                "or give weights as a dict by class"
            )
            raise table.error(int(np.argmax(codes == code)), "class", cause)
    return np.array([known[normalize_name(label)] for label in labels], np.int64)[codes]


def _times(table: Table) -> Floats:
    """Numbers as they are, or dates and times as seconds since the earliest."""
    try:
        times = table.numbers("time")
    except DataError:
        # The first cell decides which kind of column this is, and so which error to give.
        first = table.labels("time")[0]
        if not any(mark in first[1:] for mark in ":/-") and first.count(".") < 2:
            raise
        moments = table.times("time")
        return np.asarray((moments - moments.min()) / np.timedelta64(1, "s"))
    if "date" in table:
        _refuse_folded_days(table, times)
    return times


def _refuse_folded_days(table: Table, times: Floats) -> None:
    """Refuse numbers that start again each day, since their unit, and so a day, is unknown."""
    dates = np.array(table.texts("date"))
    order = np.argsort(times, kind="stable")
    in_order = dates[order]
    changes = np.flatnonzero(in_order[1:] != in_order[:-1])
    if len(changes) >= len(set(dates)) or (np.diff(times[order])[changes] == 0).any():
        raise table.error(
            None,
            "time",
            'its numbers do not run on from one "date" to the next; write times like 13:30, or '
            'leave the dates out with columns={"date": None}',
        )
