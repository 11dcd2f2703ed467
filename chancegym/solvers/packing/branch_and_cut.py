"""Choose a method, run SCIP, and report what was found and proven."""

import math
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from chancegym.core import options
from chancegym.core.arrays import Floats, Ints
from chancegym.core.errors import OptionError
from chancegym.solvers.packing import submodular
from chancegym.solvers.packing.heuristic import local_search
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.solution import Solution, Status

if TYPE_CHECKING:
    from chancegym.solvers.packing.model import ScipModel

EXACT_METHODS = ("segments", "cone", "polymatroid", "relaxed-cuts", "inequalities", "lifted")
METHODS = (*EXACT_METHODS, "relaxed", "conservative")
MAX_SCENARIOS = 20_000
MAX_VARIABLES = 500_000

Clock = Literal["wall", "cpu"]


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
    run = _SolverCall(instance, method, time_limit, node_limit, clock, parameters)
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
    start = local_search(solved) if warm_start else None
    model = ScipModel(solved)
    if method == "relaxed-cuts":
        formulations.relaxed_cuts(model, _approximate(instance, submodular.relaxed_covariance, run))
    elif method in EXACT_METHODS:
        getattr(formulations, method)(model)
    else:
        formulations.segments(model)
    return run.optimize(model, start, solved.overfull)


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
    run = _SolverCall(instance, "saa", time_limit, node_limit, clock, parameters)
    grid = instance.mean.shape
    shared = np.ndim(scenarios) != 3
    lengths = options.numbers(
        "scenarios", scenarios, (None, instance.n_items) if shared else (None, *grid)
    )
    options.integer("the number of scenarios", len(lengths), 1, MAX_SCENARIOS)
    _check_size(instance, len(lengths))
    lengths = np.broadcast_to(lengths[:, None] if shared else lengths, (len(lengths), *grid))
    levels = options.numbers("confidence", confidence, instance.n_bins, 0, 1, ends="(]")
    from chancegym.solvers.packing.model import ScipModel
    from chancegym.solvers.packing.sample_average import SampledConstraints

    sample = SampledConstraints(instance, lengths, levels)
    model = ScipModel(instance)
    sample.add_to(model, run.seconds_left)
    return run.optimize(model, sample.start(), sample.overfull)


class _SolverCall:
    """The checked limits and the clocks of one call of `solve` or `solve_sample_average`."""

    def __init__(
        self,
        instance: Instance,
        method: str,
        time_limit: float | None,
        node_limit: int | None,
        clock: Clock,
        parameters: Mapping[str, Any] | None,
    ) -> None:
        if not isinstance(instance, Instance):
            raise options.refuse("instance", instance, "it must be an Instance")
        self._instance, self._method, self._parameters = instance, method, parameters or {}
        self._cpu = options.choice("clock", clock, ("wall", "cpu")) == "cpu"
        self._now = time.process_time if self._cpu else time.monotonic
        self._started, self._deadline = time.process_time(), math.inf
        if time_limit is not None:
            self._deadline = self._now() + options.number("time_limit", time_limit, 0, finite=False)
        self._node_limit = -1
        if node_limit is not None:
            self._node_limit = options.integer("node_limit", node_limit, 1, 2**62)

    def seconds_left(self) -> float:
        return max(self._deadline - self._now(), 0.0)

    def optimize(
        self, model: "ScipModel", best: Ints | None, overfull: Callable[[Ints], Any]
    ) -> Solution:
        """Look for something cheaper than `best`, or prove that there is nothing."""
        instance, scip = self._instance, model.scip
        cost = math.inf if best is None else instance.cost(best)
        nodes, bound = 0, instance.uncapacitated_bound()
        while True:
            self._configure(model, cost, nodes)
            scip.optimize()
            nodes += scip.getNTotalNodes()
            status = scip.getStatus()
            if status == "userinterrupt":
                raise KeyboardInterrupt
            if scip.getStageName() in ("SOLVING", "SOLVED"):
                bound = max(bound, scip.getDualbound() * model.cost_unit)
            found = [model.read(solution) for solution in scip.getSols()]
            for assignment in found:
                if instance.cost(assignment) < cost and not overfull(assignment).any():
                    best, cost = assignment, instance.cost(assignment)
            if status != "optimal" or instance.cost(found[0]) >= cost:
                break
            # SCIP's optimum fits only within its tolerance, which is far wider than ours.
            scip.freeTransform()
            scip.addCons(model.exclusion(found[0], np.flatnonzero(overfull(found[0]))[0]))
        scip.free()
        outcome = _outcome(status, best is not None)
        if status in ("optimal", "infeasible"):
            bound = cost
        return Solution(
            method=self._method,
            status=outcome,
            assignment=best,
            cost=cost,
            bound=min(bound, cost),
            feasible=best is not None and instance.is_feasible(best),
            nodes=nodes,
            cuts=model.n_cuts,
            seconds=time.process_time() - self._started,
        )

    def _configure(self, model: "ScipModel", cost: float, nodes: int) -> None:
        scip = model.scip
        if cost < math.inf:
            scip.setObjlimit(cost / model.cost_unit)
        scip.setParam("timing/clocktype", 1 if self._cpu else 2)
        scip.setParam("limits/time", min(self.seconds_left(), 1e20))
        if self._node_limit > 0:
            scip.setParam("limits/totalnodes", max(self._node_limit - nodes, 0))
        for name, value in self._parameters.items():
            try:
                scip.setParam(name, value)
            except (LookupError, TypeError, ValueError):
                raise options.refuse(f"parameters[{name!r}]", value, "SCIP refuses it") from None


def _outcome(status: str, has_solution: bool) -> Status:
    """Translate SCIP's status. Its "infeasible" means that nothing beats the known solution."""
    if status in ("optimal", "infeasible"):
        return "optimal" if has_solution else "infeasible"
    limits: dict[str, Status] = {"timelimit": "time-limit", "totalnodelimit": "node-limit"}
    return limits.get(status, "other-limit")


def _approximate(
    instance: Instance, nearest: Callable[..., Floats], run: _SolverCall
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
