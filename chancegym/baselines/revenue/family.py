"""NetworkRevenue's agents and bound."""

from chancegym.baselines.learned.agent import shipped_agent
from chancegym.baselines.revenue.allocation import DLPAllocation, SLPAllocation
from chancegym.baselines.revenue.bid_prices import BidPrice, RandomizedLP
from chancegym.baselines.revenue.bound import revenue_bound
from chancegym.baselines.revenue.decision_rule import DecisionRule
from chancegym.baselines.revenue.lagrangian_prices import LagrangianBidPrice
from chancegym.baselines.revenue.recipe import RECIPE
from chancegym.baselines.revenue.sampling_model import RevenueModel
from chancegym.baselines.sampling import sampling_agents
from chancegym.core.registry import Family
from chancegym.envs.revenue.env import NetworkRevenueEnv

_LONG_EPISODE = 500


def _default_agents(env: NetworkRevenueEnv) -> list[str]:
    names = ["random", "greedy", "dlp-allocation", "slp-allocation", "decision-rule"]
    # Consensus solves ten LPs for each request.
    sampling = ["consensus"] if env.problem.demand.rates.sum() <= _LONG_EPISODE else []
    return [*names, "bid-price", "rlp", *sampling, "lagrangian", "ppo"]


FAMILY = Family(
    agents={
        **sampling_agents(RevenueModel),
        "dlp-allocation": DLPAllocation,
        "slp-allocation": SLPAllocation,
        "bid-price": BidPrice,
        "rlp": RandomizedLP,
        "decision-rule": DecisionRule,
        "lagrangian": LagrangianBidPrice,
        "ppo": shipped_agent,
    },
    default_agents=_default_agents,
    bound=revenue_bound,
    recipe=RECIPE,
)
