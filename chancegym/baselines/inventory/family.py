"""The agents, the bound and the metrics of Inventory-v0."""

from chancegym.baselines.cec import CEC_AGENTS, fluid_bound
from chancegym.baselines.cec.oracle import Oracle
from chancegym.baselines.cec.task import task_by_class
from chancegym.baselines.inventory.base_stock import BaseStock
from chancegym.baselines.inventory.convex_model import inventory_task
from chancegym.baselines.inventory.recipe import RECIPE
from chancegym.baselines.learned.agent import PPO_AND_PPO_SAFE, specialist_of
from chancegym.core.registry import Family, Metric

task_by_class.register(inventory_task)

FAMILY = Family(
    agents={
        "base-stock": BaseStock,
        **CEC_AGENTS,
        **PPO_AND_PPO_SAFE,
        "specialist": specialist_of("bursty"),
        "oracle": Oracle,
    },
    default_agents=(
        "random",
        "base-stock",
        *CEC_AGENTS,
        "cec-update:chance=true",
        "ppo",
        "ppo-safe",
    ),
    bound=fluid_bound,
    metrics={"repair": Metric("repair")},
    chance_penalty="mean",
    recipe=RECIPE,
)
