"""The agents that solve each scenario once for each action.

They follow sections 3 and 4 of Bent and Van Hentenryck (2004).
"""

from collections.abc import Sequence

from chancegym.baselines.sampling.base import SamplingAgent, first_best
from chancegym.baselines.sampling.protocol import Action, SamplingModel


class Greedy(SamplingAgent):
    """Take the action with the highest immediate reward.

    Args:
        model: Its `observe` lists that action first.
    """

    def __init__(self, model: SamplingModel) -> None:
        super().__init__(model, horizon=0)

    def _choose(self, actions: Sequence[Action]) -> Action:
        return actions[0]


class Expectation(SamplingAgent):
    """Take the action with the highest mean value over sampled futures.

    Each action costs a solve in each scenario, so there are `budget // len(actions)` scenarios.
    With a budget below the number of actions, it compares the `budget` actions of highest
    immediate reward on one scenario; at budget 1 it is greedy.

    Args:
        model: The environment's offline problem and the distribution of its future.
        budget: The most offline solves at one step.
        horizon: How many steps a sampled future covers; None reaches the end of the episode.
        sampler: A function `(obs, rng, horizon)` that draws futures in place of the model.
        least_commitment: Let waiting compete with the other actions.

    Raises:
        OptionError: If an option is out of range, or needs a method that the model lacks.
    """

    def _choose(self, actions: Sequence[Action]) -> Action:
        return self._best_on_average(actions)


class Hedging(SamplingAgent):
    """Take the action whose worst deviation from a sampled future's optimum is least.

    It has the arguments and errors of `Expectation`, and spends its budget in the same way.
    """

    def _choose(self, actions: Sequence[Action]) -> Action:
        if min(len(actions), self.budget) == 1:
            return actions[0]
        values = self._forced_values(actions)
        # The optimum begins with one of the actions, so it needs no solve of its own.
        optimum = values.max(axis=1, keepdims=True)
        worst = (optimum - values).max(axis=0, initial=0.0)
        # Deviations carry the rounding error of the values, so ties are judged at that scale.
        return actions[first_best(abs(optimum).max(initial=0.0) - worst)]
