"""One step of ChanceRAP. `step_batch` lists its phases, and `state.py` names its arrays.

Equation numbers are those of docs/environments/rap.md and of Chen et al., "An online algorithm
for chance constrained resource allocation" (2022).
"""

from dataclasses import replace

import numpy as np

from chancegym.core import chance, rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import quick_start, stepper
from chancegym.envs.columns import PerEnv
from chancegym.envs.kernel import NOT_STARTED, Dynamics
from chancegym.envs.rap.arrivals import (
    draw_next_requests,
    largest_use,
    make_arrivals,
    measure_episodes,
)
from chancegym.envs.rap.commit import (
    commit_schemes,
    draw_actual_use,
    end_episodes,
    read_actions,
    replay_actual_use,
)
from chancegym.envs.rap.constraints import measure_constraints, write_masks
from chancegym.envs.rap.episodes import Log, Outcomes
from chancegym.envs.rap.observation import observe_resources, request_scale
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.state import (
    RESOURCE,
    Model,
    extras,
    split_report,
    split_state,
    state_size,
)


def make_dynamics(problem: Problem, log: Log | None) -> Dynamics:
    """Return the kernels of this module, with the constants and array sizes of `problem`."""
    m = problem.n_resources
    resources = np.zeros(m, RESOURCE)
    resources["capacity"] = problem.capacity
    resources["confidence"] = problem.confidence
    resources["safety"] = problem.safety
    resources["largest_mean"], resources["largest_std"] = largest_use(problem, log)
    outcomes = Outcomes.unknown(0, m) if log is None else log.outcomes
    resources["replayed"] = outcomes.replayed
    model = Model(
        make_arrivals(problem, log),
        resources,
        request_scale(problem),
        outcomes.actual,
        problem.ambiguity,
        chance.NOISES.index(problem.noise),
        problem.first_scheme,
    )
    return Dynamics(
        __name__, model, state_size(model), n_constraints=m, extras=extras(m), in_columns=True
    )


def with_safety_shift(nominal: Dynamics, shift: float) -> Dynamics:
    """Return the dynamics with moved safety factors, and the confidence that those stand for."""
    resources = nominal.model.resources.copy()
    moved = chance.shift_safety(resources["safety"], shift, nominal.model.ambiguity)
    resources["safety"], resources["confidence"] = moved
    return replace(nominal, model=nominal.model._replace(resources=resources))


@stepper
def step_batch(
    model: Model,
    keys: PerEnv,
    times: PerEnv,
    states: Floats,
    actions: PerEnv,
    obs: Observation,
    masks: Mask,
    reports: Floats,
) -> None:
    """Answer each environment's waiting request, and present the next one."""
    state, report = split_state(model, states), split_report(model, reports)

    measure_episodes(model.arrivals, keys, times, state.n_requests)
    read_actions(model, times, actions, state, report.repair)  # x_t
    commit_schemes(model, times, state, report.reward)  # the sums in (3)
    draw_actual_use(model, keys, times, state)  # the sum in (2)
    replay_actual_use(model, times, state)
    measure_constraints(model, times, state, report)  # the constraints of (2) and (3)
    end_episodes(model, keys, times, state, report)

    draw_next_requests(model.arrivals, keys, times, state, model.request_scale, obs)
    observe_resources(model, times, state, obs)
    write_masks(model, times, state, masks)


@quick_start
@stepper
def step(
    model: Model,
    key: rng.Key,
    time: int,
    state: Floats,
    action: int,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    """Step a batch of one. A tuple's length is known to the compiler, which drops the loops."""
    step_batch(
        model,
        (key,),
        (np.int64(time),),
        state.reshape(len(state), 1),
        (np.int64(action),),
        obs.reshape(len(obs), 1),
        mask.reshape(len(mask), 1),
        report.reshape(len(report), 1),
    )


def start(
    model: Model, key: rng.Key, state: Floats, obs: Observation, mask: Mask, report: Floats
) -> None:
    """Present the first request: a step before time 0, which ignores its action."""
    step(model, key, NOT_STARTED, state, 0, obs, mask, report)
