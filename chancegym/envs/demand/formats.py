"""Demand logs: a row for each step, a column for each product or path, and perhaps a date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.logs import Cut, LogOptions, check_same_units
from chancegym.core.tables import Table, add_note, normalize_name, quoted, read_table
from chancegym.core.tables.names import listed, name_key
from chancegym.envs.demand.calendar import Calendar, Stamps, fit_calendar, read_stamps
from chancegym.envs.stages import LARGEST

#: The names of a column that says when a row is; the first that is there counts.
_TIME_COLUMNS = ("time", "date", "step", "week", "month")
_MOST_FILLED_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """A log's steps in order of time.

    Attributes:
        demand: Shape (steps, columns).
        positions: Each step's distance, in steps, from the first of the history.
        cut: Its episodes.
    """

    demand: Floats
    positions: Ints
    cut: Cut


def read_logs(
    options: LogOptions, names: Sequence[str], noun: str, missing_steps: str
) -> tuple[Series | None, Series | None, tuple[int, ...]]:
    """Return the history, the scored log, and the periods that their dates suggest.

    Logs without dates or step numbers are taken to follow each other without a gap.
    """
    found: list[Series | None] = []
    calendar, before, earlier, history = None, None, None, None
    for source in (options.history, options.data):
        if source is None:
            found.append(None)
            continue
        table = read_table(source, required=(*names, *options.columns))
        demand, stamps = _read_columns(table, names, noun, options.columns)
        history = history or table
        check_same_units(history, table, names)
        if before is not None and _kind(stamps) != _kind(earlier):
            cause = f"has {_kind(stamps)}, but the history has {_kind(earlier)}; give both the same"
            raise table.error(None, None, cause)
        end = 0 if before is None else int(before.positions[-1]) + 1
        rows = np.arange(len(table))
        positions = end + rows
        if stamps is not None:
            calendar = calendar or fit_calendar(stamps)
            rows, positions = _in_order(stamps, calendar, end)
            rows, demand, positions = _close_gaps(
                stamps, calendar, rows, demand[rows], positions, missing_steps
            )
        before, earlier = Series(demand, positions, _cut(options, table, rows)), stamps
        found.append(before)
    return found[0], found[1], () if calendar is None else calendar.periods


def _read_columns(
    table: Table, names: Sequence[str], noun: str, labels: tuple[str, ...]
) -> tuple[Floats, Stamps | None]:
    exact = set(map(name_key, table.columns))
    for name in names:
        # The matcher ignores the order of words, and would take b>a for a>b.
        if ">" in name and name_key(name) not in exact:
            cause = f"has no column {quoted(name)}; its columns are {listed(table.columns)}"
            raise table.error(None, None, cause)
    demand = np.column_stack(
        [table.numbers(name, minimum=0, maximum=LARGEST, meaning="a demand") for name in names]
    )
    for label in labels:
        table.mark_used(label)
    taken = set(map(normalize_name, (*names, *labels)))
    table.expect(*(column for column in ("time", "date") if column not in taken))
    column = next((c for c in _TIME_COLUMNS if c in table and c not in taken), None)
    stamps = None if column is None else read_stamps(table, column)
    if stray := table.unused:
        raise table.error(
            None,
            None,
            f"no {noun} is called {listed(stray)}; the {noun}s are {listed(names)}. Leave such a "
            f'column out with columns={{{quoted(stray[0])}: None}}, or map it to "date" or "step"',
        )
    return demand, stamps


def _kind(stamps: Stamps | None) -> str:
    return "no dates" if stamps is None else "dates" if stamps.dated else "step numbers"


def _in_order(stamps: Stamps, calendar: Calendar, end: int) -> tuple[Ints, Ints]:
    """Return the rows in order of time, and their positions, which must be `end` or later."""
    positions = calendar.positions(stamps)
    rows = np.argsort(positions, kind="stable")
    positions = positions[rows]
    if (repeats := rows[1:][np.diff(positions) == 0]).size:
        others = sorted(set(stamps.values[repeats].tolist()) - {stamps.values[repeats[0]]})
        also = f", and so is {listed([*map(stamps.show, others)])}" if others else ""
        raise stamps.error(repeats[0], f"is repeated{also}; add up or delete the rows of one step")
    if positions[0] < end:
        last = stamps.show(calendar.stamp(end - 1))
        raise stamps.error(rows[0], f"is not after the history, which ends at {last}; shorten one")
    if (np.diff(rows) < 0).any():
        add_note(f"The rows of {stamps.table.name} were sorted by {stamps.column}.")
    return rows, positions


def _close_gaps(
    stamps: Stamps, calendar: Calendar, rows: Ints, demand: Floats, positions: Ints, rule: str
) -> tuple[Ints, Floats, Ints]:
    """Apply `missing_steps`. A step that is added belongs to the episode of the row before it."""
    lacking = np.diff(positions) - 1
    if not (gaps := np.flatnonzero(lacking)).size:
        return rows, demand, positions
    spans = []
    for gap in gaps[:10]:
        ends = dict.fromkeys((positions[gap] + 1, positions[gap + 1] - 1))
        spans.append(" to ".join(stamps.show(calendar.stamp(end)) for end in ends))
    count = int(lacking.sum())
    missing = f"{count:,} missing step{'s' * (count > 1)} ({', '.join(spans)}"
    missing += ", ...)" if len(gaps) > len(spans) else ")"
    if rule == "error" or (rule == "zero" and count * demand.shape[1] > _MOST_FILLED_CELLS):
        remedy = (
            'give missing_steps="zero" if there was no demand then, or "skip" to pass over them'
        )
        cause = f"has {missing}; {remedy if rule == 'error' else 'that is too many to fill'}"
        raise stamps.table.error(None, None, cause)
    fate = "skipped" if rule == "skip" else "given no demand"
    add_note(f"{stamps.table.name} has {missing}, {fate}.")
    if rule == "skip":
        return rows, demand, positions
    filled = np.zeros((len(rows) + count, demand.shape[1]))
    filled[positions - positions[0]] = demand
    return np.repeat(rows, np.append(lacking, 0) + 1), filled, positions[0] + np.arange(len(filled))


def _cut(options: LogOptions, table: Table, rows: Ints) -> Cut:
    cut = options.cut(table, "steps", rows)
    if (jumps := np.flatnonzero(np.diff(cut.units) != 1)).size:
        cause = "this episode began before another did; each must be one stretch of time"
        raise table.error(int(rows[cut.units[jumps[0] + 1]]), str(options.episode_by), cause)
    return cut
