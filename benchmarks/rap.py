"""ChanceRAP: stepping, the bound, the comparison of the OPD variants, and a million requests."""

import importlib
import subprocess
import sys

import gymnasium as gym
import numpy as np

import chancegym
from benchmarks.harness import race, race_steps, report
from chancegym.baselines.rap.pricing import as_offers
from chancegym.core.extras import installed
from chancegym.solvers.rap.cone_model import solve_cone_model

ID = "ChanceRAP-v0"
OPD_VARIANTS = ["opd", "opd-scaled", "opd-paced", "opd-corrected"]

_LARGE_RUN = """
import resource, sys, time, chancegym
def run(n):
    began = time.perf_counter()
    chancegym.compare("ChanceRAP-v0", ["resolve"], episodes=1, env_kwargs={"n_requests": n})
    return time.perf_counter() - began
run(1000)
print(run(10**5), run(10**6), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def stepping() -> None:
    race_steps("single, against CartPole-v1", gym.make(ID), gym.make("CartPole-v1"), 1.5, 50_000)
    if installed("or_gymnasium"):
        importlib.import_module("or_gymnasium")
        race_steps(
            "single, against Knapsack-v3", gym.make(ID), gym.make("Knapsack-v3"), 1.5, 20_000
        )


def bound() -> None:
    env, seeds = gym.make(ID).unwrapped, range(5)
    found: dict[str, list[float]] = {}

    def ours() -> None:
        found["ours"] = [env.reset(seed=seed) and chancegym.bound(env) for seed in seeds]

    def clarabel(seed: int) -> float:
        env.reset(seed=seed)
        offers = as_offers(env.hindsight(), env.problem)
        return solve_cone_model(offers, env.problem.capacity, env.problem.safety).value

    def peer() -> None:
        found["peer"] = [clarabel(seed) for seed in seeds]

    race("the bound, against cvxpy on Clarabel", ours, peer, 10, rounds=3, units=len(seeds))
    excess = np.array(found["ours"]) / found["peer"] - 1
    close = excess.min() >= 0 and excess.max() < 1e-4
    report("  above Clarabel's by", f"{excess.min():.1e} to {excess.max():.1e}", "0 to 1e-4", close)


def comparing(episodes: int = 100) -> None:
    env, rewards = gym.make(ID), {}

    def ours() -> None:
        result = chancegym.compare(ID, OPD_VARIANTS, episodes=episodes, bound=False)
        rewards["ours"] = result.episodes["reward"].tolist()

    def episode(agent: chancegym.Agent, seed: int) -> float:
        obs, info = env.reset(seed=seed)
        agent.reset(seed=seed)
        total, over = 0.0, False
        while not over:
            obs, reward, over, _, info = env.step(agent.act(obs, info))
            total += reward
        return total

    def peer() -> None:
        agents = [chancegym.make_agent(name, env) for name in OPD_VARIANTS]
        rewards["peer"] = [episode(agent, seed) for agent in agents for seed in range(episodes)]

    race("compare of the OPD variants, against a Python loop", ours, peer, 10, rounds=3)
    same = rewards["ours"] == rewards["peer"]
    report("  every episode's reward", "identical" if same else "different", "identical", same)


def a_million_requests() -> None:
    output = subprocess.run([sys.executable, "-c", _LARGE_RUN], capture_output=True, check=True)
    small, large, megabytes = map(float, output.stdout.split())
    what = "resolve and the bound on a million requests"
    report(f"{what}, peak memory", f"{megabytes:.0f} MB", "1,000 MB", megabytes < 1000)
    growth = f"{large / small:.1f}× ({large:.1f} s against {small:.2f} s)"
    report(f"{what}, time over that of 100,000", growth, "about 10×", large < 12 * small)


if __name__ == "__main__":
    stepping()
    bound()
    comparing()
    a_million_requests()
