"""The random draws of MarkovBandit: the states at which the arms arrive."""

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.binomial import BINOMIAL_ROWS, binomials
from chancegym.core.jit import stepper
from chancegym.envs.bandit.state import Model
from chancegym.envs.columns import PerEnv

#: The rows of workspace that `draw_moves` needs.
DRAW_ROWS = 4 + BINOMIAL_ROWS


@stepper
def draw_moves(
    model: Model, keys: PerEnv, times: PerEnv, chosen: Floats, counts: Floats, work: Floats
) -> None:
    """Fill in the arms per state after a step, from the arms per state and action in it.

    Each group of arms moves by one multinomial draw, made as a chain of binomial draws.
    """
    n, (n_states, n_actions, _) = len(times), chosen.shape
    streams, draws = work[0].view(np.uint64), work[1].view(np.uint64)
    left, arrived = work[2], work[3]
    for e in range(n):
        streams[e] = rng.stream(keys[e], times[e])
    for s in range(n_states):
        for e in range(n):
            counts[s, e] = 0.0
    for s in range(n_states):
        for a in range(n_actions):
            for e in range(n):
                left[e] = chosen[s, a, e]
            for target in range(n_states - 1):
                any_left = False
                for e in range(n):
                    draws[e] = rng.stream(streams[e], (s * n_actions + a) * n_states + target)
                    any_left |= left[e] > 0.0
                if not any_left:
                    break
                binomials(n, draws, left, model.moves[s, a, target], arrived, work[4:])
                for e in range(n):
                    counts[target, e] += arrived[e]
                    left[e] -= arrived[e]
            for e in range(n):
                counts[n_states - 1, e] += left[e]
