"""The sample-average approximation: each bin may overrun in a share of the scenarios."""

from collections.abc import Callable

import numpy as np

from chancegym.core.arrays import Floats, Ints, Mask
from chancegym.core.chance import TOLERANCE
from chancegym.core.jit import kernel
from chancegym.solvers.packing.heuristic import local_search
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.model import ScipModel, dot, scip

_MULTIPLIERS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5)


class SampledConstraints:
    """Chance constraints on `scenarios` of shape (n_scenarios, n_bins, n_items).

    Attributes:
        instance: The instance, with each item barred from the bins that it alone overruns too
            often. A huge length would otherwise become a huge coefficient.
    """

    def __init__(self, instance: Instance, scenarios: Floats, confidence: Floats) -> None:
        lengths = scenarios.transpose(1, 0, 2) / instance.capacity[:, None, None]
        self._allowed = np.floor((1 - confidence) * len(scenarios) + 1e-9).astype(np.int64)
        self._allowed = np.minimum(self._allowed, len(scenarios) - 1)
        relief = np.minimum(lengths * instance.eligible[:, None], 0)
        least_load = np.maximum(lengths, 0) + relief.sum(axis=2, keepdims=True)
        overruns = (least_load > 1 + TOLERANCE).sum(axis=1)
        fits = instance.eligible & (overruns <= self._allowed[:, None])
        self.instance, self._lengths = instance.replace(eligible=fits), lengths * fits[:, None]

    def overfull(self, assignment: Ints) -> Mask:
        """Which bins overrun in too many scenarios."""
        held = np.arange(self.instance.n_bins)[:, None] == assignment
        loads = np.einsum("isj,ij->is", self._lengths, held)
        return (loads > 1 + TOLERANCE).sum(axis=1) > self._allowed

    def start(self) -> Ints | None:
        """Return a warm start: local search with growing safety factors until the sample fits."""
        by_moments = self.instance.replace(
            capacity=np.ones(self.instance.n_bins),
            mean=np.maximum(self._lengths.mean(axis=1), 0),
            std=self._lengths.std(axis=1),
        )
        for safety in np.r_[0:3:0.25, 3:13]:
            assignment = local_search(by_moments.replace(safety=safety))
            if assignment is not None and not self.overfull(assignment).any():
                return assignment
        return None

    def model(self, seconds_left: Callable[[], float]) -> ScipModel:
        """Build the big-M model. If time runs out, the constraints so far are a relaxation."""
        model = ScipModel(self.instance)
        bins = zip(self._lengths, self._allowed.tolist(), model.holds, model.opens, strict=True)
        for lengths, allowed, held, is_open in bins:
            lengths, overruns = np.ascontiguousarray(lengths), []
            for scenario in lengths:
                if seconds_left() == 0:
                    return model
                if allowed == 0:
                    model.scip.addCons(dot(scenario, held) <= is_open)
                elif (overrun := _largest_overrun(scenario, lengths, allowed)) > 0:
                    overruns.append(model.scip.addVar(vtype="B"))
                    model.scip.addCons(dot(scenario, held) <= is_open + overrun * overruns[-1])
            model.scip.addCons(scip.quicksum(overruns) <= allowed * is_open)
        model.tune()
        return model


@kernel
def _largest_overrun(scenario: Floats, lengths: Floats, allowed: int) -> float:
    """Bound how far `scenario` can pass a capacity of 1 if at most `allowed` scenarios do.

    Each scenario that fits bounds the load in this one, by any Lagrange multiplier. Of any
    `allowed` + 1 scenarios one fits, so the bound of that rank holds.
    """
    bounds = np.full(len(lengths), np.inf)
    for fitting in range(len(lengths)):
        for multiplier in _MULTIPLIERS:
            load = multiplier
            for item in range(len(scenario)):
                load += max(scenario[item] - multiplier * lengths[fitting, item], 0.0)
            bounds[fitting] = min(bounds[fitting], load)
    return float(np.sort(bounds)[allowed] - 1)
