"""Run SCIP on a model, and report what was found and proven."""

import math
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from chancegym.core import options
from chancegym.core.arrays import Ints
from chancegym.solvers.packing.instance import Instance
from chancegym.solvers.packing.screening import scale_costs
from chancegym.solvers.packing.silence import stdout_to_stderr
from chancegym.solvers.packing.solution import Solution, Status

if TYPE_CHECKING:
    from chancegym.solvers.packing.model import ScipModel

Clock = Literal["wall", "cpu"]


class SolverCall:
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
        self,
        build: Callable[[], "ScipModel"],
        best: Ints | None,
        overfull: Callable[[Ints], Any],
    ) -> Solution:
        """Look for something cheaper than `best` in a new model, or prove that there is nothing."""
        instance, model = self._instance, build()
        scip, cost = model.scip, math.inf if best is None else instance.cost(best)
        costs = scale_costs(model.instance, cost)
        model.set_objective(costs)
        nodes, bound = 0, model.instance.uncapacitated_bound()
        while True:
            status = self._run(model, (cost - costs.offset) / costs.unit, nodes)
            nodes += scip.getNTotalNodes()
            if scip.getStageName() in ("SOLVING", "SOLVED"):
                bound = max(bound, costs.lower_bound(scip.getDualbound()))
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
        if costs.slack and scale_costs(model.instance, cost).slack < costs.slack / 2:
            # The new solution rules out a huge cost, which blurred the others.
            return self.optimize(build, best, overfull)
        if status in ("optimal", "infeasible"):
            bound = max(model.instance.uncapacitated_bound(), cost - costs.slack)
        return Solution(
            method=self._method,
            status=_outcome(status, best is not None),
            assignment=best,
            cost=cost,
            bound=min(bound, cost),
            feasible=best is not None and instance.is_feasible(best),
            nodes=nodes,
            cuts=model.n_cuts,
            seconds=time.process_time() - self._started,
        )

    def _run(self, model: "ScipModel", objective_limit: float, nodes: int) -> str:
        """Run SCIP within what is left of the limits after `nodes` nodes; return its status."""
        scip = model.scip
        if objective_limit < math.inf:
            scip.setObjlimit(objective_limit)
        scip.setParam("timing/clocktype", 1 if self._cpu else 2)
        scip.setParam("limits/time", min(self.seconds_left(), 1e20))
        if self._node_limit > 0:
            scip.setParam("limits/totalnodes", max(self._node_limit - nodes, 0))
        for name, value in self._parameters.items():
            try:
                scip.setParam(name, value)
            except (LookupError, TypeError, ValueError):
                raise options.refuse(f"parameters[{name!r}]", value, "SCIP refuses it") from None
        with stdout_to_stderr():
            scip.optimize()
        status: str = scip.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        return status


def _outcome(status: str, has_solution: bool) -> Status:
    """Translate SCIP's status. Its "infeasible" means that nothing beats the known solution."""
    if status in ("optimal", "infeasible"):
        return "optimal" if has_solution else "infeasible"
    limits: dict[str, Status] = {"timelimit": "time-limit", "totalnodelimit": "node-limit"}
    return limits.get(status, "other-limit")
