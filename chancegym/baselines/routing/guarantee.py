"""A service guarantee for the shipped network, which alone can lose an accepted customer."""

from typing import Any

import gymnasium as gym

from chancegym.baselines.learned.agent import shipped_agent
from chancegym.baselines.routing.greedy import NearestNeighbour
from chancegym.baselines.routing.planning import after_order
from chancegym.core.arrays import Info, Observation
from chancegym.core.options import flag
from chancegym.envs.routing.state import REJECT, State


class GuaranteedNetwork(NearestNeighbour):
    """The shipped network, overruled by `greedy` where a move risks an accepted customer.

    `greedy` also has to agree to each acceptance. `guarantee=False` gives the network alone.
    """

    def __init__(self, env: gym.Env[Any, Any], *, guarantee: bool = True) -> None:
        super().__init__(env)
        self._network, self._guarantee = shipped_agent(env), flag("guarantee", guarantee)
        self.record, self.note = self._network.record, self._network.note
        if guarantee:
            self.note += "; greedy takes over where a move would risk an accepted customer"

    def act(self, obs: Observation, info: Info) -> int:
        proposal: int = self._network.act(obs, info)
        if proposal == REJECT or not self._guarantee:
            return proposal
        state = State.from_info(self._problem, info)
        if not state.request and self._adopt_plan(after_order(state, proposal)):
            return proposal
        return super().act(obs, info)
