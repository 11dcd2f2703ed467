"""The observation: each bin, the waiting item and the items to come, as numbers of order one."""

from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import inline, stepper
from chancegym.core.layout import UNLIMITED, Field, Layout
from chancegym.envs.packing.items import check_size
from chancegym.envs.packing.problem import Problem
from chancegym.envs.packing.state import (
    AFTER,
    CAPACITY,
    ELIGIBLE,
    ITEM_COST,
    ITEM_MEAN,
    ITEM_STD,
    MEAN,
    OPEN,
    OPENING_COST,
    SAFETY,
    STD,
    Model,
    State,
)

_BIN_FIELDS, _LIST_FIELDS = 10, 4


def make_layout(problem: Problem, n_groups: int) -> Layout:
    """Name the observation's fields. Lengths are shares of the bin's own capacity."""
    n_types, bins = problem.items.n_types, (problem.n_bins,)
    correlated, grid = problem.items.correlation is not None, (problem.n_bins, problem.n_shown)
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
            (n_groups,),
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


@stepper
def write_observation(model: Model, state: State, time: int, obs: Observation) -> None:
    """Write the fields of `make_layout` for the moment when `time` items are placed."""
    n_items, at = len(state.types), 1 + _BIN_FIELDS * len(model.safety)
    obs[0] = (n_items - time) / n_items
    _write_bins(state.bins, model.typical_capacity, model.typical_cost, obs[1:])
    _write_waiting(state.unseen, max(n_items - time - 1, 0) / n_items, obs[at:])
    at += len(state.unseen)
    if state.covariance.size:
        type_ = int(state.types[time]) if time < n_items else -1
        _write_covariance(state.bins, state.covariance, type_, obs[at:])
        at += len(model.groups) + state.covariance.size
    if model.n_shown:
        _write_list(model, state, time, obs[at:])


@inline
def _finite(value: float) -> float:
    return min(max(value, -UNLIMITED), UNLIMITED)


@stepper
def _write_bins(bins: Floats, capacity_unit: float, cost_unit: float, out: Observation) -> None:
    """Write the fields from `open` to `fill_after`."""
    n_bins = bins.shape[1]
    for bin_ in range(n_bins):
        capacity = bins[CAPACITY, bin_]
        margin = bins[SAFETY, bin_] / capacity
        fields = (
            bins[OPEN, bin_],
            capacity / capacity_unit,
            bins[OPENING_COST, bin_] / cost_unit,
            bins[MEAN, bin_] / capacity,
            bins[STD, bin_] * margin,
            bins[ELIGIBLE, bin_],
            bins[ITEM_MEAN, bin_] / capacity,
            bins[ITEM_STD, bin_] * margin,
            bins[ITEM_COST, bin_] / cost_unit,
            bins[AFTER, bin_] / capacity,
        )
        for field, value in enumerate(fields):
            out[field * n_bins + bin_] = _finite(value)


@stepper
def _write_waiting(unseen: Floats, share_left: float, out: Observation) -> None:
    total = 0.0
    for count in unseen:
        total += count
    for group, count in enumerate(unseen):
        out[group] = count * share_left / max(total, 1.0)


@stepper
def _write_covariance(bins: Floats, covariance: Floats, type_: int, out: Observation) -> None:
    """Write `item_type` and `covariance`."""
    n_types = len(covariance) // bins.shape[1]
    for at, value in enumerate(covariance):
        bin_, other = divmod(at, n_types)
        out[other] = other == type_
        out[n_types + at] = _finite(value * (bins[SAFETY, bin_] / bins[CAPACITY, bin_]) ** 2)


@stepper
def _write_list(model: Model, state: State, time: int, out: Observation) -> None:
    """Write the `list_` fields. A list that is longer than they are moves up as it is placed."""
    n_bins, n_items, width = len(model.safety), len(state.types), model.n_shown
    for at in range(len(out)):
        out[at] = 0.0
    first = max(min(time, n_items - width), 0)
    for column in range(min(width, n_items)):
        type_ = int(state.types[first + column])
        for bin_ in range(n_bins):
            capacity = state.bins[CAPACITY, bin_]
            fields = (
                1.0 * model.eligible[bin_, type_],
                model.lengths.mean[bin_, type_] / capacity,
                model.lengths.std[bin_, type_] * model.safety[bin_] / capacity,
                state.costs[(first + column) * n_bins + bin_] / model.typical_cost,
            )
            for field, value in enumerate(fields):
                out[(field * n_bins + bin_) * width + column] = _finite(value)
        if state.covariance.size:
            out[_LIST_FIELDS * n_bins * width + column * len(model.groups) + type_] = 1.0
