"""The fluid problem: a multi-stage convex problem with all noise replaced by its mean."""

from chancegym.solvers.fluid.model import ConvexModel, Stage
from chancegym.solvers.fluid.planner import FluidPlanner
from chancegym.solvers.fluid.program import FluidPlan

__all__ = ["ConvexModel", "FluidPlan", "FluidPlanner", "Stage"]
