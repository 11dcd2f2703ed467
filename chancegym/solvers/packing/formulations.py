"""Each method's way of putting the chance constraints into the model."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.solvers.packing.cuts import LiftedCuts, PolymatroidCuts, SplitCuts
from chancegym.solvers.packing.model import ScipModel, dot, scip
from chancegym.solvers.packing.separation import add_cuts

_SEGMENTS = 8
# Capacities are scaled to this in the cone, so that SCIP's tolerance on squares is negligible.
_CONE_CAPACITY = 100.0


def cone(model: ScipModel) -> None:
    """The 0-1 second-order cone model as the slides write it, with SCIP's default settings."""
    _add_cones(model, [1.0] * len(model.opens))


def polymatroid(model: ScipModel) -> None:
    """Extended polymatroid cuts alone, which are exact for submodular bins."""
    instance = model.instance
    bins = range(instance.n_bins)
    add_cuts(
        model, [PolymatroidCuts(instance, i, instance.covariance_in(i)) for i in bins], model.holds
    )
    model.tune()


def relaxed_cuts(model: ScipModel, relaxed: Sequence[Floats]) -> None:
    """The cone, and the polymatroid cuts of each bin's `relaxed` covariance."""
    _add_cones(model, model.opens)
    cuts = [PolymatroidCuts(model.instance, *entry) for entry in enumerate(relaxed)]
    add_cuts(model, cuts, model.holds)
    model.tune()


def inequalities(model: ScipModel) -> None:
    """The cone, and the lifted space with inequalities (10a) to (10d)."""
    _add_cones(model, model.opens)
    for bin_, variables in enumerate(lift(model)):
        squared = LiftedCuts.of(model.instance, bin_).linearized()
        model.scip.addCons(dot(squared, variables) <= model.opens[bin_])
    model.tune()


def lifted(model: ScipModel) -> None:
    """The cone, inequalities (10a) to (10d), and polymatroid cuts in the lifted space."""
    _add_cones(model, model.opens)
    cuts = [LiftedCuts.of(model.instance, bin_) for bin_ in range(model.instance.n_bins)]
    add_cuts(model, cuts, lift(model))
    model.tune()


def segments(model: ScipModel) -> None:
    """Split cuts, and branching on the range in which each bin's variance lies.

    Convex relaxations let an item spread thinly over many bins, where it needs almost no margin.
    Within a narrow range of variance the square root is close to its chord, which is linear, so
    one branching on the range does what many on single items cannot.
    """
    instance = model.instance
    cuts = [SplitCuts(instance, bin_) for bin_ in range(instance.n_bins)]
    variables = [[*model.holds[i], _add_root(model, i, own)] for i, own in enumerate(cuts)]
    add_cuts(model, cuts, variables)
    _order_identical_bins(model)
    model.tune()
    if instance.covariance is None:
        # The chords are already tighter than the cuts; those are needed at integer points only.
        model.scip.setParam("constraints/capacity/sepafreq", -1)


def lift(model: ScipModel) -> list[list[Any]]:
    """Add w = y_j y_k, by McCormick and (10a) to (10d). Return the y and w of each bin."""
    pairs = list(itertools.combinations(range(model.instance.n_items), 2))
    both = [{pair: model.scip.addVar(ub=1.0) for pair in pairs} for _ in model.opens]

    def add_when_broken(inequality: Any) -> None:
        model.scip.addCons(inequality, initial=False, removable=True)

    for pair in pairs:
        together = model.scip.addVar(ub=1.0)
        model.scip.addCons(together == scip.quicksum(w[pair] for w in both))
        for y, z, w in zip(model.holds, model.opens, both, strict=True):
            first, second = y[pair[0]], y[pair[1]]
            add_when_broken(w[pair] <= first)
            add_when_broken(w[pair] <= second)
            add_when_broken(w[pair] >= first + second + (together - w[pair]) - 1)  # (10a)
            add_when_broken(w[pair] >= first + second - z)  # (10b)
    for y, z, w in zip(model.holds, model.opens, both, strict=True):
        others = scip.quicksum(y) - z
        for item in range(len(y)):
            add_when_broken(
                scip.quicksum(w[pair] for pair in pairs if item in pair) <= others
            )  # (10c)
        add_when_broken(scip.quicksum(w.values()) >= others)  # (10d)
    return [[*y, *w.values()] for y, w in zip(model.holds, both, strict=True)]


def _add_cones(model: ScipModel, opens: Sequence[Any]) -> None:
    instance = model.instance
    for bin_, held in enumerate(model.holds):
        unit = _CONE_CAPACITY / instance.capacity[bin_]
        room = model.scip.addVar(ub=_CONE_CAPACITY)
        model.scip.addCons(
            room + dot(unit * instance.mean[bin_], held) == _CONE_CAPACITY * opens[bin_]
        )
        scale = unit * instance.safety[bin_]
        if instance.covariance is None:
            squares = dot((scale * instance.std[bin_]) ** 2, [y * y for y in held])
        else:
            # Written as a sum of squares, which SCIP recognises as a cone.
            values, vectors = np.linalg.eigh(instance.covariance[bin_])
            rank = values > 1e-14 * values[-1]
            factors = (scale * np.sqrt(values[rank]) * vectors[:, rank]).T
            # The triangular form of the same factor has half the coefficients.
            factors = np.linalg.qr(factors, mode="r")
            terms = [model.scip.addVar(lb=-_CONE_CAPACITY, ub=_CONE_CAPACITY) for _ in factors]
            for term, factor in zip(terms, factors, strict=True):
                model.scip.addCons(term == dot(factor, held))
            squares = scip.quicksum(term * term for term in terms)
        model.scip.addCons(squares <= room * room)


def _add_root(model: ScipModel, bin_: int, cuts: SplitCuts) -> Any:
    """Return a variable that follows the chords of √variance, by the incremental formulation."""
    add, held, is_open = model.scip.addCons, model.holds[bin_], model.opens[bin_]
    root = model.scip.addVar(ub=1.0)
    add(dot(cuts.mean, held) + root <= is_open)
    largest = cuts.largest_root()
    if largest < 1e-3:
        add(root == 0)
        return root
    knots = np.linspace(0, 1, _SEGMENTS + 1)
    filled = [model.scip.addVar(ub=1.0) for _ in range(_SEGMENTS)]
    add(filled[0] <= is_open)
    for lower, upper in itertools.pairwise(filled):
        passed = model.scip.addVar(vtype="B")
        model.scip.chgVarBranchPriority(passed, 1)
        add(upper <= passed)
        add(passed <= lower)
    add(dot(cuts.variance / largest**2, held) == dot(np.diff(knots**2), filled))
    add(root == dot(largest * np.diff(knots), filled))
    return root


def _order_identical_bins(model: ScipModel) -> None:
    """Among bins that are alike, keep only the packing that lists them by their largest items."""
    instance = model.instance
    columns = [instance.capacity, instance.safety, instance.opening_cost, instance.eligible]
    columns += [instance.assignment_cost, instance.mean, instance.std]
    if instance.covariance is not None:
        columns.append(instance.covariance.reshape(instance.n_bins, -1))
    groups: dict[bytes, list[int]] = {}
    for bin_, row in enumerate(np.column_stack(columns)):
        groups.setdefault(row.tobytes(), []).append(bin_)
    for first, *rest in groups.values():
        size = instance.mean[first] + instance.safety[first] * instance.std[first]
        by_size = np.argsort(-size, kind="stable")
        for place, (before, bin_) in enumerate(itertools.pairwise([first, *rest]), 1):
            model.scip.addCons(model.opens[bin_] <= model.opens[before])
            for item in by_size[:place]:
                model.scip.chgVarUb(model.holds[bin_][item], 0.0)
