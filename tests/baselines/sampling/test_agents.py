import inspect
import pickle

import pytest

from chancegym.baselines.sampling import (
    Consensus,
    Expectation,
    Greedy,
    Hedging,
    LocalOptimal,
    Regret,
    SamplingModel,
    Solution,
    sampling_agents,
)
from chancegym.core.errors import OptionError
from tests.baselines.sampling.workshop import FullWorkshop, Job, State, Workshop, futures


class Table(SamplingModel):
    """A scenario is the list of what each first action is worth in it."""

    def __init__(self, env=None, *, n_actions=4, sampler=None):
        self.actions = list(range(n_actions))
        self.believed = sampler
        self.calls = 0

    def observe(self, obs, info):
        return self.actions

    def sample(self, rng, horizon):
        return list(rng.random(len(self.actions)))

    def solve(self, scenario):
        self.calls += 1
        return Solution(max(scenario), scenario.index(max(scenario)), scenario)

    def regrets(self, solution, actions):
        return [solution.value - solution.plan[action] for action in actions]


# Action 1 wins twice; 2 has the best sum (27); 3 is never more than 3 from the best.
PAYOFFS = ([1, 10, 9, 7], [1, 10, 9, 7], [13, 0, 9, 10])


@pytest.mark.parametrize(
    ("agent", "budget", "expected"),
    [(Consensus, 3, 1), (Regret, 3, 2), (Expectation, 12, 2), (Hedging, 12, 3)],
)
def test_each_rule_picks_its_own_action_from_the_same_futures(agent, budget, expected):
    assert agent(Table(), budget=budget, sampler=futures(*PAYOFFS)).act(None, {}) == expected


def test_a_vote_weighs_as_much_as_its_solution():
    sampler = futures([2, 1], [2, 1], [1, 5])
    assert Consensus(Table(n_actions=2), budget=3, sampler=sampler).act(None, {}) == 1


def test_costs_do_not_turn_the_vote_upside_down():
    sampler = futures([-9, -5], [-9, -5], [-1, -2])
    assert Consensus(Table(n_actions=2), budget=3, sampler=sampler).act(None, {}) == 1


@pytest.mark.parametrize("agent", [Expectation, Hedging, Consensus, Regret])
@pytest.mark.parametrize("budget", [1, 2, 3, 4, 7, 8, 30])
def test_solves_are_counted_and_stay_within_the_budget(agent, budget):
    model = Table()
    player = agent(model, budget=budget)
    player.act(None, {})
    assert budget - 4 < player.solves == model.calls <= budget


@pytest.mark.parametrize("agent", [Expectation, Hedging])
@pytest.mark.parametrize(("budget", "expected"), [(1, 0), (2, 1), (3, 2), (4, 3)])
def test_a_small_budget_compares_only_the_first_actions(agent, budget, expected):
    assert agent(Table(), budget=budget, sampler=futures([1, 2, 3, 4])).act(None, {}) == expected


@pytest.mark.parametrize("agent", [Expectation, Hedging])
def test_an_action_that_can_leave_no_solution_is_avoided(agent):
    class Forced(Table):
        def forced_value(self, scenario, action):
            return scenario[action]

    never = -float("inf")
    sampler = futures([100, 1], [never, 1], [never, never])
    assert agent(Forced(n_actions=2), budget=6, sampler=sampler).act(None, {}) == 1


# "small" must start now, "large" can wait a step, and "rush" will need that step.
NOW = State(0, (Job("small", 1, 0, 0), Job("large", 5, 0, 1)))
RUSH = [Job("rush", 9, 1, 1)]


def test_local_optimal_fits_in_both_jobs_where_greedy_takes_the_larger():
    assert Greedy(Workshop()).act(NOW, {}) == "large"
    assert LocalOptimal(Workshop()).act(NOW, {}) == "small"


@pytest.mark.parametrize("model", [Workshop, FullWorkshop])
@pytest.mark.parametrize("agent", [Expectation, Hedging, Consensus, Regret])
@pytest.mark.parametrize(("future", "expected"), [([], "small"), (RUSH, "large")])
def test_the_believed_future_decides_with_or_without_quick_regrets(model, agent, future, expected):
    player = agent(model(), budget=4, sampler=futures(future))
    assert player.act(NOW, {}) == expected
    assert player.model.calls == 4


def test_a_seed_fixes_the_decisions():
    agent = Consensus(Table(), budget=1)

    def play(seed):
        agent.reset(seed)
        return [agent.act(None, {}) for _ in range(20)]

    assert play(1) == play(1) != play(2)


def test_factories_take_the_options_of_the_agent_and_of_the_model():
    agents = pickle.loads(pickle.dumps(sampling_agents(Table, budget=7, n_actions=3)))
    assert list(agents) == "greedy local-optimal expectation hedging consensus regret".split()  # noqa: SIM905
    agent = agents["regret"](None, horizon=5, sampler="heavy")
    assert (agent.budget, agent.horizon) == (7, 5)
    assert (agent.model.actions, agent.model.believed) == ([0, 1, 2], "heavy")
    assert inspect.signature(agents["hedging"]).parameters["budget"].default == 7
    assert list(inspect.signature(agents["greedy"]).parameters) == ["env", "n_actions"]


def test_only_the_options_that_the_model_serves_are_listed():
    def listed(model, **defaults):
        return set(inspect.signature(sampling_agents(model, **defaults)["consensus"]).parameters)

    assert listed(Workshop) == {"env", "budget", "horizon", "sampler", "promised"}
    more = listed(FullWorkshop, pointwise=False) - listed(Workshop)
    assert more == {"pool", "precompute", "guarantee", "least_commitment", "pointwise"}


def test_a_function_as_sampler_goes_to_the_agent():
    agent = sampling_agents(Table)["consensus"](None, sampler=futures([0, 0, 1, 0]))
    assert agent.model.believed is None
    assert agent.act(None, {}) == 2


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 0},
        {"budget": 2.5},
        {"horizon": -1},
        {"bugdet": 3},
        {"pool": 3},
        {"least_commitment": True},
        {"sampler": "heavy"},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        sampling_agents(Workshop)["consensus"](None, **options)


def test_a_misspelt_default_or_name_is_refused():
    with pytest.raises(OptionError, match="horizn"):
        sampling_agents(Table, horizn=3)
    with pytest.raises(OptionError, match="consensos"):
        sampling_agents(Table, ["consensos"])
