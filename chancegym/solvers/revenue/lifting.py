"""Piecewise-linear functions of demand, written by their values at the break points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Lifting:
    """A box of demands by period and product, with each side cut into equal pieces.

    A demand is lifted to its interpolation weights on the break points of its side. They lie in
    a simplex, so a function that is linear in them is largest at a break point, and a sum of
    such functions of different demands is largest where each of them is.
    """

    breaks: Floats
    """By period, product and break point."""
    mean: Floats
    """The expected weights, of the same shape."""

    @classmethod
    def between_quantiles(cls, pmf: Floats, pieces: int, tail: float) -> "Lifting":
        """Build the box between the `tail` and 1 − `tail` quantiles of `pmf[..., count]`."""
        cdf = np.cumsum(pmf, axis=-1)
        low, high = (cdf < tail).sum(axis=-1), (cdf < 1 - tail).sum(axis=-1)
        breaks = np.linspace(low, high, pieces + 1, axis=-1)
        mean = np.zeros_like(breaks)
        for count in range(high.max()):
            mean += pmf[..., count, None] * lift(breaks, np.full(low.shape, count))
        # All larger demands are at the top of the box.
        mean += (1 - mean.sum(axis=-1, keepdims=True)).clip(0) * lift(breaks, high)
        return cls(breaks, mean)


def lift(breaks: Floats, demand: Floats | Ints) -> Floats:
    """Return each demand's weights on its break points. Outside the box it counts as the edge."""
    pieces = breaks.shape[-1] - 1
    low, width = breaks[..., 0], breaks[..., -1] - breaks[..., 0]
    position = pieces * np.clip(demand - low, 0, width) / np.where(width > 0, width, 1)
    return np.maximum(1 - np.abs(position[..., None] - np.arange(pieces + 1)), 0)


@dataclass(frozen=True)
class SalesRule:
    """Sales in each period and of each product, as a function of the demands so far."""

    value: float
    """The expected revenue in the linear program, which is not the revenue of a policy."""
    breaks: Floats
    own: Floats
    """The part that follows the product's own demand in the period, at its break points."""
    history: Any
    """A sparse matrix from the lifted demands to the rest of the sales, both flattened."""

    def sales(self, demand: Floats | Ints) -> Floats:
        """Return what the rule sells.

        Args:
            demand: (periods, n_products), the requests in each period.

        Returns:
            The sales, of the same shape.
        """
        return (self.own * lift(self.breaks, demand)).sum(axis=-1) + self._from_history(demand)

    def limits(self, demand: Floats | Ints) -> Floats:
        """Return the booking limits: where sales stop rising with the product's own demand.

        Args:
            demand: (periods, n_products), the requests in each period.

        Returns:
            The limits, of the same shape. A period's row depends only on earlier rows of `demand`.
        """
        return self.own.max(axis=-1) + self._from_history(demand)

    def _from_history(self, demand: Floats | Ints) -> Floats:
        sales: Floats = self.history @ lift(self.breaks, demand).ravel()
        return sales.reshape(demand.shape)
