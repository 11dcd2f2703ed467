"""The multi-stage convex model of Yan and Reiffers-Masson (section 2)."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, frozen
from chancegym.core.errors import OptionError
from chancegym.core.options import numbers

Expression = Any  # a cvxpy expression


@dataclass(frozen=True)
class Stage:
    """One step of a problem, in cvxpy expressions of its state, arrivals and control.

    Attributes:
        reward: A concave scalar.
        next_state: The mean of the next state; affine.
        constraints: The hard constraints; convex. They may use further cvxpy variables.
        chance: A convex expression, in the units of the state, that is at most 0 where the
            step's chance constraints hold. None if it has none.
    """

    reward: Expression
    next_state: Expression
    constraints: Sequence[Any] = ()
    chance: Expression | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvexModel:
    """A multi-stage convex problem.

    At each step the state and the arrivals are seen, a control is chosen, and the state moves by an
    affine map plus noise.

    Attributes:
        start: The first state, in shape (states,).
        mean_arrivals: Shape (horizon, arrivals); it has no columns if nothing arrives.
        n_controls: The length of a control.
        stage: Maps `(step, state, arrivals, control)` to that step's `Stage`. Steps count from 0,
            and the other three are cvxpy vectors.
        phase: Maps a step to a label. Steps with the same label share one compiled stage. By
            default every step has its own.
        unit: The typical size of an entry of the state, arrivals or control; or a vector with
            one for each entry of the three in turn. The solvers work in multiples of it.
        has_ratio: False if a change of units adds a constant to the reward, as with a logarithm.
            Results then show no ratio to the bound.

    Raises:
        OptionError: If an array has the wrong shape or is not finite, or `n_controls` or `unit` is
            not positive.
    """

    start: Floats
    mean_arrivals: Floats
    n_controls: int
    stage: Callable[[int, Expression, Expression, Expression], Stage]
    phase: Callable[[int], Hashable] = int
    unit: float | Floats = 1.0
    has_ratio: bool = True

    def __post_init__(self) -> None:
        for name, ndim, wanted in (
            ("start", 1, "a vector of finite numbers"),
            ("mean_arrivals", 2, "a table of finite numbers with a row for each step"),
        ):
            values = frozen(getattr(self, name))
            if values.ndim != ndim or not len(values) or not np.isfinite(values).all():
                raise OptionError(f"{name} has shape {values.shape}; it must be {wanted}")
            object.__setattr__(self, name, values)
        if self.n_controls < 1:
            raise OptionError(f"n_controls={self.n_controls!r}; it must be 1 or more")
        n_entries = self.n_states + self.n_arrivals + self.n_controls
        object.__setattr__(self, "unit", numbers("unit", self.unit, n_entries, 0, ends="(]"))

    @property
    def units(self) -> list[Floats]:
        """The units of the state's entries, of the arrivals' and of the control's."""
        return np.split(np.asarray(self.unit), [self.n_states, self.n_states + self.n_arrivals])

    @property
    def horizon(self) -> int:
        return len(self.mean_arrivals)

    @property
    def n_states(self) -> int:
        return len(self.start)

    @property
    def n_arrivals(self) -> int:
        return int(self.mean_arrivals.shape[1])
