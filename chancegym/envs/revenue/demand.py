"""How booking requests arrive."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from chancegym.core.arrays import Floats, Ints, frozen

_POISSON_SLOTS = 200


@dataclass(frozen=True, eq=False)
class Demand:
    """Requests over a horizon of equal slots. Time is counted in slots.

    Either a slot has at most one request, or requests are a Poisson process. In that case a
    product's rate may be multiplied by a hidden intensity, which it can share with other products.
    An intensity is Gamma with mean 1, and is drawn anew in each of `periods` equal periods.
    """

    rates: Floats
    """The mean number of requests, by slot and product."""
    one_per_slot: bool
    groups: Ints
    """Each product's group, or -1 for none. The products of a group share one intensity."""
    shapes: Floats = field(default_factory=lambda: frozen([]))
    """The Gamma shape of each intensity."""
    periods: int = 1

    @classmethod
    def slotted(cls, probabilities: Floats) -> "Demand":
        """At most one request in a slot, with `probabilities[slot, product]`."""
        return cls(frozen(probabilities), True, frozen([-1] * probabilities.shape[1], np.int64))

    @classmethod
    def poisson(
        cls, means: Floats, curves: Floats, groups: Ints, shapes: Floats, periods: int
    ) -> "Demand":
        """Poisson requests, spread over the horizon by each product's two Beta parameters."""
        from scipy.special import betainc

        edges = np.linspace(0, 1, periods * math.ceil(_POISSON_SLOTS / periods) + 1)
        shares = np.diff(betainc(*curves.T, edges[:, None]), axis=0).clip(0)
        return cls(frozen(means * shares), False, frozen(groups, np.int64), frozen(shapes), periods)

    @property
    def n_slots(self) -> int:
        return len(self.rates)

    @property
    def period_length(self) -> int:
        return self.n_slots // self.periods

    @cached_property
    def cumulative(self) -> Floats:
        """The mean number of requests before each slot and before the end, by product."""
        return frozen(np.vstack([np.zeros_like(self.rates[0]), np.cumsum(self.rates, axis=0)]))

    @cached_property
    def thresholds(self) -> Floats:
        """With one request a slot: a sorted table for drawing all slots in one search.

        Slot t covers [t, t + 1), divided among the products and then "no request" by probability.
        """
        within = np.column_stack([np.cumsum(self.rates, axis=1).clip(0, 1), np.ones(self.n_slots)])
        return frozen((within + np.arange(self.n_slots)[:, None]).ravel())

    def between(self, start: float, stop: float) -> Floats:
        """Return each product's mean number of requests from `start` to just before `stop`."""
        return (self._before(stop) - self._before(start)).clip(0)

    def time_after(self, start: float, requests: int) -> float:
        """Return when `requests` more are expected to have come, at the latest the end."""
        if not requests:
            return start
        totals, times = self.cumulative.sum(axis=1), np.arange(self.n_slots + 1)
        # Without the 1e-6, rounding error could add a whole slot.
        wanted = np.interp(start, times, totals) + requests - 1e-6
        return float(np.interp(wanted, totals, times))

    def by_group(self, values: Floats) -> Floats:
        """Sum (..., n_products) over each group's products, giving (..., n_groups)."""
        totals = np.zeros((*values.shape[:-1], len(self.shapes) + 1))
        np.add.at(totals.T, self.groups, values.T)
        return totals[..., :-1]

    def by_product(self, values: Floats, otherwise: float) -> Floats:
        """Expand (..., n_groups) to (..., n_products); `otherwise` for those in no group."""
        last = np.full((*values.shape[:-1], 1), otherwise)
        return np.concatenate([values, last], axis=-1)[..., self.groups]

    def _before(self, time: float) -> Floats:
        if self.one_per_slot:
            time = math.ceil(time)
        slot = min(int(time), self.n_slots - 1)
        before: Floats = self.cumulative[slot] + (time - slot) * self.rates[slot]
        return before
