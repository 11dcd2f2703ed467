"""The agents, the bound and the metrics of NetworkUtility-v0."""

from chancegym.baselines.cec import CEC_AGENTS, fluid_bound
from chancegym.baselines.cec.oracle import Oracle
from chancegym.baselines.cec.task import task_by_class
from chancegym.baselines.learned.agent import PPO_AND_PPO_SAFE, specialist_of
from chancegym.baselines.network_utility.convex_model import network_task
from chancegym.baselines.network_utility.recipe import RECIPE
from chancegym.core.registry import Family, Metric

task_by_class.register(network_task)

FAMILY = Family(
    agents={
        **CEC_AGENTS,
        **PPO_AND_PPO_SAFE,
        "specialist": specialist_of("bursty"),
        "oracle": Oracle,
    },
    default_agents=("random", *CEC_AGENTS, "cec-update:chance=true", "ppo", "ppo-safe"),
    bound=fluid_bound,
    metrics={"repair": Metric("repair")},
    chance_penalty="mean",
    recipe=RECIPE,
)
