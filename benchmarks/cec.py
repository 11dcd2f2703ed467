"""NetworkUtility, MarkovBandit, Inventory and the CEC policies: python -m benchmarks.cec"""

from typing import Any

import cvxpy as cp
import gymnasium as gym

import chancegym
from benchmarks.harness import race, race_steps, report, seconds
from chancegym.baselines.cec.task import task_of
from chancegym.core.extras import installed

IDS = ("NetworkUtility-v0", "MarkovBandit-v0", "Inventory-v0")


def observations(env: Any, agent: Any) -> list[Any]:
    """Play an episode, and return what the agent saw."""
    seen, (obs, info), over = [], env.reset(seed=0), False
    agent.reset(seed=0)
    while not over:
        seen.append(obs)
        obs, _, over, _, info = env.step(agent.act(obs, info))
    return seen


def decide_anew(problem: Any, step: int, occupied: Any, demand: Any) -> Any:
    """The network's fluid problem as one would write it in cvxpy, with a matrix for all steps."""
    uses, left = problem.network.uses.toarray(), problem.horizon - step
    held = cp.Variable((left, problem.n_paths))
    admitted = held[1:] - cp.multiply(held[:-1], problem.retention[None])
    delays = (
        cp.inv_pos(problem.capacity[None] - held @ uses.T) - 1 / problem.capacity[None]
    ) @ uses
    rules = [held[0] >= occupied, held[0] <= occupied + demand, delays <= problem.delay_limit[None]]
    if left > 1:
        rules += [admitted >= 0, admitted <= problem.mean_demand[None]]
    weights = problem.weights[[t % len(problem.weights) for t in range(step, problem.horizon)]]
    utility = cp.sum(cp.multiply(2 * weights, cp.sqrt(held)))
    cp.Problem(cp.Maximize(utility), rules).solve(cp.CLARABEL)
    return held.value[0] - occupied


def race_decisions() -> None:
    env = gym.make(IDS[0]).unwrapped
    agent = chancegym.make_agent("cec-update", env)
    seen, observe = observations(env, agent), task_of(env).observe
    race(
        "A cec-update decision on the network, against building the cvxpy model anew",
        lambda: [agent.act(obs, {}) for obs in seen],
        lambda: [decide_anew(env.problem, *observe(obs)) for obs in seen],
        3,
        rounds=3,
        units=len(seen),
    )


def time_abilene() -> None:
    env = gym.make(IDS[0], topology="sndlib/abilene")
    took = seconds(lambda: observations(env, chancegym.make_agent("cec-update", env)))
    report("An episode of cec-update on Abilene's 132 paths", f"{took:.0f} s", "60 s", took < 60)


def main() -> None:
    for env_id in IDS:
        race_steps(
            f"{env_id} against CartPole-v1", gym.make(env_id), gym.make("CartPole-v1"), 0.5, 5000
        )
    many, few = (gym.make(IDS[1], arms=arms) for arms in (10**6, 100))
    race_steps(f"{IDS[1]}, a million arms against 100", many, few, 0.8, 5000)
    race_decisions()
    if installed("topohub"):
        time_abilene()


if __name__ == "__main__":
    main()
