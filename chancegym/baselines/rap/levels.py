"""Three numbers that describe a run of requests, by which episodes are compared.

They are the log of the revenue per unit of use, the log of the use per request, and the spread of
the first among the requests. Use is summed over the resources, in capacity per request.
"""

import numpy as np
from numpy.typing import ArrayLike

from chancegym.baselines.rap.pricing import as_offers
from chancegym.core.arrays import Floats, Ints
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests
from chancegym.solvers.rap.screening import ordinary_revenue, withdraw_useless

PRICE, USE, SPREAD = range(3)


def request_totals(requests: Requests, problem: Problem) -> Floats:
    """Return each request's absolute revenue, its use and their geometric mean, of shape (n, 3).

    The first two are means over its schemes, without those that are never worth taking.
    """
    offers = as_offers(requests, problem)
    capacity = np.full(problem.n_resources, float(problem.n_requests))
    withdraw_useless(offers, capacity, np.array(problem.safety))
    sizes = np.abs(offers.revenue)
    counted = offers.offered * (sizes <= ordinary_revenue(offers)[1])
    counted /= np.maximum(counted.sum(axis=0, keepdims=True), 1.0)
    revenue, use = (
        np.einsum("lt,lt->t", counted, sizes),
        np.einsum("lt,ljt->t", counted, offers.mean),
    )
    return np.stack([revenue, use, np.sqrt(revenue * use)], axis=1)


class Levels:
    """The levels of any part of some episodes.

    Args:
        totals: The `request_totals` of the episodes, end to end.
        lengths: The number of requests in each.
        typical: The totals of a typical request, for an episode that has none above 0.
    """

    def __init__(self, totals: Floats, lengths: Ints, typical: Floats | None = None) -> None:
        self._totals, self.lengths = totals, lengths
        self._starts = np.cumsum(lengths) - lengths
        self._sums = np.concatenate([np.zeros((1, 3)), np.cumsum(totals, axis=0)])
        typical = totals.mean(axis=0) if typical is None else typical
        means = np.add.reduceat(totals, self._starts) / lengths[:, None]
        self._means = np.where(means > 0, means, np.where(typical > 0, typical, 1.0))

    def between(self, start: ArrayLike, stop: ArrayLike) -> Floats:
        """Return the levels of each episode's requests from `start` up to `stop`: (episodes, 3).

        Each part gets one more request, the episode's mean, so that even an empty one has levels.
        """
        first, last = self._starts + np.asarray(start, int), self._starts + np.asarray(stop, int)
        revenue, use, both = np.log(self._sums[last] - self._sums[first] + self._means).T
        # This is the standard deviation of log(revenue / use), if that is Gaussian.
        spread = np.sqrt(np.maximum(4 * (revenue + use) - 8 * both, 0.0))
        return np.stack([revenue - use, use - np.log(last - first + 1), spread], axis=1)

    def sampling_variance(self) -> Floats:
        """Return the variance that chance alone gives each level of all the requests together."""
        n = len(self._totals)
        revenue, use, _ = (self._totals / (n * self._means[0])).T
        of_price, of_use = ((revenue - use) ** 2).sum(), ((use - 1 / n) ** 2).sum()
        return np.array([of_price, of_use, of_price]) + 1 / n**2
