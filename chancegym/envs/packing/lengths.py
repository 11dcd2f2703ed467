"""The draws of the items' actual lengths."""

from typing import NamedTuple

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Ints, frozen
from chancegym.core.jit import kernel, stepper
from chancegym.envs.packing.arrivals import LENGTHS
from chancegym.envs.packing.items import Items
from chancegym.envs.packing.problem import Problem


class Lengths(NamedTuple):
    """The lengths' distribution as kernels take it. An empty array stands for None."""

    mean: Floats
    std: Floats
    correlation: Floats
    noise: int
    true_moments: Floats


def make_lengths(problem: Problem, items: Items) -> Lengths:
    """Return the kernels' form of the distribution of these items' lengths."""
    return Lengths(
        frozen(items.mean),
        frozen(items.std),
        frozen(np.zeros((0, 0, 0)) if items.correlation is None else items.correlation),
        chance.NOISES.index(problem.noise),
        frozen(problem.true_moments or ()),
    )


def draw_lengths(problem: Problem, types: Ints, key: rng.Key, count: int) -> Floats:
    """Draw `count` samples of each item's actual length in each bin: (count, n_bins, n_items).

    Correlated lengths are linear mixtures of independent draws, with the right mean and covariance.
    """
    lengths = make_lengths(problem, problem.items)
    draw = _draw_correlated if lengths.correlation.size else _draw_independent
    return draw(lengths, types.astype(np.float64), key, count)


@kernel
def add_drawn_lengths(
    lengths: Lengths, types: Floats, assignment: Floats, key: rng.Key, loads: Floats
) -> None:
    """Add to each bin's load its items' lengths in the first sample of `draw_lengths`."""
    if lengths.correlation.size:
        drawn = _draw_correlated(lengths, types, key, 1)
        for item, bin_ in enumerate(assignment):
            loads[int(bin_)] += drawn[0, int(bin_), item]
    else:
        for item, bin_ in enumerate(assignment):
            loads[int(bin_)] += _draw_length(lengths, int(bin_), int(types[item]), key, item)


@stepper
def _draw_length(lengths: Lengths, bin_: int, type_: int, key: rng.Key, counter: int) -> float:
    """Draw the length of one independent item."""
    mean, std = _true_moments(lengths, bin_, type_)
    return chance.draw(lengths.noise, mean, std, rng.stream(key, LENGTHS), counter)


@kernel
def _draw_independent(lengths: Lengths, types: Floats, key: rng.Key, count: int) -> Floats:
    n_bins, n_items = len(lengths.mean), len(types)
    draws = np.empty((count, n_bins, n_items))
    for sample in range(count):
        for bin_ in range(n_bins):
            for item in range(n_items):
                counter = sample * n_items + item
                draws[sample, bin_, item] = _draw_length(
                    lengths, bin_, int(types[item]), key, counter
                )
    return draws


@kernel
def _draw_correlated(lengths: Lengths, types: Floats, key: rng.Key, count: int) -> Floats:
    """Draw the lengths of correlated items of these types: (count, n_bins, n_items)."""
    n_bins, n_items = len(lengths.mean), len(types)
    draws, standard = np.empty((count, n_bins, n_items)), np.empty(n_items)
    for bin_ in range(n_bins):
        if bin_ < len(lengths.correlation):  # else all bins share the first one's
            mixing = _square_root(lengths.correlation[bin_], types)
        for sample in range(count):
            for item in range(n_items):
                counter = sample * n_items + item
                standard[item] = _standardized(lengths, bin_, int(types[item]), key, counter)
            for item in range(n_items):
                mean, std = _true_moments(lengths, bin_, int(types[item]))
                mixed = 0.0
                for other in range(n_items):
                    mixed += mixing[item, other] * standard[other]
                draws[sample, bin_, item] = mean + std * mixed
    return draws


@stepper
def _true_moments(lengths: Lengths, bin_: int, type_: int) -> tuple[float, float]:
    if lengths.true_moments.size:
        return lengths.true_moments[0], lengths.true_moments[1]
    return lengths.mean[bin_, type_], lengths.std[bin_, type_]


@stepper
def _standardized(lengths: Lengths, bin_: int, type_: int, key: rng.Key, counter: int) -> float:
    """Draw with mean 0 and std 1. The mixing needs that even of an item whose std is 0."""
    mean, std = _true_moments(lengths, bin_, type_)
    if std <= 0.0:
        mean = std = 1.0
    return (chance.draw(lengths.noise, mean, std, rng.stream(key, LENGTHS), counter) - mean) / std


@kernel
def _square_root(by_type: Floats, types: Floats) -> Floats:
    """Return the symmetric root of the items' correlation matrix.

    It is unique, so the draws do not depend on how LAPACK picks eigenvectors.
    """
    size = len(types)
    matrix = np.empty((size, size))
    for one in range(size):
        for two in range(size):
            matrix[one, two] = 1.0 if one == two else by_type[int(types[one]), int(types[two])]
    values, vectors = np.linalg.eigh(matrix)
    for column in range(size):
        scale = values[column] ** 0.25 if values[column] > 1e-12 else 0.0
        for row in range(size):
            matrix[row, column] = scale * vectors[row, column]
    return matrix @ matrix.T
