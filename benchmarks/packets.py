"""PacketScheduling: the offline solve, the paper's 200,000 steps, and sampling on ChanceRAP."""

import resource
import time

import gymnasium as gym
import numpy as np
from scipy.optimize import linear_sum_assignment

import chancegym
from benchmarks.harness import race, race_steps, report
from chancegym.core.arrays import Floats, Ints
from chancegym.solvers.packets.scheduling import Counts, solve

ID = "PacketScheduling-v0"


def as_assignment(queue: Ints, arrivals: Counts, weights: Floats) -> Floats:
    """Each packet's weight in the slots where it can be served, and 0 elsewhere."""
    lifetime = queue.shape[1] - 1
    deadlines, classes = np.vstack([queue.T, arrivals]).nonzero()
    slots = np.arange(len(arrivals) + lifetime + 1)
    fits = (deadlines[:, None] - lifetime <= slots) & (slots <= deadlines[:, None])
    return fits * weights[classes, None]


def offline_solve(count: int = 200) -> None:
    env = gym.make(ID).unwrapped
    agent, weights, scenarios = chancegym.make_agent("regret", env), env.problem.weights, []
    obs, info = env.reset(seed=0)
    agent.reset(seed=0)
    for step in range(5 * count):
        if step % 5 == 0:
            queue = env.layout.get_field(obs, "queue").astype(np.int64)
            scenarios.append((queue, env.hindsight()[step + 1 : step + 51]))
        obs, _, _, _, info = env.step(agent.act(obs, info))
    # The peer is not charged for building its matrices, and finds no regrets.
    matrices, values = [as_assignment(*scenario, weights) for scenario in scenarios], {}

    def ours() -> None:
        values["ours"] = [solve(*scenario, weights, np.empty(7)) for scenario in scenarios]

    def peer() -> None:
        values["peer"] = [m[linear_sum_assignment(m, maximize=True)].sum() for m in matrices]

    race("a scenario of 50 steps, against linear_sum_assignment", ours, peer, 10, units=count)
    same = values["ours"] == values["peer"]
    report("  every optimum", "identical" if same else "different", "identical", same)


def long_episode(horizon: int = 200_000) -> None:
    env = gym.make(ID, horizon=horizon)
    agent = chancegym.make_agent("regret:budget=10", env)
    obs, info = env.reset(seed=0)
    agent.reset(seed=0)
    began, peaks = time.perf_counter(), []
    for _ in range(10):
        for _ in range(horizon // 10):
            obs, _, _, _, info = env.step(agent.act(obs, info))
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    elapsed, growth = time.perf_counter() - began, peaks[-1] - peaks[0]
    report(f"regret at budget 10, {horizon:,} steps", f"{elapsed:.1f} s", "120 s", elapsed < 120)
    report("  growth of peak memory after the first tenth", f"{growth:.1f} MB", "0 MB", growth < 1)


def on_chance_rap() -> None:
    for name in ("consensus", "regret"):
        rows = chancegym.compare("ChanceRAP-v0", [name], episodes=5, bound=False).episodes
        elapsed = (rows["ms_per_step"] * rows["steps"]).median() / 1000
        report(f"{name} on ChanceRAP, an episode", f"{elapsed:.2f} s", "2 s", elapsed < 2)


if __name__ == "__main__":
    race_steps("single, against CartPole-v1", gym.make(ID), gym.make("CartPole-v1"), 1, 20_000)
    offline_solve()
    long_episode()
    on_chance_rap()
