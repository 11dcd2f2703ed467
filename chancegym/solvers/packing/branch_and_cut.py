"""Choose a method, build its model, and solve it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chancegym.core import options
from chancegym.core.arrays import Floats
from chancegym.core.errors import OptionError
from chancegym.solvers.packing import submodular
from chancegym.solvers.packing.heuristic import local_search
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.screening import without_misfits
from chancegym.solvers.packing.solution import Solution
from chancegym.solvers.packing.solver_call import Clock, SolverCall

EXACT_METHODS = ("segments", "cone", "polymatroid", "relaxed-cuts", "inequalities", "lifted")
METHODS = (*EXACT_METHODS, "relaxed", "conservative")
MAX_SCENARIOS = 20_000
MAX_VARIABLES = 500_000


def solve(
    instance: Instance,
    method: str = "segments",
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    clock: Clock = "wall",
    warm_start: bool = True,
    parameters: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve by branch-and-cut, on one thread. Without a time limit the result is repeatable.

    Args:
        instance: The bins and items.
        method: One of `METHODS`. "polymatroid" needs covariances that pass the submodularity
            test. "relaxed" and "conservative" solve an approximation; the others are exact.
        time_limit: The most seconds, counted from the call. The local search and the building of
            the model are not interrupted.
        node_limit: The most branch-and-bound nodes.
        clock: Whether `time_limit` counts "wall" or "cpu" time.
        warm_start: Whether to start from the result of a local search.
        parameters: SCIP's parameters by name, which override the method's.

    Returns:
        The best assignment found, with a proven bound. Infeasibility is a `status`, not an error.

    Raises:
        OptionError: For an invalid argument, a model of over 500,000 variables, or "polymatroid"
            with a covariance that fails the test.
        MissingExtraError: Without the `packing` extra.
    """
    options.choice("method", method, METHODS)
    options.flag("warm_start", warm_start)
    run = SolverCall(instance, method, time_limit, node_limit, clock, parameters)
    n_items = instance.n_items
    _check_size(instance, n_items**2 // 2 if method in ("inequalities", "lifted") else 0)
    from chancegym.solvers.packing import formulations
    from chancegym.solvers.packing.model import ScipModel

    solved = instance
    if method in ("relaxed", "conservative"):
        nearest = getattr(submodular, f"{method}_covariance")
        solved = instance.replace(covariance=_approximate(instance, nearest, run))
    if method == "polymatroid":
        _check_submodular(instance)
    solved = without_misfits(solved)

    def build() -> ScipModel:
        model = ScipModel(solved)
        if method == "relaxed-cuts":
            relaxed = _approximate(solved, submodular.relaxed_covariance, run)
            formulations.relaxed_cuts(model, relaxed)
        elif method in EXACT_METHODS:
            getattr(formulations, method)(model)
        else:
            formulations.segments(model)
        return model

    return run.optimize(build, local_search(solved) if warm_start else None, solved.overfull)


def solve_sample_average(
    instance: Instance,
    scenarios: ArrayLike,
    confidence: ArrayLike = 0.95,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    clock: Clock = "wall",
    parameters: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve the MILP in which each bin fits in a share `confidence` of the scenarios.

    Args:
        instance: The bins, costs and eligibility. The scenarios replace its moments and safety
            factors.
        scenarios: The items' lengths, (n_scenarios, n_items) or (n_scenarios, n_bins, n_items),
            with at most 20,000 scenarios.
        confidence: In (0, 1]: a number, or one for each bin.
        time_limit: As in `solve`.
        node_limit: As in `solve`.
        clock: As in `solve`.
        parameters: As in `solve`.

    Returns:
        A solution whose `status` and `bound` refer to the MILP, and `feasible` to the instance.

    Raises:
        OptionError: For an invalid argument, or a model of over 500,000 variables.
        MissingExtraError: Without the `packing` extra.
    """
    run = SolverCall(instance, "saa", time_limit, node_limit, clock, parameters)
    grid = instance.mean.shape
    shared = np.ndim(scenarios) != 3
    lengths = options.numbers(
        "scenarios", scenarios, (None, instance.n_items) if shared else (None, *grid)
    )
    options.integer("the number of scenarios", len(lengths), 1, MAX_SCENARIOS)
    _check_size(instance, len(lengths))
    lengths = np.broadcast_to(lengths[:, None] if shared else lengths, (len(lengths), *grid))
    levels = options.numbers("confidence", confidence, instance.n_bins, 0, 1, ends="(]")
    from chancegym.solvers.packing.sample_average import SampledConstraints

    sample = SampledConstraints(instance, lengths, levels)
    return run.optimize(lambda: sample.model(run.seconds_left), sample.start(), sample.overfull)


def _approximate(
    instance: Instance, nearest: Callable[..., Floats], run: SolverCall
) -> list[Floats]:
    """Each bin's submodular approximation, with one SDP for each distinct covariance."""
    matrices = [instance.covariance_in(bin_) for bin_ in range(instance.n_bins)]
    distinct = {matrix.tobytes(): matrix for matrix in matrices}
    solved = {key: nearest(matrix, run.seconds_left()) for key, matrix in distinct.items()}
    return [solved[matrix.tobytes()] for matrix in matrices]


def _check_size(instance: Instance, more_per_bin: int) -> None:
    size = instance.n_bins * (instance.n_items + more_per_bin)
    if size > MAX_VARIABLES:
        raise OptionError(f"the model has {size:,} variables, and the limit is {MAX_VARIABLES:,}")


def _check_submodular(instance: Instance) -> None:
    for bin_ in range(instance.n_bins):
        if not submodular.passes_submodularity_test(instance.covariance_in(bin_)):
            raise OptionError(
                f"method='polymatroid' will not do: the covariance in bin {bin_} fails the test "
                "for submodularity, so its cuts could be wrong; use 'segments' or 'relaxed-cuts'"
            )
