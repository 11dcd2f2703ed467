"""The optimal schedule in hindsight."""

import numpy as np

from chancegym.core.bounds import Bound
from chancegym.envs.packets.env import PacketSchedulingEnv
from chancegym.solvers.packets.scheduling import most_weight


def hindsight_bound(env: PacketSchedulingEnv) -> Bound:
    """The weight that the best schedule serves, knowing all of the episode's arrivals."""
    problem = env.problem
    order = np.argsort(-problem.weights, kind="stable")
    arrivals = env.hindsight().take(order, axis=1)
    value = most_weight(arrivals, problem.weights[order], problem.lifetime)
    return Bound(value, "hindsight", "the optimal schedule")
