"""The agents, the bound and the metrics of MarkovBandit-v0."""

from chancegym.baselines.bandit.convex_model import bandit_task
from chancegym.baselines.bandit.indices import LPIndex, Whittle
from chancegym.baselines.bandit.recipe import RECIPE
from chancegym.baselines.cec import CEC_AGENTS, fluid_bound
from chancegym.baselines.cec.task import task_by_class
from chancegym.baselines.learned.agent import PPO_AND_PPO_SAFE
from chancegym.core.registry import Family, Metric

task_by_class.register(bandit_task)

FAMILY = Family(
    agents={"whittle": Whittle, "lp-index": LPIndex, **CEC_AGENTS, **PPO_AND_PPO_SAFE},
    default_agents=(
        "random",
        "whittle",
        "lp-index",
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
