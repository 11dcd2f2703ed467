"""What comes with DynamicRouting-v0."""

from functools import partial

from chancegym.baselines.routing.bound import hindsight_bound
from chancegym.baselines.routing.dispatcher import shipped_dispatcher
from chancegym.baselines.routing.greedy import NearestNeighbour
from chancegym.baselines.routing.guarantee import GuaranteedNetwork
from chancegym.baselines.routing.recipe import RECIPE
from chancegym.baselines.routing.sampling_model import RoutingModel
from chancegym.baselines.sampling import sampling_agents
from chancegym.core.registry import Family, Metric

FAMILY = Family(
    agents={
        "greedy": NearestNeighbour,
        **sampling_agents(
            partial(RoutingModel, patience=0), ["local-optimal"], guarantee=True, iterations=10
        ),
        **sampling_agents(
            RoutingModel,
            ["consensus", "regret"],
            budget=1,
            pool=12,
            precompute=1,
            guarantee=True,
            pointwise=True,
        ),
        "ppo": GuaranteedNetwork,
        "dispatcher": shipped_dispatcher,
    },
    default_agents=(
        "random",
        "greedy",
        "local-optimal",
        "consensus",
        "consensus:least_commitment=true",
        "consensus:solver=nearest",
        "ppo",
        "dispatcher",
    ),
    bound=hindsight_bound,
    metrics={name: Metric(name, "last") for name in ("served", "missed", "distance")},
    episodes=20,
    recipe=RECIPE,
)
