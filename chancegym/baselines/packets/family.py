"""The agents, the bound and the metrics of PacketScheduling-v0."""

from chancegym.baselines.learned.agent import shipped_agent
from chancegym.baselines.packets.bound import hindsight_bound
from chancegym.baselines.packets.recipe import RECIPE
from chancegym.baselines.packets.sampling_model import PacketModel
from chancegym.baselines.sampling import sampling_agents
from chancegym.core.registry import Family, Metric

FAMILY = Family(
    agents={**sampling_agents(PacketModel, budget=10, horizon=50), "ppo": shipped_agent},
    bound=hindsight_bound,
    metrics={"lost_per_step": Metric("cost", "mean")},
    episodes=30,
    recipe=RECIPE,
)
