"""ChanceBinPacking's info keys, as its kernels write them into a report."""

from chancegym.core.arrays import Floats
from chancegym.core.chance import TOLERANCE
from chancegym.core.jit import inline, stepper
from chancegym.envs.kernel import Extra, first_extra, report_constraint
from chancegym.envs.packing.state import CAPACITY, OPEN, SATISFACTION, VIOLATION, Model, State

_REPAIR, _BINS_OPEN, _FIRST_ARRAY = range(3)
# The arrays that have an entry for each bin, in order. Those by item follow them.
_CAPACITY, _ACTUAL_LOAD, _OVERRUN, _AT_RISK, _BY_ITEM = range(5)


def make_extras(model: Model) -> tuple[Extra, ...]:
    """Return the info keys in the order of the report."""
    n_bins, n_items = len(model.safety), model.max_items
    return (
        Extra("repair"),
        Extra("bins_open", dtype=int),
        Extra("capacity", n_bins),
        Extra("actual_load", n_bins, final=True),
        Extra("overrun", n_bins, final=True, dtype=bool),
        Extra("at_risk", n_bins, final=True, dtype=bool),
        Extra("assignment", n_items, dtype=int),
        Extra("item_types", n_items, dtype=int),
        Extra("assignment_cost", (n_bins, n_items if model.n_shown else 1)),
    )


@inline
def repair_index(n_bins: int) -> int:
    """Return where a report holds `repair`."""
    return first_extra(n_bins) + _REPAIR


@inline
def load_index(n_bins: int) -> int:
    """Return where `actual_load` starts in a report."""
    return first_extra(n_bins) + _FIRST_ARRAY + _ACTUAL_LOAD * n_bins


@stepper
def report_bins(bins: Floats, confidence: Floats, report: Floats) -> None:
    """Write the chance constraints, `bins_open` and `capacity`."""
    n_bins = len(confidence)
    extras = report[first_extra(n_bins) :]
    for bin_ in range(n_bins):
        satisfaction, violation = bins[SATISFACTION, bin_], bins[VIOLATION, bin_]
        report_constraint(report, bin_, n_bins, satisfaction, violation, confidence[bin_])
        extras[_BINS_OPEN] += bins[OPEN, bin_]
        extras[_FIRST_ARRAY + _CAPACITY * n_bins + bin_] = bins[CAPACITY, bin_]


@stepper
def report_overruns(bins: Floats, report: Floats) -> None:
    """Write `overrun` and `at_risk`, once `actual_load` is in."""
    n_bins = bins.shape[1]
    arrays = report[first_extra(n_bins) + _FIRST_ARRAY :]
    for bin_ in range(n_bins):
        load = arrays[_ACTUAL_LOAD * n_bins + bin_]
        arrays[_OVERRUN * n_bins + bin_] = load > bins[CAPACITY, bin_] * (1 + TOLERANCE)
        arrays[_AT_RISK * n_bins + bin_] = bins[OPEN, bin_]


@stepper
def report_items(state: State, time: int, width: int, shows_list: bool, report: Floats) -> None:
    """Write `assignment`, `item_types` and `assignment_cost`, with room for `width` items."""
    n_bins, n_items = state.bins.shape[1], len(state.types)
    out = report[first_extra(n_bins) + _FIRST_ARRAY + _BY_ITEM * n_bins :]
    # The items whose costs are shown. Types are shown for those before them too.
    first, stop = (0, n_items) if shows_list else (time, min(time + 1, n_items))
    for item in range(width):
        out[item] = state.assignment[item] if item < time else -1.0
        out[width + item] = state.types[item] if item < stop else -1.0
    columns = width if shows_list else 1
    for item in range(first, stop):
        for bin_ in range(n_bins):
            out[2 * width + bin_ * columns + item - first] = state.costs[item * n_bins + bin_]
