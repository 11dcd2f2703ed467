"""Certainty-equivalence control, for any environment that states its problem as a convex model."""

from chancegym.baselines.cec.bound import fluid_bound
from chancegym.baselines.cec.policies import CEC_AGENTS
from chancegym.baselines.cec.task import ConvexTask
from chancegym.solvers.fluid import ConvexModel, Stage

__all__ = ["CEC_AGENTS", "ConvexModel", "ConvexTask", "Stage", "fluid_bound"]
