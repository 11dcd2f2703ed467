"""The agents, the bound and the training recipe of ChanceRAP-v0."""

from chancegym.baselines.learned.agent import shipped_agent, specialist_of
from chancegym.baselines.rap.bound import hindsight_bound
from chancegym.baselines.rap.generalist.agent import SPECIALISTS, generalist
from chancegym.baselines.rap.greedy import Greedy
from chancegym.baselines.rap.primal_dual import (
    CorrectedPrimalDual,
    PacedPrimalDual,
    PrimalDual,
    ScaledPrimalDual,
)
from chancegym.baselines.rap.recipe import RECIPE
from chancegym.baselines.rap.resolve import Oracle, Resolve, ResolveModel
from chancegym.baselines.rap.sampling_model import AGENTS as SAMPLING_AGENTS
from chancegym.core.registry import Family

_AGENTS = {
    "greedy": Greedy,
    "opd": PrimalDual,
    "opd-scaled": ScaledPrimalDual,
    "opd-paced": PacedPrimalDual,
    "opd-corrected": CorrectedPrimalDual,
    "resolve": Resolve,
    "resolve-model": ResolveModel,
}

FAMILY = Family(
    agents={
        **_AGENTS,
        **SAMPLING_AGENTS,
        "ppo": shipped_agent,
        "generalist": generalist,
        "specialist": specialist_of(*SPECIALISTS),
        "oracle": Oracle,
    },
    default_agents=["random", *_AGENTS, "consensus", "ppo", "generalist"],
    bound=hindsight_bound,
    episodes=50,
    recipe=RECIPE,
)
