"""The random draws of MarkovBandit: the states at which the arms arrive."""

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.core.variates import binomial
from chancegym.envs.bandit.state import Model


@stepper
def draw_moves(model: Model, key: rng.Key, time: int, chosen: Floats, counts: Floats) -> None:
    """Fill in the arms per state after step `time`, from the arms per state and action in it.

    Each group of arms moves by one multinomial draw, made as a chain of binomial draws.
    """
    (n_states, n_actions), stream = chosen.shape, rng.stream(key, time)
    for s in range(n_states):
        counts[s] = 0.0
    for s in range(n_states):
        for a in range(n_actions):
            left = int(chosen[s, a])
            for target in range(n_states - 1):
                if left == 0:
                    break
                draw = rng.stream(stream, (s * n_actions + a) * n_states + target)
                arrived = binomial(draw, left, model.moves[s, a, target])
                counts[target] += arrived
                left -= arrived
            counts[n_states - 1] += left
