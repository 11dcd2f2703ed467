import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import chancegym
from chancegym.baselines.packets.sampling_model import PacketModel
from chancegym.core.errors import OptionError
from tests.contract.strategies.packets import OPTIONS
from tests.rollouts import play, play_randomly, total_reward
from tests.solvers.packets.test_scheduling import assignment_value


def make(**options):
    return gym.make("PacketScheduling-v0", **options)


def actions(env, agent, seed=0, **options):
    return [step.action for step in play(env, chancegym.make_agent(agent, env, **options), seed)]


def table_of(arrivals):
    return pd.DataFrame(np.argwhere(arrivals), columns=["time", "class"])


def test_the_agents_come_in_the_papers_order_and_close_most_of_the_gap():
    env = make()

    def gap(name):
        agent, total = chancegym.make_agent(name, env), 0.0
        for seed in range(8):
            total -= total_reward(play(env, agent, seed)) - chancegym.bound(env)
        return total

    greedy, expectation, consensus, regret = map(
        gap, ["greedy", "expectation", "consensus", "regret"]
    )
    assert greedy > expectation > consensus > regret > 0
    assert consensus <= 0.45 * greedy
    assert regret <= 0.35 * greedy


def test_regret_is_never_below_the_true_deviation():
    env = make(weights=[3, 50, 1, 10], lifetime=5, arrival_probs=[0.2, 0.7], horizon=60)
    model, rng, weights = PacketModel(env), np.random.default_rng(0), env.problem.weights
    deviations = []
    for step in play_randomly(env, seed=0, masked=True)[:50]:
        queue = env.layout.get_field(step.obs, "queue").astype(int)
        if not queue.any():
            continue
        ready = model.observe(step.obs, step.info)
        future = model.sample(rng, 8)
        solution, optimum = model.solve(future), assignment_value(queue, future, weights)
        assert solution.value == optimum
        for c, regret in zip(ready, model.regrets(solution, ready), strict=True):
            rest = queue.copy()
            rest[c, rest[c].argmax()] -= 1
            forced = weights[c] + assignment_value(rest, future, weights, first_slot=1)
            deviations.append(optimum - forced)
            assert regret >= optimum - forced
            assert model.forced_value(future, c) == forced
    assert np.count_nonzero(deviations) > 30


@given(options=OPTIONS)
@pytest.mark.parametrize("name", ["consensus", "regret"])
def test_an_agent_that_is_told_the_future_earns_the_bound(name, options):
    env = make(**options)

    def oracle(obs, rng, horizon):
        left = round(obs[-1].item() * env.problem.horizon)
        return env.hindsight()[env.problem.horizon - left + 1 :]

    steps = play(env, chancegym.make_agent(name, env, budget=1, sampler=oracle), seed=0)
    assert total_reward(steps) == pytest.approx(chancegym.bound(env))


def test_scenarios_continue_from_the_observed_states_and_stop_with_the_arrivals():
    env = make(arrival_probs=[0, 1], stay=1, horizon=30)
    model, rng = PacketModel(env), np.random.default_rng(0)
    model.observe(*env.reset(seed=0))
    assert np.array_equal(model.sample(rng, 50), env.hindsight()[1:])
    assert model.sample(rng, 3).shape == (3, 7)


@pytest.mark.parametrize("hidden", [False, True])
def test_a_sampler_changes_the_play_only_if_it_differs_from_the_truth(hidden):
    env = make(horizon=300, hidden=hidden)
    usual = actions(env, "regret")
    assert actions(env, "regret:sampler=default") == usual
    assert actions(env, "regret:sampler=heavy") != usual
    assert actions(env, "regret", sampler={"arrival_probs": [0]}) == actions(env, "local-optimal")


def test_with_a_table_alone_later_rows_do_not_change_earlier_decisions():
    env = make(horizon=400)
    env.reset(seed=0)
    arrivals = env.hindsight()
    arrivals[0] = 1
    changed = arrivals.copy()
    changed[200:, :3] = 1
    first, second = (actions(make(data=table_of(a)), "regret") for a in (arrivals, changed))
    assert first[:201] == second[:201]
    assert first[201:] != second[201:]


@pytest.mark.parametrize("with_history", [False, True])
def test_a_fitted_sampler_closes_half_of_the_gap_on_a_replayed_table(with_history):
    source, tables = make(preset="heavy", horizon=3000), []
    for seed in range(2):
        source.reset(seed=seed)
        tables.append(table_of(source.hindsight()))
    env = make(data=tables[0], history=tables[1] if with_history else None)
    greedy, regret = (
        total_reward(play(env, chancegym.make_agent(name, env), 0)) for name in ("greedy", "regret")
    )
    assert regret - greedy > 0.5 * (chancegym.bound(env) - greedy)


@pytest.mark.parametrize(
    "sampler",
    [
        "light",
        3,
        {"weights": [1]},
        lambda *_: np.zeros((5, 2)),
        lambda *_: None,
        lambda *_: np.full((5, 7), 0.9),
        lambda *_: np.full((5, 7), -1),
    ],
)
def test_a_wrong_sampler_is_refused(sampler):
    with pytest.raises(OptionError, match="sampler"):
        actions(make(horizon=100), "consensus", sampler=sampler)


def test_what_a_samplers_dict_leaves_out_is_as_in_the_environment():
    env = make(preset="heavy", horizon=300)
    assert actions(env, "regret", sampler={"stay": 0.95}) == actions(env, "regret")
