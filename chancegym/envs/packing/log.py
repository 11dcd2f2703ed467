"""A log's episodes, and what an agent in each of them may know."""

from dataclasses import dataclass, replace

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.backtest import Backtest
from chancegym.envs.packing.items import Items


@dataclass(frozen=True, eq=False)
class Log:
    """The history's episodes and then the data's, end to end.

    Attributes:
        backtest: Which of them are played.
        bins: The bins' names.
        items: `listed` holds each logged item's type. Where an item has figures of its own, each
            is a type of its own, in the log's order. Otherwise the types are the groups.
        groups: (n_types,), each type's entry in the observation's field `waiting`.
        n_groups: The history's common types, and one for all others.
        starts: Episode `i` is `items.listed[starts[i]:starts[i + 1]]`.
        names: What the user calls each logged item.
        actual: (n_bins, n_played), the played items' actual lengths, or None if they are drawn.
        by_type: Whether the types are the groups.
    """

    backtest: Backtest
    bins: tuple[str, ...]
    items: Items
    groups: Ints
    n_groups: int
    starts: Ints
    names: tuple[str, ...]
    actual: Floats | None
    by_type: bool

    @property
    def in_sample(self) -> bool:
        """Whether agents learn from the scored episodes, for want of a history."""
        return self.backtest.n_history == 0

    @property
    def known_lengths(self) -> Ints:
        """The lengths of the episodes that are known in advance: the history's, or else all."""
        return np.diff(self.starts)[: self.backtest.n_history or None]

    @property
    def known_items(self) -> Items:
        """The items of the episodes that are known in advance."""
        known = int(self.known_lengths.sum())
        return self._first_items(known, known)

    def played(self) -> tuple[Ints, Ints]:
        """Return the played episodes' types, end to end, and where each starts among them."""
        first = self.backtest.first
        starts = self.starts[first : first + len(self.backtest) + 1]
        return self.items.listed[starts[0] : starts[-1]], starts - starts[0]

    def items_at(self, index: int) -> Items:
        """Return the types up to the end of played episode `index`, listing only earlier items."""
        if self.in_sample:
            return self.items
        number = self.backtest.first + index
        return self._first_items(self.starts[number + 1], self.starts[number])

    def past_counts(self) -> Floats:
        """Count by group the items that `items_at` lists for each played episode."""
        counts = np.zeros((len(self.starts), self.n_groups))
        following = np.repeat(np.arange(1, len(self.starts)), np.diff(self.starts))
        np.add.at(counts, (following, self.groups[self.items.listed]), 1)
        numbers = self.backtest.first + np.arange(len(self.backtest))
        before: Floats = counts.cumsum(axis=0)
        return before[np.full_like(numbers, -1) if self.in_sample else numbers]

    def item_name(self, index: int, time: int) -> str:
        """Return what the user calls item `time` of played episode `index`."""
        return self.names[self.starts[self.backtest.first + index] + time]

    def _first_items(self, n_known: int, n_listed: int) -> Items:
        items = replace(self.items, listed=self.items.listed[:n_listed])
        return items if self.by_type else items.select(slice(n_known), items.listed)
