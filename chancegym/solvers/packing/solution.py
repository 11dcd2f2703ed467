"""What a solve returns."""

import math
from dataclasses import dataclass
from typing import Literal

from chancegym.core.arrays import Ints

Status = Literal["optimal", "infeasible", "time-limit", "node-limit", "other-limit"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of one method on one instance.

    `status` and `bound` refer to the model that the method solves. For "relaxed", "conservative"
    and "saa" that model is an approximation; `feasible` always refers to the instance itself.

    Attributes:
        method: The method's name; "saa" for `solve_sample_average`.
        status: "optimal", "infeasible", "time-limit", "node-limit", or "other-limit" for a limit
            set through `parameters`.
        assignment: Each item's bin, (n_items,), or None if no solution is known.
        cost: The assignment's cost; infinite without one.
        bound: A proven lower bound on the cost; infinite if the model is infeasible. An optimal
            solution's is its cost, less a millionth of any huge cost that could not be ruled out.
        feasible: Whether the assignment keeps the instance's constraints.
        nodes: Nodes of the branch-and-bound tree.
        cuts: Cuts that the method added, leaving out SCIP's general-purpose ones.
        seconds: Processor time, including the building of the model and any SDPs.
    """

    method: str
    status: Status
    assignment: Ints | None
    cost: float
    bound: float
    feasible: bool
    nodes: int
    cuts: int
    seconds: float

    @property
    def gap(self) -> float:
        """The relative optimality gap, 1 − bound / cost."""
        if self.cost == self.bound:
            return 0.0
        return 1 - self.bound / self.cost if self.cost < math.inf else math.inf

    def __str__(self) -> str:
        figures = ""
        if self.status != "infeasible":
            figures = f", cost {self.cost:.6g}, bound {self.bound:.6g}"
        work = f"{self.nodes:,} nodes, {self.cuts:,} cuts, {self.seconds:.2f} s"
        return f"{self.method}: {self.status}{figures} ({work})"
