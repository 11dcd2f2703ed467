"""The problems that certainty-equivalence control solves: plan, best step and projection."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import OptionError
from chancegym.solvers.accuracy import Certificate
from chancegym.solvers.fluid.backends import ConicSolver, LinearSolver
from chancegym.solvers.fluid.conic import ConicStage, compile_stage
from chancegym.solvers.fluid.model import ConvexModel
from chancegym.solvers.fluid.program import FluidPlan, Program


class FluidPlanner:
    """Plans, best single steps and projections. Each returns None if its solver fails.

    With `chance`, each also keeps the chance constraints as far as the hard constraints allow.
    """

    def __init__(self, model: ConvexModel, *, chance: bool = False) -> None:
        self.model = model
        self._chance = chance
        self._stages: dict[tuple[Hashable, bool], ConicStage] = {}
        self._single_steps: dict[ConicStage, ConicSolver | LinearSolver] = {}
        self._projections: dict[ConicStage, ConicSolver] = {}
        self._whole: ConicSolver | LinearSolver | None = None

    def for_model(self, model: ConvexModel) -> "FluidPlanner":
        """A planner that shares the compiled stages: `model` has the same units and phases."""
        planner = FluidPlanner(model, chance=self._chance)
        planner._stages = self._stages
        return planner

    def forget(self) -> None:
        """Drop warm starts, so that what follows does not depend on what was solved before."""
        for solver in (self._whole, *self._single_steps.values()):
            if solver is not None:
                solver.forget()

    @cached_property
    def first_plan(self) -> FluidPlan | None:
        """The plan from the start, before anything is seen."""
        self.forget()
        plan = self.plan(0, self.model.start, self.model.mean_arrivals[0])
        self.forget()
        return plan

    def plan(
        self, step: int, state: Floats, arrivals: Floats, later: Floats | None = None
    ) -> FluidPlan | None:
        """Solve the rest of the horizon, with `arrivals` now, and then `later` or their means."""
        solver = self._whole_solver()
        later = self.model.mean_arrivals[step + 1 :] if later is None else later
        point = solver.solve(step, solver.program.given(step, state, np.vstack([arrivals, later])))
        return None if point is None else solver.program.plan(step, point)

    def certify(self) -> Certificate:
        """Bound the optimum from the start by the solver's dual, in the model's own units.

        By Jensen's inequality, that optimum bounds every policy's expected reward.

        Raises:
            OptionError: If the solver finds no optimum.
        """
        solver = self._whole_solver()
        given = solver.program.given(0, self.model.start, self.model.mean_arrivals)
        certificate = solver.certify(given)
        if certificate is None:
            raise OptionError(
                "the fluid problem could not be solved: it is infeasible, unbounded or badly scaled"
            )
        return certificate.converted(solver.program.scale, solver.program.value(0, given))

    def best_step(self, step: int, state: Floats, arrivals: Floats) -> Floats | None:
        """The feasible control with the most reward in this step alone."""
        stage = self._stage(step)
        if stage not in self._single_steps:
            self._single_steps[stage] = self._solver([stage])
        solver = self._single_steps[stage]
        point = solver.solve(0, solver.program.given(0, state, arrivals))
        return None if point is None else solver.program.plan(0, point).controls[0]

    def project(self, step: int, state: Floats, arrivals: Floats, target: Floats) -> Floats | None:
        """The feasible control nearest to `target`, in Euclidean distance.

        It avoids an option of prohibitive cost that `target` does not take.
        """
        stage = self._stage(step)
        if stage not in self._projections:
            program = Program(self.model, [stage])
            if not program.prohibitive.any():  # Then the reward's cones would only take time.
                program = Program(self.model, [self._stage(step, rewarded=False)])
            self._projections[stage] = ConicSolver(program)
        solver = self._projections[stage]
        point = solver.solve(0, solver.program.given(0, state, arrivals), target)
        return None if point is None else solver.program.plan(0, point).controls[0]

    def _whole_solver(self) -> ConicSolver | LinearSolver:
        if self._whole is None:
            self._whole = self._solver([self._stage(t) for t in range(self.model.horizon)])
        return self._whole

    def _stage(self, step: int, *, rewarded: bool = True) -> ConicStage:
        key = self.model.phase(step), rewarded
        if key not in self._stages:
            self._stages[key] = compile_stage(
                self.model, step, chance=self._chance, rewarded=rewarded
            )
        return self._stages[key]

    def _solver(self, stages: list[ConicStage]) -> ConicSolver | LinearSolver:
        program = Program(self.model, stages)
        return LinearSolver(program) if program.linear else ConicSolver(program)
