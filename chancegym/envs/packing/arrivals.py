"""What a seed decides: the bins, the items in their order, their costs and their actual lengths."""

from dataclasses import dataclass

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import kernel
from chancegym.envs.packing.problem import CAPACITY_RANGE, Problem

_CAPACITIES, _ORDER, _COSTS, _LENGTHS = range(4)


@dataclass(frozen=True, eq=False)
class Episode:
    """What an episode's seed decides, with the items in their order of arrival.

    Attributes:
        capacity: (n_bins,).
        types: (n_items,), each item's index in `problem.items`.
        assignment_cost: (n_bins, n_items).
    """

    capacity: Floats
    types: Ints
    assignment_cost: Floats


def draw_episode(problem: Problem, key: rng.Key) -> Episode:
    """Return the episode of a key."""
    capacity, listed, n_items = problem.capacity, problem.items.listed, problem.n_items
    if capacity is None:
        draws = rng.uniforms(rng.substream(key, _CAPACITIES), problem.n_bins)
        capacity = np.interp(draws, (0, 1), CAPACITY_RANGE)
    if problem.order == "resample":
        draws = rng.uniforms(rng.substream(key, _ORDER), n_items)
        listed = listed[(draws * len(listed)).astype(np.int64)]
    elif problem.order == "shuffle":
        listed = listed[np.argsort(rng.uniforms(rng.substream(key, _ORDER), len(listed)))]
    types = listed[:n_items]
    draws = rng.uniforms(rng.substream(key, _COSTS), n_items * problem.n_bins)
    return Episode(capacity, types, costs_of(problem, types, draws.reshape(n_items, -1).T))


def costs_of(problem: Problem, types: Ints, uniforms: Floats) -> Floats:
    """The costs of assigning items of these types, given a uniform draw for each bin and item."""
    low, high = problem.assignment_cost
    own = 0.0 if problem.items.cost is None else problem.items.cost[:, types]
    return own + low + (high - low) * uniforms


def draw_lengths(problem: Problem, types: Ints, key: rng.Key, count: int) -> Floats:
    """Draw `count` samples of each item's actual length in each bin: (count, n_bins, n_items).

    Correlated lengths are linear mixtures of independent draws, with the right mean and covariance.
    """
    items, noise = problem.items, chance.NOISES.index(problem.noise)
    mean, std = items.mean.take(types, axis=1), items.std.take(types, axis=1)
    if problem.true_moments is not None:
        mean[:], std[:] = problem.true_moments
    key, correlation = rng.substream(key, _LENGTHS), items.correlation_of(types)
    if correlation is None:
        return _independent(noise, mean, std, key, count)
    # The mixing needs a standardized draw for every item, even one whose std is 0.
    centre, spread = np.where(std > 0, mean, 1.0), np.where(std > 0, std, 1.0)
    standard = (_independent(noise, centre, spread, key, count) - centre) / spread
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root is unique, so the draws do not depend on how LAPACK picks eigenvectors.
    roots = np.sqrt(np.where(values > 1e-12, values, 0))
    mixing = vectors * roots[:, None] @ vectors.transpose(0, 2, 1)
    return mean + std * (standard.transpose(1, 0, 2) @ mixing).transpose(1, 0, 2)


@kernel
def _independent(noise: int, mean: Floats, std: Floats, key: rng.Key, count: int) -> Floats:
    n_bins, n_items = mean.shape
    lengths = np.empty((count, n_bins, n_items))
    for draw in range(count):
        for bin_ in range(n_bins):
            for item in range(n_items):
                lengths[draw, bin_, item] = chance.draw(
                    noise, mean[bin_, item], std[bin_, item], key, draw * n_items + item
                )
    return lengths
