"""NetworkRevenue: stepping, and the decision rules' LPs against the times that Lin printed.

Give the path of rm_200_4_1.0_4.0.txt as an argument to time his other two LPs as well.
"""

import sys
from functools import partial

import gymnasium as gym

import chancegym
from benchmarks.harness import race_steps, report, seconds
from chancegym.reproductions.revenue_published import FILES, HISTORY, HUB, LINS_FILE, STATIC

ID = "NetworkRevenue-v0"


def stepping() -> None:
    race_steps("single, against CartPole-v1", gym.make(ID), gym.make("CartPole-v1"), 1, 30_000)


def rules(name: str, paper: dict[str, float], **options: str) -> None:
    env = gym.make(ID, **options)
    for rule in (STATIC, HISTORY):
        ours = seconds(partial(chancegym.make_agent, "decision-rule", env, history=rule.history))
        theirs = paper[rule.seconds]
        what = f"{name}, decision rule {'with' if rule.history else 'without'} history, on one core"
        report(what, f"{ours:.2g} s", f"{theirs:.3g} s (Gurobi on 32 cores)", ours < theirs)


if __name__ == "__main__":
    stepping()
    rules("hub", HUB, preset="hub")
    for path in sys.argv[1:2]:
        rules(LINS_FILE, FILES[LINS_FILE], data=path)
