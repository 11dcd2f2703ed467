"""A policy that remembers its episode, and so cannot be a function of one observation."""

from collections.abc import Sequence
from typing import ClassVar

from chancegym.baselines.learned.policy_network import PolicyNetwork
from chancegym.baselines.learned.weights import Layers, Weights
from chancegym.core.arrays import Floats
from chancegym.core.registry import Agent


class StatefulNetwork(PolicyNetwork):
    """A network with its own agent and its own rollouts. Only evolution strategies train it.

    Its agent always keeps to the mask.
    """

    standardize = False
    any_size = True
    n_inputs: ClassVar[int]

    def agent(self, weights: Weights, name: str) -> Agent:
        """Return the agent of these weights; `name` is for errors."""
        raise NotImplementedError

    def returns(
        self, weights: Weights, members: Sequence[Layers], seed: int, general: bool
    ) -> tuple[Floats, int]:
        """Play one episode with each member's layers in `weights`; return the returns and steps.

        The episode is the environment's for that seed, or with `general` that of a random problem.
        """
        raise NotImplementedError
