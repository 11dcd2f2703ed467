"""Evolution strategies: a gradient from pairs of opposite perturbations.

This is the basic random search of Mania, Guy and Recht ("Simple random search provides a
competitive approach to reinforcement learning", 2018). Both members of a pair play the same
episode, so that its luck cancels from their difference.
"""

import numpy as np

from chancegym.core.arrays import Floats


def perturb(
    theta: Floats, rng: np.random.Generator, pairs: int, noise: float
) -> tuple[Floats, Floats]:
    """Return random directions (pairs, parameters), and the population (2 × pairs, parameters).

    Members i and `pairs` + i lie on either side of `theta`, along direction i.
    """
    directions = rng.standard_normal((pairs, len(theta)))
    return directions, theta + noise * np.concatenate([directions, -directions])


def ascend(theta: Floats, directions: Floats, returns: Floats, rate: float) -> Floats:
    """Return `theta` after a step towards the members of `perturb` that earned more.

    The step is divided by the size of the pairs' differences, so `rate` has no unit of reward.
    They are not replaced by ranks, which would make light of rare, large losses.
    """
    gains = returns[: len(directions)] - returns[len(directions) :]
    size = np.sqrt(np.mean(gains**2))
    return theta + rate * (gains / size) @ directions / len(directions) if size > 0 else theta
