"""What NetworkUtility, MarkovBandit and Inventory share: time fields and cyclic options."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Observation, frozen
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
from chancegym.core.options import numbers, per_name
from chancegym.envs.kernel import report_constraint

#: Up to this horizon, the step can be recovered exactly from the float32 field `remaining`.
MAX_HORIZON = 100_000
#: The largest magnitude of a number in a problem, so that products of several stay finite.
LARGEST = 1e30

REMAINING = Field("remaining", (), "the share of steps left, this one included", high=1)
CYCLE = Field("cycle", (2,), "the sine and cosine of the place in the cycle", low=-1, high=1)


def step_of(layout: Layout, obs: Observation, horizon: int) -> int:
    """Return the step, from 0, at which `obs` was seen."""
    return horizon - round(float(layout.get_field(obs, REMAINING.name)) * horizon)


def repeating_rows(name: str, value: Any, names: Sequence[str], *, flat_is_row: bool) -> Floats:
    """Check an option that repeats in a cycle, and return it in shape (steps, len(names)).

    Entries must be 0 or more. A number or a dict by name is a cycle of one step. So is a flat list
    if `flat_is_row`; otherwise a flat list has one number for each step, shared by all names.
    """
    if isinstance(value, Mapping):
        return per_name(name, value, names, 0, LARGEST)[None]
    width = len(names)
    try:
        depth = np.ndim(value)
    except ValueError:
        depth = 2  # A ragged list, which `numbers` refuses below.
    if depth == 0 or (depth == 1 and flat_is_row):
        return numbers(name, value, width, 0, LARGEST)[None]
    if depth == 1:
        return frozen(np.tile(numbers(name, value, None, 0, LARGEST)[:, None], width))
    return numbers(name, value, (None, width), 0, LARGEST)


def cycle_clock(period: int) -> Floats:
    """Return the `CYCLE` field for each step of a cycle."""
    angle = 2.0 * math.pi * np.arange(period) / period
    return np.column_stack([np.sin(angle), np.cos(angle)])


@stepper
def report_nothing_at_risk(report: Floats, n_constraints: int) -> None:
    """Report every chance constraint as certain to hold, as at a reset."""
    for index in range(n_constraints):
        report_constraint(report, index, n_constraints, 1.0, 0.0, 0.0)
