"""The distribution of a resource's need: the amount that serving a step's whole demand would use.

The need is a weighted sum of truncated normals. Its distribution has no closed form, so it is
tabulated by convolution on a grid. With a demand log it is tabulated from the history's errors.
"""

from typing import NamedTuple

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.chance import TOLERANCE
from chancegym.core.jit import stepper

_CELLS = 1125  # odd, so that one cell is centred on the mean, and quick to transform
_REACH = 7.0  # the grid's half-width, in standard deviations
_POOLED_ROWS = 20  # the weight of the pooled variance in each phase's own
_BEYOND = 1.25  # how far errors may reach, as a multiple of the largest in the history


class NeedDistribution(NamedTuple):
    """Each resource's need in each phase, which is a step of the season.

    `below[phase, resource]` is the distribution function on an even grid over `mean` ± `reach`.
    """

    mean: Floats
    reach: Floats
    below: Floats

    def quantiles(self, level: Floats) -> Floats:
        """Return the quantiles, phase × resource, at each resource's probability `level` > 0."""
        level = np.broadcast_to(level, self.mean.shape)[..., None]
        cell = (self.below < level).sum(axis=-1, keepdims=True) - 1
        low, high = (np.take_along_axis(self.below, edge, axis=-1) for edge in (cell, cell + 1))
        place = (cell + (level - low) / (high - low))[..., 0] / _CELLS
        return np.asarray(self.mean + self.reach * (2.0 * place - 1.0))


def tabulate_needs(mean_demand: Floats, sigma: Floats, usage: Floats) -> NeedDistribution:
    """Tabulate each phase of `mean_demand` (phase × product) and each resource."""
    from scipy.special import erf

    bound = np.where(sigma > 0, mean_demand, 0.0)
    deviation = np.sqrt(np.minimum(sigma, bound) ** 2 @ usage**2)
    reach = np.minimum(bound @ usage, _REACH * deviation)
    edges = np.linspace(-1.0, 1.0, _CELLS + 1)
    below = np.zeros((*reach.shape, _CELLS + 1))
    for phase, resource in np.ndindex(reach.shape):
        varying = np.flatnonzero(bound[phase] * usage[:, resource])
        limit, scale = bound[phase, varying, None], np.sqrt(2.0) * sigma[varying, None]
        own_edges = reach[phase, resource] * edges / usage[varying, resource, None]
        masses = np.diff(erf(np.clip(own_edges, -limit, limit) / scale) / erf(limit / scale)) / 2.0
        spectrum = np.fft.rfft(np.fft.ifftshift(masses, axes=1)).prod(axis=0)
        total = np.maximum(np.fft.fftshift(np.fft.irfft(spectrum, _CELLS)), 0.0).cumsum()
        below[phase, resource, 1:] = total / total[-1]
    return NeedDistribution(mean_demand @ usage, reach, below)


def observed_needs(mean: Floats, errors: Floats, phases: Ints) -> NeedDistribution:
    """Tabulate needs about their `mean`, phase × resource, from the `errors` seen at `phases`.

    A resource's errors have one shape, with a scale for each phase. So the distribution keeps the
    history's long tails, and the correlation between products that share the resource.
    """
    squares = np.zeros(mean.shape)
    np.add.at(squares, phases, errors**2)
    counts = np.bincount(phases, minlength=len(mean))[:, None]
    scale = np.sqrt((squares + _POOLED_ROWS * np.mean(errors**2, axis=0)) / (counts + _POOLED_ROWS))
    standard = np.sort(errors / np.where(scale > 0, scale, 1.0)[phases], axis=0)
    reach = _BEYOND * np.abs(standard).max(axis=0)
    # A new error is as likely to fall in any of the gaps between the n old ones, or at either end.
    levels, edges = np.linspace(0.0, 1.0, len(errors) + 2), np.linspace(-1.0, 1.0, _CELLS + 1)
    below = [
        np.interp(edges, np.r_[-1.0, column / (far or 1.0), 1.0], levels)
        for column, far in zip(standard.T, reach, strict=True)
    ]
    return NeedDistribution(np.array(mean), scale * reach, np.tile(below, (len(mean), 1, 1)))


@stepper
def cover_probability(needs: NeedDistribution, phase: int, resource: int, supply: float) -> float:
    """The probability that `supply` covers the need."""
    mean, reach = needs.mean[phase, resource], needs.reach[phase, resource]
    surplus = supply * (1.0 + 2.0 * TOLERANCE) - mean
    if abs(surplus) >= reach:
        return 1.0 if surplus >= 0.0 else 0.0
    place = 0.5 * (surplus / reach + 1.0) * _CELLS
    cell = min(int(place), _CELLS - 1)
    low, high = needs.below[phase, resource, cell], needs.below[phase, resource, cell + 1]
    return float(low + (place - cell) * (high - low))
