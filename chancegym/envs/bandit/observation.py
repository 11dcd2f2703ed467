"""What an agent sees of MarkovBandit."""

import numpy as np

from chancegym.core.arrays import Floats, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
from chancegym.envs.bandit.problem import Problem
from chancegym.envs.bandit.state import Model
from chancegym.envs.stages import REMAINING


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    shares = Field("shares", (problem.n_states,), "the share of the arms in each state", high=1)
    return Layout(shares, REMAINING)


@stepper
def write_observation(model: Model, time: int, state: Floats, obs: Observation) -> None:
    """Fill in `obs`, in the order of the layout."""
    n_states = len(model.initial)
    for s in range(n_states):
        obs[s] = state[s] / model.arms
    obs[n_states] = (model.horizon - time) / model.horizon


def observed_counts(problem: Problem, layout: Layout, obs: Observation) -> Floats:
    """Return the whole number of arms in each state, from an observation's float32 shares."""
    counts = np.round(obs[layout["shares"]].astype(np.float64) * problem.arms)
    counts[counts.argmax()] += problem.arms - counts.sum()  # float32 is inexact past 2**24 arms
    return counts
