"""The agents, the bound and the metrics of NetworkUtility-v0."""

from collections.abc import Callable

from chancegym.baselines.cec import CEC_AGENTS, fluid_bound
from chancegym.baselines.cec.task import task_by_class
from chancegym.baselines.learned.agent import shipped_agent, shipped_safe_agent
from chancegym.baselines.network_utility.convex_model import network_task
from chancegym.baselines.network_utility.recipe import RECIPE
from chancegym.core.registry import Agent, Family, Metric

task_by_class.register(network_task)

_AGENTS: dict[str, Callable[..., Agent]] = {
    **CEC_AGENTS,
    "ppo": shipped_agent,
    "ppo-safe": shipped_safe_agent,
}

FAMILY = Family(
    agents=_AGENTS,
    default_agents=("random", *CEC_AGENTS, "cec-update:chance=true", "ppo", "ppo-safe"),
    bound=fluid_bound,
    metrics={"repair": Metric("repair")},
    chance_penalty="mean",
    recipe=RECIPE,
)
