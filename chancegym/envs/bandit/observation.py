"""What an agent sees of MarkovBandit."""

import numpy as np

from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.state import Model
from chancegym.envs.columns import PerEnv
from chancegym.envs.stages import REMAINING


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    shares = Field("shares", (problem.n_states,), "the share of the arms in each state", high=1)
    return Layout(shares, REMAINING)


@stepper
def write_observations(model: Model, times: PerEnv, counts: Floats, obs: Observation) -> None:
    """Fill in what follows the step at `times`, in the order of the layout."""
    for s in range(len(counts)):
        for e in range(len(times)):
            obs[s, e] = counts[s, e] / model.arms
    for e in range(len(times)):
        obs[len(counts), e] = (model.horizon - 1 - times[e]) / model.horizon


def observed_counts(problem: Problem, layout: Layout, obs: Observation) -> Floats:
    """Return the whole number of arms in each state, from an observation's float32 shares."""
    counts = np.round(obs[layout["shares"]].astype(np.float64) * problem.arms)
    counts[counts.argmax()] += problem.arms - counts.sum()  # float32 is inexact past 2**24 arms
    return counts
