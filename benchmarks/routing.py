"""DynamicRouting: stepping, a courier day under least commitment, and its hottest routine."""

import time

import gymnasium as gym

import chancegym
from benchmarks.harness import race, race_steps, report
from chancegym.baselines.routing.planning import offline_instance
from chancegym.solvers.routing.insertion import complete
from chancegym.solvers.routing.instance import no_routes
from chancegym.solvers.routing.search import improve

ID = "DynamicRouting-v0"


def steps() -> None:
    race_steps("single, against CartPole-v1", gym.make(ID), gym.make("CartPole-v1"), 0.5, 10_000)


def courier_day() -> None:
    agents = ["greedy", "consensus:least_commitment=true"]
    chancegym.compare(ID, agents, episodes=1, bound=False, env_kwargs={"n_customers": 5})
    began = time.process_time()
    chancegym.compare(ID, agents[1:], episodes=1, bound=False, env_kwargs={"preset": "courier"})
    taken = time.process_time() - began
    report("A courier day with least commitment", f"{taken:.1f} CPU-s", "120 s", taken < 120)


def insertion() -> None:
    env = gym.make(ID, preset="courier")
    env.reset(seed=0)
    instance = offline_instance(env.unwrapped.hindsight())
    empty = no_routes(instance)
    race(
        "Routes for a courier day by insertion, against one PyVRP descent",
        lambda: complete(instance, empty),
        lambda: improve(instance, empty, iterations=0, seed=0),
        target=1,
    )


if __name__ == "__main__":
    steps()
    courier_day()
    insertion()
