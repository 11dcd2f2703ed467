"""What the sampling agents need to know about an environment."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.errors import OptionError

Action = Any
"""What `env.step` takes, in a hashable form: an int, or a tuple of them."""

Scenario = Any
"""One possible future, in whatever form the model likes. The agents only pass it on."""

Sampler = Callable[[Observation, np.random.Generator, int | None], Scenario]
"""A stand-in for `SamplingModel.sample`, called as `sampler(obs, rng, horizon)`."""


@dataclass(frozen=True, slots=True)
class Solution:
    """An offline solution of one scenario.

    Attributes:
        value: What it earns; more is better, so a cost is negative.
        action: What it does at this step.
        plan: Whatever else the model wants to remember, such as routes or prices.
        moves: For pointwise decisions, the next move of each machine or vehicle.
    """

    value: float
    action: Action
    plan: Any = None
    moves: tuple[Hashable, ...] = ()


class Offer(NamedTuple):
    """The two actions of a step at which a new request is accepted or rejected."""

    accept: Action
    reject: Action


class SamplingModel(ABC):
    """An environment's offline problem and the distribution of its future.

    A model has `observe`, `sample` and `solve`, and at least one of `forced_value` and `regrets`.
    That is enough for every agent. Each other method serves one option:

    | option             | methods                                               |
    |--------------------|-------------------------------------------------------|
    | `pool`             | `advance`; optionally `solve_from` and `solves_due`   |
    | `guarantee`        | those of `pool`, with `offer` and `insert`            |
    | `second_batch`     | those of `pool`, with `solve_fixed`                   |
    | `least_commitment` | `wait`; optionally `postpone`                         |
    | `pointwise`        | `Solution.moves`; for regret also `move_regrets`      |

    A step begins with `observe`, and every other method refers to the state last observed.
    One call of `solve`, `solve_from` or `forced_value` is one unit of the agent's budget.
    """

    def reset(self) -> None:  # noqa: B027
        """Forget the last episode."""

    @abstractmethod
    def observe(self, obs: Observation, info: Info) -> Sequence[Action]:
        """Store the current state, and return the actions to choose from.

        Args:
            obs: The environment's observation.
            info: The info that came with it.

        Returns:
            At least one action, highest immediate reward first. `greedy` takes the first, ties go
            to the earlier, and a budget too small for all of them is spent on the first few.
        """

    @abstractmethod
    def sample(self, rng: np.random.Generator, horizon: int | None) -> Scenario:
        """Draw one scenario: a possible future, in any form that `solve` takes.

        Args:
            rng: The only source of randomness. A solver that needs a seed draws it here.
            horizon: How many steps it covers. None reaches the end of the episode, and 0 means
                that nothing more arrives.
        """

    @abstractmethod
    def solve(self, scenario: Scenario) -> Solution | None:
        """Solve the known requests together with the scenario's.

        Args:
            scenario: From `sample`, or from the agent's `sampler`.

        Returns:
            The best solution found, or None if there is none.
        """

    def forced_value(self, scenario: Scenario, action: Action) -> float:
        """Return the scenario's best value if `action` comes first, its own reward included.

        By default it is the optimum less the action's regret, which is exact when the regret is.

        Args:
            scenario: As for `solve`.
            action: One of those that `observe` returned.

        Returns:
            The value; -inf if the action leaves no solution.

        Raises:
            OptionError: If the model overrides neither this method nor `regrets`.
        """
        solution = self.solve(scenario)
        if solution is None:
            return -np.inf
        return solution.value - float(self.regrets(solution, [action])[0])

    def regrets(self, solution: Solution, actions: Sequence[Action]) -> Sequence[float] | Floats:
        """For each action, an upper bound on what `solution` loses if that action comes first.

        All of them together should cost no more than one solve. A model that has no such bound
        leaves this out, and `regret` then pays for exact values, as `expectation` does.

        Args:
            solution: A solution of this step.
            actions: The actions to compare.

        Returns:
            The bounds, (len(actions),).
        """
        raise self._missing("regrets or forced_value", "comparing actions")

    def advance(self, solution: Solution, taken: Action) -> Solution | None:
        """Carry a solution of the last step over to this one.

        Args:
            solution: A solution of the last step.
            taken: The action that the agent took at that step.

        Returns:
            The solution with this step's `action` and `moves`, or None if it no longer fits. For a
            service guarantee to hold, a solution whose own action was taken must always fit.
        """
        raise self._missing("advance", "pool")

    def advance_pool(self, pool: Sequence[Solution], taken: Action) -> list[Solution]:
        """Return what `advance` keeps of the pool. Override it to advance them all at once."""
        carried = (self.advance(solution, taken) for solution in pool)
        return [solution for solution in carried if solution is not None]

    def solve_from(self, scenario: Scenario, start: Solution) -> Solution | None:
        """Like `solve`, with a solution from the pool as a warm start."""
        return self.solve(scenario)

    def solve_fixed(self, scenario: Scenario, leader: Solution) -> Solution | None:
        """Like `solve`, but each machine or vehicle first serves whom it does in `leader`."""
        raise self._missing("solve_fixed", "second_batch")

    def solves_due(self, budget: int, pool: Sequence[Solution]) -> int:
        """How many new solutions are worth adding to the pool at this step.

        The agent never makes more than `budget`, and makes at least one if the pool is empty.
        """
        return budget

    def offer(self) -> Offer | None:
        """If this step accepts or rejects a new request, its two actions.

        At such a step `solve` and `advance` leave that request out, and `insert` adds it.
        """
        return None

    def insert(self, solution: Solution) -> Solution | None:
        """Repair a solution to serve the offered request too; None if it cannot."""
        raise self._missing("insert", "guarantee")

    def wait(self) -> Action | None:
        """The action that commits to nothing, or None if this step does not allow it."""
        raise self._missing("wait", "least_commitment")

    def postpone(self, solution: Solution) -> Solution:
        """Return the solution changed to wait wherever its next request is only a sampled one.

        Under `least_commitment` the result casts this step's vote. The pool keeps the original.
        """
        return solution

    def move_regrets(
        self, solution: Solution, resource: int, moves: Sequence[Hashable]
    ) -> Sequence[float] | Floats:
        """Like `regrets`, for each possible next move of the machine or vehicle `resource`."""
        raise self._missing("move_regrets", "pointwise regret")

    def _missing(self, method: str, purpose: str) -> OptionError:
        return OptionError(f"{purpose} needs {method}, which {type(self).__name__} does not have")


def supplies(model: SamplingModel, method: str) -> bool:
    """Whether the model has its own version of an optional method."""
    return getattr(type(model), method) is not getattr(SamplingModel, method)


def require_method(model: SamplingModel, method: str, option: str) -> None:
    """Refuse an option when the agent is built, if the model lacks the method behind it."""
    if not supplies(model, method):
        raise model._missing(method, option)
