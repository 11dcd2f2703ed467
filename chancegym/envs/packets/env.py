"""PacketScheduling-v0."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats
from chancegym.envs.kernel import KernelEnv
from chancegym.envs.packets.arrivals import Counts, draw_arrivals
from chancegym.envs.packets.dynamics import make_dynamics
from chancegym.envs.packets.observation import make_layout
from chancegym.envs.packets.problem import OPTIONS, Problem, make_problem
from chancegym.envs.packets.state import CHAIN, LOST, SERVED

if TYPE_CHECKING:
    from chancegym.envs.packets.viewer import Scene


class PacketSchedulingEnv(KernelEnv[Problem]):
    """Online scheduling of weighted packets that expire.

    ## Description
    Packets of several classes arrive in bursts, driven by a Markov chain per class. One packet is
    served at each step, and a packet that has waited `lifetime` steps unserved is lost (Bent and
    Van Hentenryck, "Online Stochastic and Robust Optimization", 2004, section 6).

    ## Actions
    Action c serves the oldest packet of class c, or nothing if the class has none. The mask shows
    the classes with a packet waiting, or all classes when the queue is empty.

    ## Observations
    The queue, the chains' states or the belief about them, and the time left; see `layout`.

    ## Rewards
    The weight of the packet served.

    ## Start and end
    The queue starts with the first step's arrivals. The episode terminates after `horizon` steps.
    Nothing arrives in the last `lifetime` + 1, so every packet is either served or lost.

    ## Info
    The suite's keys, with no chance constraint. `cost` is the weight that expired at this step.
    `repair` is 1 if an empty class was chosen, and so nothing served, while other packets waited.

    ## Arguments
    See `options`, or run `chancegym list PacketScheduling-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = gym.spaces.Discrete(problem.n_classes)
        dynamics = make_dynamics(problem)
        super().__init__(problem, make_layout(problem), actions, dynamics, render_mode)

    def hindsight(self) -> Counts:
        """Return all of this episode's arrivals, the future included. Agents must not call it.

        Returns:
            The number of packets, as int32 in shape (`horizon` - `lifetime` - 1, classes).

        Raises:
            gymnasium.error.ResetNeeded: If no episode has been started.
        """
        self._require_episode()
        problem = self.problem
        if problem.table is not None:
            return problem.table.copy()
        arrivals = np.empty((problem.arrival_steps, problem.n_classes), np.int32)
        draw_arrivals(problem.traffic, problem.traffic.initial.copy(), self._key, arrivals)
        return arrivals

    def _scene(self) -> "Scene":
        from chancegym.envs.packets.viewer import Scene

        problem = self.problem
        rows = self._state.reshape(problem.n_classes, -1)
        queue = rows[:, : problem.window]
        return Scene(problem, self._time, queue, self._rates(), rows[:, SERVED], rows[:, LOST])

    def _rates(self) -> Floats:
        """Each class's expected packets a step, as far as the agent can tell."""
        problem, emission = self.problem, self.problem.traffic.emission
        rows = self._state.reshape(problem.n_classes, -1)
        if not problem.traffic_known:
            arrived = rows[:, : problem.window].sum(axis=1) + rows[:, SERVED] + rows[:, LOST]
            return arrived / min(self._time + 1, problem.arrival_steps)
        rates = emission @ np.arange(emission.shape[2])
        if problem.hidden:
            return (rates * rows[:, problem.window :][:, : rates.shape[1]]).sum(axis=1)
        return rates[np.arange(problem.n_classes), rows[:, CHAIN].astype(int)]
