"""The options of a back-test, and the cutting of a log into episodes, for every family."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from chancegym.core.arrays import Ints, frozen
from chancegym.core.backtest import Backtest
from chancegym.core.options import Option, choice, integer, refuse

if TYPE_CHECKING:
    from chancegym.core.tables import Table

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
        notes: What the user should know about the cut.
    """

    labels: tuple[str, ...]
    units: Ints
    starts: Ints
    notes: tuple[str, ...] = ()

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

    def cut(
        self, table: "Table", unit: str, first_rows: Ints | None = None, *, whole: bool = False
    ) -> Cut:
        """Cut a log into episodes. Labels come in the order of their first appearance.

        Args:
            table: The scored log or the history.
            unit: What an episode counts, in the plural, such as "requests".
            first_rows: Each unit's first row, if a unit may take several.
            whole: Leave out a last episode that is shorter than a number `episode_by`, where it
                is otherwise played as it is. A note says which happened.

        Raises:
            DataError: The column is missing or has an empty cell, or no whole episode is left.
        """
        count = len(table) if first_rows is None else len(first_rows)
        if isinstance(self.episode_by, str):
            return _cut_by_label(table, self.episode_by, first_rows)
        size, notes = self.episode_by or count, []
        if rest := count % size:
            if whole and count < size:
                cause = f"has {count:,} {unit}, and episode_by={size} needs {size:,} or more"
                raise table.error(None, None, cause)
            fate = "are left out" if whole else "form a shorter episode"
            notes = [f"The last {rest:,} {unit} of {table.name}, fewer than {size:,}, {fate}."]
            count -= rest if whole else 0
        starts = np.append(np.arange(0, count, size), count)
        labels = tuple(map(str, range(len(starts) - 1)))
        return Cut(labels, np.arange(count), starts, tuple(notes))

    def backtest(self, history: Cut | None, data: Cut | None) -> Backtest:
        """Return the episodes that `split` plays, given the cuts of the logs that were read."""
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


def _cut_by_label(table: "Table", column: str, first_rows: Ints | None) -> Cut:
    labels, episodes = table.categories(column)
    if first_rows is not None:
        episodes = episodes[first_rows]
    notes = []
    if (returns := np.flatnonzero(np.diff(episodes) < 0)).size:
        notes = [
            f'In {table.name}, the rows of {column} "{labels[episodes[returns[0] + 1]]}" do not '
            "stand together. Episodes are played whole, in the order of their first rows."
        ]
    starts = np.append(0, np.cumsum(np.bincount(episodes)))
    return Cut(labels, np.argsort(episodes, kind="stable"), starts, tuple(notes))
