"""The observation: each bin, the waiting item and the items to come, as numbers of order one."""

from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Observation
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.packing.arrivals import Episode
from chancegym.envs.packing.dynamics import Bins
from chancegym.envs.packing.items import check_size
from chancegym.envs.packing.problem import Problem


def make_layout(problem: Problem) -> Layout:
    """Name the observation's fields. Lengths are shares of the bin's own capacity."""
    n_types, bins = problem.items.n_types, (problem.n_bins,)
    correlated, grid = problem.items.correlation is not None, (problem.n_bins, problem.n_items)
    fields = [
        Field("remaining", (1,), "share of the items not yet placed", high=1),
        Field("open", bins, "1 if the bin holds an item", high=1),
        Field("capacity", bins, "over the typical capacity"),
        Field("opening_cost", bins, "still to pay, over the typical cost of an item"),
        Field("load", bins, "the mean load, over the capacity"),
        Field("margin", bins, "safety factor × the load's std, over the capacity"),
        Field("eligible", bins, "1 if the bin may take this item", high=1),
        Field("item_mean", bins, "this item's mean, over the capacity"),
        Field("item_margin", bins, "the margin that this item would need alone"),
        Field("item_cost", bins, "the cost of assigning this item, over the typical cost"),
        Field("fill_after", bins, "load plus margin with this item; at most 1 if it fits"),
        Field(
            "waiting",
            (n_types,),
            "expected items of each type after this one, over n_items",
            high=1,
        ),
    ]
    if correlated:
        fields += [
            Field("item_type", (n_types,), "1 at this item's type", high=1),
            Field(
                "covariance",
                (*bins, n_types),
                "of the load with a further item of each type, in the units of margin²",
                low=-UNLIMITED,
            ),
        ]
    if problem.reveal == "all":
        fields += [
            Field("list_eligible", grid, "`eligible` for every item, in order of arrival", high=1),
            Field("list_mean", grid, "`item_mean` for every item"),
            Field("list_margin", grid, "`item_margin` for every item"),
            Field("list_cost", grid, "`item_cost` for every item"),
        ]
        if correlated:
            fields.append(
                Field("list_type", (grid[1], n_types), "`item_type` for every item", high=1)
            )
    layout = Layout(*fields)
    check_size(layout.size)
    return layout


class Observer:
    """Builds the observations of one episode from its bins."""

    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        shows_list = bins.problem.reveal == "all"
        self._list_fields = _list_fields(bins.problem, bins.episode) if shows_list else []

    def observe(self) -> Observation:
        """Return the fields of `make_layout`, in its order."""
        bins = self._bins
        problem, capacity = bins.problem, bins.episode.capacity
        margin, left = problem.safety / capacity, problem.n_items - bins.time
        expected = max(left - 1, 0) / max(bins.unseen.sum(), 1)
        parts: list[Any] = [
            [left / problem.n_items],
            bins.is_open,
            capacity / problem.typical_capacity,
            bins.opening_cost / problem.typical_cost,
            bins.mean / capacity,
            bins.std * margin,
            bins.eligible,
            bins.item_mean / capacity,
            bins.item_std * margin,
            bins.item_cost / problem.typical_cost,
            bins.after / capacity,
            bins.unseen * (expected / problem.n_items),
        ]
        if bins.covariance is not None:
            waiting = -1 if bins.done else bins.episode.types[bins.time]
            parts.append(np.arange(problem.items.n_types) == waiting)
            parts.append((bins.covariance * margin[:, None] ** 2).ravel())
        return (
            np.concatenate(parts + self._list_fields).clip(-UNLIMITED, UNLIMITED).astype(np.float32)
        )


def _list_fields(problem: Problem, episode: Episode) -> list[Floats]:
    """Return the `list_` fields, flattened. They stay the same throughout an episode."""
    items, types = problem.items, episode.types
    capacity = episode.capacity[:, None]
    parts: list[Any] = [
        items.eligible[:, types],
        items.mean[:, types] / capacity,
        items.std[:, types] * problem.safety[:, None] / capacity,
        episode.assignment_cost / problem.typical_cost,
    ]
    if items.correlation is not None:
        parts.append(types[:, None] == np.arange(items.n_types))
    return [part.ravel() for part in parts]
