"""The options of a back-test, and the cutting of a log into episodes, for every family."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.backtest import Backtest
from chancegym.core.look_ahead import goes_back_at, share_rows
from chancegym.core.options import Option, choice, integer, refuse
from chancegym.core.tables import Table, add_note, quoted

SPLITS = ("data", "history", "training", "validation")
_VALIDATION_SHARE = 0.2


def log_options(unit: str, log: str = "data") -> dict[str, Option]:
    """Return the options of a back-test on the option `log`, whose episodes count `unit`."""
    return {
        "episode_by": Option(None, f"cuts `{log}` into episodes: a column, or a number of {unit}"),
        "history": Option(None, f"earlier episodes to learn from, in the same form as `{log}`"),
        "split": Option(
            "data",
            "the episodes to play: data, history, training (the history's first four fifths) or "
            "validation (its last fifth)",
        ),
    }


@dataclass(frozen=True, eq=False)
class Cut:
    """A log's episodes, in order. A unit is a row, or a request that takes several.

    Attributes:
        labels: Each episode's name.
        units: The units' indices in the log, episode after episode.
        starts: Episode `i` is `units[starts[i]:starts[i + 1]]`.
    """

    labels: tuple[str, ...]
    units: Ints
    starts: Ints

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def lengths(self) -> Ints:
        """The number of units in each episode."""
        return np.diff(self.starts)


@dataclass(frozen=True, eq=False)
class LogOptions:
    """The checked options of a back-test.

    Attributes:
        data: The scored log, or None where `split` plays the history and it must not be read.
        history: The earlier log, or None.
        episode_by: A column's name, a number of units, or None for one episode in each log.
        split: One of `SPLITS`.
    """

    data: Any
    history: Any
    episode_by: str | int | None
    split: str

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that each log must have, for `read_table(required=...)`."""
        return (self.episode_by,) if isinstance(self.episode_by, str) else ()

    def cut(self, table: Table, unit: str, first_rows: Ints | None = None) -> Cut:
        """Cut a log into episodes. Labels come in the order of their first appearance.

        Args:
            table: The scored log or the history.
            unit: What an episode counts, in the plural, such as "requests".
            first_rows: Each unit's first row, if a unit may take several.

        Raises:
            DataError: The column is missing or has an empty cell.
        """
        count = len(table) if first_rows is None else len(first_rows)
        if isinstance(self.episode_by, str):
            return _cut_by_label(table, self.episode_by, first_rows)
        size = self.episode_by or count
        if rest := count % size:
            add_note(
                f"The last {rest:,} {unit} of {table.name}, fewer than {size:,}, form a shorter "
                "episode."
            )
        starts = np.append(np.arange(0, count, size), count)
        return Cut(tuple(map(str, range(len(starts) - 1))), np.arange(count), starts)

    def backtest(
        self, history: Cut | None, data: Cut | None, figures: Sequence[Floats] = ()
    ) -> Backtest:
        """Return the episodes that `split` plays, and note if the history is not earlier.

        Args:
            history: Its cut, if it was read.
            data: That of the scored log, if it was read.
            figures: For each log that was read, a row of numbers that tells each unit apart.
        """
        overlaps = len(figures) == 2 and share_rows(*figures)
        if overlaps:
            add_note(
                "The history holds rows that are scored too, so agents that learn from it are "
                "in-sample. End the history where the scored log begins."
            )
        elif history and data and goes_back_at([history.labels[-1], data.labels[0]]):
            add_note(
                f"The history's last {self.episode_by}, {quoted(history.labels[-1])}, is not "
                f"before the first one scored, {quoted(data.labels[0])}, so agents may learn from "
                "the future. Give only earlier episodes as history=."
            )
        n_history = 0 if history is None else len(history)
        held_out = max(round(_VALIDATION_SHARE * n_history), 1)
        # A history of one episode serves for both training and validation.
        start = n_history - held_out if self.split == "validation" else 0
        stop = max(n_history - held_out, 1) if self.split == "training" else None
        played = data if self.split == "data" else history
        assert played is not None
        return Backtest(
            labels=played.labels[start:stop],
            lengths=frozen(played.lengths[start:stop], np.int64),
            n_history=n_history,
            split=self.split,
            first=n_history if self.split == "data" else start,
            overlaps=overlaps,
        )


def check_log_options(values: Mapping[str, Any], log: str = "data") -> LogOptions | None:
    """Check the resolved options of a back-test on the option `log`; None if there is no such test.

    Raises:
        OptionError: One of them is impossible, or lacks the log that it applies to.
    """
    episode_by, history = values["episode_by"], values["history"]
    split = choice("split", values["split"], SPLITS)
    if history is None and split != "data":
        raise refuse("split", split, "it plays the history, so it needs history=")
    if episode_by is None and history is None:
        return None
    if values[log] is None and split == "data":
        if history is None:
            raise refuse("episode_by", episode_by, f"it cuts a log, so it needs {log}=")
        raise refuse(log, None, 'history= needs a later log to score on, or split="history"')
    if not (episode_by is None or isinstance(episode_by, str)):
        episode_by = integer("episode_by", episode_by, 1)
    return LogOptions(values[log] if split == "data" else None, history, episode_by, split)


def number_labels(labels: Iterable[Any]) -> tuple[Ints, list[Any]]:
    """Return each label's number, by first appearance from 0, and the distinct labels in order."""
    numbers: dict[Any, int] = {}
    codes = np.fromiter((numbers.setdefault(label, len(numbers)) for label in labels), np.int64)
    return codes, list(numbers)


def check_same_units(history: Table, data: Table, columns: Iterable[str]) -> None:
    """Refuse a column whose name gives one unit in the history and another in the scored log."""
    for column in columns:
        was, unit = history.unit(column), data.unit(column)
        if was and unit and was != unit:
            cause = f"is in {unit}, and in {was} in the history; convert one of them"
            raise data.error(None, column, cause)


def _cut_by_label(table: Table, column: str, first_rows: Ints | None) -> Cut:
    labels, episodes = table.categories(column)
    if first_rows is not None:
        # The reader may have sorted the rows, so the episodes are numbered again.
        episodes, order = number_labels(episodes[first_rows].tolist())
        labels = tuple(labels[at] for at in order)
    if (returns := np.flatnonzero(np.diff(episodes) < 0)).size:
        add_note(
            f'In {table.name}, the rows of {column} "{labels[episodes[returns[0] + 1]]}" do not '
            "stand together. Episodes are played whole, in the order of their first rows."
        )
    if at := goes_back_at(labels):
        add_note(
            f"In {table.name}, {column} {quoted(labels[at])} comes after {quoted(labels[at - 1])}. "
            "Episodes are played in that order, so agents learn from the future. Sort the rows by "
            "time, the earliest first."
        )
    starts = np.append(0, np.cumsum(np.bincount(episodes)))
    return Cut(labels, np.argsort(episodes, kind="stable"), starts)
