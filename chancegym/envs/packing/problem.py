"""The frozen description of a bin packing problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.envs.packing.items import Items

#: Where `capacity` is not given, each bin's is drawn from this range: 7 to 9 hours, in minutes.
CAPACITY_RANGE = (420.0, 540.0)

# A cost forbids its option if it is this many times that of the cheapest conceivable episode.
_FORBIDDING = 1e3


def default_opening_cost(capacity: Any) -> Any:
    """Return the slides' cost of opening bins of these capacities: hours² + 3 × hours."""
    return capacity**2 / 3600 + capacity / 20


@dataclass(frozen=True, eq=False)
class Problem:
    """A bin packing problem, in the user's units.

    Attributes:
        bins: The bins' names.
        items: The types of item, with their moments. On a log with a history, the history's.
        n_items: In an episode. On a log, the median over the history, or else over `data`.
        n_shown: The items that the `list_` fields hold. On a log, the most in those episodes.
        order: "file", "shuffle", "resample" or "log".
        capacity: (n_bins,), or None if it is drawn for each episode.
        opening_cost: (n_bins,), or None if it follows from the capacity.
        assignment_cost: The range of the random cost that is added to the items' own costs.
        confidence: (n_bins,), the required probability that a bin's items fit.
        safety_shift: What is added to each safety factor in this episode.
    """

    bins: tuple[str, ...]
    items: Items
    n_items: int
    n_shown: int
    order: str
    reveal: str
    capacity: Floats | None
    opening_cost: Floats | None
    assignment_cost: tuple[float, float]
    confidence: Floats
    ambiguity: chance.Ambiguity
    noise: str
    true_moments: tuple[float, float] | None
    safety_shift: float = 0.0

    @property
    def n_bins(self) -> int:
        return len(self.bins)

    @cached_property
    def safety(self) -> Floats:
        """Each bin's safety factor."""
        nominal = [chance.safety_factor(level, self.ambiguity) for level in self.confidence]
        return frozen(np.maximum(np.add(nominal, self.safety_shift), 0))

    @cached_property
    def aimed_confidence(self) -> Floats:
        """The confidence that `safety` stands for: `confidence`, unless the factor is shifted."""
        if not self.safety_shift:
            return frozen(self.confidence)
        return chance.shift_safety(self.safety, 0.0, self.ambiguity)[1]

    def opening_cost_at(self, capacity: Floats) -> Floats:
        """What it costs to open bins of these capacities."""
        return default_opening_cost(capacity) if self.opening_cost is None else self.opening_cost

    def costs_of(self, types: Ints, uniforms: Floats) -> Floats:
        """The costs of assigning items of these types, given a uniform draw by bin and item."""
        low, high = self.assignment_cost
        own = 0.0 if self.items.cost is None else self.items.cost[:, types]
        return own + low + (high - low) * uniforms

    @cached_property
    def typical_capacity(self) -> float:
        """The unit of capacity in observations."""
        return float(np.mean(CAPACITY_RANGE if self.capacity is None else self.capacity))

    @cached_property
    def typical_cost(self) -> float:
        """The unit of cost in observations: the mean cost of an item if every bin is opened.

        Costs so high that they forbid their option are left out.
        """
        items, drawn = self.items, float(np.mean(self.assignment_cost))
        opening = self.opening_cost_at(np.full(self.n_bins, self.typical_capacity))
        own, cheapest = np.zeros(1), 0.0
        if items.cost is not None:
            own = items.cost[items.eligible]
            cheapest = float(items.cost.min(axis=0, where=items.eligible, initial=np.inf).mean())
        positive = np.append(opening[opening > 0], own[own > 0])
        least = positive.min() if positive.size else 0.0
        limit = _FORBIDDING * max(opening.min() + self.n_items * (cheapest + drawn), least)
        per_item = opening[opening <= limit].sum() / self.n_items + own[own <= limit].mean()
        return float(per_item + drawn) or 1.0
