"""ChanceRAP's environment on an episode whose requests are supplied one at a time."""

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info, Observation
from chancegym.core.backtest import Backtest
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.envs.rap.episodes import Episodes, Log, Outcomes
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests


class LiveEnv(ChanceRAPEnv):
    """A back-test of one episode, whose rows are blank until their requests arrive.

    A step answers one request and presents the next, which is not known yet. So `offer` fills in
    that row and repeats the step. The agent then sees exactly what it would in a back-test.
    """

    def __init__(self, problem: Problem, past: Episodes, n_requests: int, shift: float) -> None:
        blank = Requests.empty(n_requests, problem.n_schemes, problem.n_resources)
        episodes = past.followed_by(Episodes(blank, np.array([0, n_requests])))
        backtest = Backtest(("live",), np.array([n_requests]), len(problem.past), "data", len(past))
        log = Log(episodes, Outcomes.unknown(n_requests, problem.n_resources), backtest, False)
        self._build(problem, log, None, None)
        self.spec = gym.spec("ChanceRAP-v0")
        self._episodes, self._options = episodes, {"safety_shift": shift}
        self._state_before = self._state
        #: The actions taken so far.
        self.actions: list[int] = []

    @property
    def answered(self) -> Requests:
        """The requests that have been answered."""
        requests = self._episodes[-1]
        return Requests(
            requests.rows[: len(self.actions)], requests.n_schemes, requests.n_resources
        )

    def offer(self, row: np.ndarray) -> tuple[Observation, Info]:
        """Make this row the waiting request, in place of any that was not answered."""
        rows = self._episodes.requests.rows
        # The kernels are compiled for a read-only table.
        rows.flags.writeable = True
        rows[self._episodes.starts[-2] + len(self.actions)] = row
        rows.flags.writeable = False
        if not self.actions:
            return self.reset(seed=0, options=self._options)
        self._state, self._time = self._state_before.copy(), len(self.actions) - 1
        obs, _, _, _, info = self.step(self.actions[-1])
        return obs, info

    def answer(self, action: int) -> Info:
        """Carry out an action on the waiting request, and return the info after it."""
        before = self._state.copy()
        info = self.step(action)[4]
        self._state_before = before
        self.actions.append(int(action))
        return info
