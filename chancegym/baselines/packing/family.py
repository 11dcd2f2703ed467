"""What comes with ChanceBinPacking-v0."""

from typing import Any

from chancegym.baselines.learned.agent import shipped_agent, specialist_of
from chancegym.baselines.packing.bound import hindsight_bound
from chancegym.baselines.packing.fit import BestFit, FirstFit, Greedy
from chancegym.baselines.packing.planners import BranchAndCut, SampleAverage
from chancegym.baselines.packing.recipe import RECIPE
from chancegym.baselines.packing.sampling_model import PackingModel
from chancegym.baselines.sampling import sampling_agents
from chancegym.core.registry import Family, Metric

_ONLINE = ("random", "greedy", "first-fit", "best-fit", "consensus", "ppo")


def _default_agents(env: Any) -> tuple[str, ...]:
    planners = ("branch-and-cut", "saa") if env.unwrapped.problem.reveal == "all" else ()
    return _ONLINE + planners


FAMILY = Family(
    agents={
        "greedy": Greedy,
        "first-fit": FirstFit,
        "best-fit": BestFit,
        **sampling_agents(PackingModel, ("local-optimal", "consensus")),
        **sampling_agents(PackingModel, ("expectation", "hedging", "regret"), budget=60),
        "branch-and-cut": BranchAndCut,
        "saa": SampleAverage,
        "ppo": shipped_agent,
        "specialist": specialist_of("large"),
    },
    default_agents=_default_agents,
    bound=hindsight_bound,
    metrics={"bins_open": Metric("bins_open", "last")},
    episodes=50,
    recipe=RECIPE,
)
