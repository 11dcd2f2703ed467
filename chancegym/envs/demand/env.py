"""The base of the environments that can replay a demand log."""

from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.layout import Layout
from chancegym.envs.base import Problem
from chancegym.envs.demand.drawn import BurstyDemand
from chancegym.envs.demand.log import DemandEpisode, DemandLog
from chancegym.envs.kernel import Dynamics, KernelEnv


class DemandEnv(KernelEnv[Problem]):
    """An environment whose demand is drawn, or else replayed from a log.

    Attributes:
        in_sample: Whether the problem's means and spreads come from the steps that are played.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        action_space: gym.spaces.Space[Any],
        dynamics: Dynamics,
        render_mode: str | None,
        source: DemandLog | BurstyDemand | None,
    ) -> None:
        log = source if isinstance(source, DemandLog) else None
        backtest = None if log is None else log.backtest
        super().__init__(problem, layout, action_space, dynamics, render_mode, backtest)
        self._log, self._bursty = log, source if isinstance(source, BurstyDemand) else None
        self.in_sample = log is not None and log.in_sample

    @property
    def demand_episode(self) -> DemandEpisode | None:
        """What agents may know of the present episode; None unless demand is logged or bursty."""
        if self._bursty is not None:
            return self._bursty.episode()
        return None if self._log is None else self._log.episode(self._episode)

    @property
    def horizon(self) -> int:
        """The number of steps in the present episode."""
        if self.backtest is None:
            return int(self._dynamics.model.horizon)
        return int(self.backtest.lengths[self._episode])

    def phases(self, period: int) -> Ints:
        """Return the place of each step of the present episode in a season of `period` steps."""
        episode = self.demand_episode
        return np.arange(self.horizon) % period if episode is None else episode.phases

    def hindsight_demand(self) -> Floats | None:
        """Return the present episode's whole demand, for its bound; None as `demand_episode`."""
        if self._bursty is not None:
            self._require_episode()
            return self._bursty.demand_of(self._key)
        return None if self._log is None else self._log.demand_of(self._episode)

    def hidden_state(self) -> Floats | None:
        """Return each product's or path's present level of demand: for references, not agents.

        It is None unless demand is bursty.

        Raises:
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        self._require_episode()
        return None if self._bursty is None else self._bursty.levels_at(self._key, self._time)
