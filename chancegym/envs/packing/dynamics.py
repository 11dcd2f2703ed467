"""The bins' state as items are placed."""

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats, Info, Mask
from chancegym.core.jit import kernel
from chancegym.envs.packing.arrivals import Episode
from chancegym.envs.packing.problem import Problem


class Bins:
    """One episode's bins. `time` items are placed, and the next one waits.

    Attributes:
        assignment: (n_items,), each item's bin, or -1.
        unseen: (n_types,), the items of each type that the later ones are drawn from.
        mean, std, violation, satisfaction: (n_bins,), of each bin's load.
        own_variance: (n_bins,), the load's variance if its items were independent.
        covariance: (n_bins, n_types), of the load with a further item; None if independent.
        price: (n_bins,), the cost of taking the waiting item, opening the bin included.
        after: (n_bins,), the mean load plus the safety margin with the waiting item.
    """

    def __init__(self, problem: Problem, episode: Episode) -> None:
        self.problem, self.episode, self.time = problem, episode, 0
        items, n_bins = problem.items, problem.n_bins
        self.assignment = np.full(problem.n_items, -1)
        self.is_open = np.zeros(n_bins, np.bool_)
        self.opening_cost = problem.opening_cost_at(episode.capacity).copy()
        # Variances add and standard deviations do not, so the running totals are variances.
        self.mean, self.variance, self.own_variance = np.zeros((3, n_bins))
        self.covariance = None if items.correlation is None else np.zeros(items.mean.shape)
        unseen = (
            items.listed
            if problem.order != "file" and problem.reveal == "online"
            else episode.types
        )
        self.unseen = np.bincount(unseen, minlength=items.n_types)
        self.std, self.violation, self.satisfaction = np.zeros((3, n_bins))
        self._present_next_item()

    @property
    def done(self) -> bool:
        return self.time == self.problem.n_items

    def place(self, bin_: int) -> float:
        """Put the waiting item into a bin, and return what that costs."""
        items, type_ = self.problem.items, self.episode.types[self.time]
        price = float(self.price[bin_])
        self.assignment[self.time], self.is_open[bin_], self.opening_cost[bin_] = bin_, True, 0.0
        self.mean[bin_] += self.item_mean[bin_]
        self.variance[bin_] += self._added_variance[bin_]
        self.own_variance[bin_] += self.item_std[bin_] ** 2
        if self.covariance is not None and items.correlation is not None:
            correlation = items.correlation[bin_ % len(items.correlation), type_]
            self.covariance[bin_] += correlation * self.item_std[bin_] * items.std[bin_]
        self.time += 1
        self._present_next_item()
        return price

    def cheapest(self, among: Mask) -> int:
        """Return the bin of `among` in which the waiting item costs least."""
        return int(np.where(among, self.price, np.inf).argmin())

    def _present_next_item(self) -> None:
        """Assess the bins as they are, and as they would be with the next item."""
        problem, items, capacity = self.problem, self.problem.items, self.episode.capacity
        limits = (capacity, problem.safety, problem.ambiguity)
        self.std, self.violation, self.satisfaction = _assess(
            self.mean, self.variance, self.own_variance, *limits
        )
        if self.done:
            self.item_mean = self.item_std = self.item_cost = self.after = np.zeros(problem.n_bins)
            self.eligible, self.mask = np.zeros_like(self.is_open), np.ones_like(self.is_open)
            return
        type_ = self.episode.types[self.time]
        if problem.order != "resample" or problem.reveal == "all":
            self.unseen[type_] -= 1
        self.eligible = items.eligible[:, type_]
        self.item_mean, self.item_std = items.mean[:, type_], items.std[:, type_]
        self.item_cost = self.episode.assignment_cost[:, self.time]
        self.price = self.item_cost + self.opening_cost
        own = self.item_std**2
        self._added_variance = (
            own if self.covariance is None else own + 2 * self.covariance[:, type_]
        )
        mean, variance = self.mean + self.item_mean, self.variance + self._added_variance
        std, violation, _ = _assess(mean, variance, self.own_variance + own, *limits)
        self.after = mean + problem.safety * std
        self.mask = self.eligible & (violation == 0)
        if not self.mask.any():
            harm = np.where(self.eligible, (violation - self.violation) / capacity, np.inf)
            self.mask[self.cheapest(harm == harm.min())] = True

    def report(self) -> Info:
        """Return the info keys that describe the state."""
        problem, episode = self.problem, self.episode
        types, costs = episode.types.copy(), episode.assignment_cost
        if problem.reveal == "online":
            types[self.time + 1 :], costs = -1, self.item_cost[:, None]
        shortfall = np.maximum(problem.confidence - self.satisfaction, 0)
        return {
            "action_mask": self.mask.copy(),
            "satisfaction_prob": self.satisfaction.copy(),
            "violation": self.violation.copy(),
            "chance_penalty": float(shortfall.sum() / problem.n_bins),
            "bins_open": int(np.count_nonzero(self.is_open)),
            "assignment": self.assignment.copy(),
            "capacity": episode.capacity.copy(),
            "item_types": types,
            "assignment_cost": costs.copy(),
        }


@kernel
def _assess(
    mean: Floats,
    variance: Floats,
    own_variance: Floats,
    capacity: Floats,
    safety: Floats,
    ambiguity: chance.Ambiguity,
) -> tuple[Floats, Floats, Floats]:
    """Each bin's standard deviation, violation and probability of fitting."""
    std, violation, satisfaction = np.zeros(len(mean)), np.empty(len(mean)), np.empty(len(mean))
    for i in range(len(mean)):
        # Where items cancel each other, the square root would magnify rounding error.
        if variance[i] > 1e-12 * own_variance[i]:
            std[i] = np.sqrt(variance[i])
        violation[i] = chance.violation(mean[i], std[i], capacity[i], safety[i])
        satisfaction[i] = chance.satisfaction(mean[i], std[i], capacity[i], ambiguity)
    return std, violation, satisfaction
