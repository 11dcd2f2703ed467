import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chancegym
from chancegym.baselines.inventory.rationing import StockRationing
from chancegym.baselines.learned.policy_network import make_network
from chancegym.core.errors import NotApplicableError
from chancegym.training.config import make_config
from chancegym.training.record import TrainingRecord
from tests.contract.strategies import inventory, network_utility, packing
from tests.rollouts import play

# Whether it was trained behind the shield, and a quick classical agent that keeps the constraint.
TASKS = {
    "NetworkUtility-bursty-v0": (True, "greedy:chance=true"),
    "Inventory-bursty-v0": (True, "base-stock:shield=true"),
    "ChanceBinPacking-large-v0": (False, "greedy"),
}


@pytest.mark.parametrize("env_id", TASKS)
def test_it_records_its_command_and_beats_a_classical_agent_within_the_constraint(env_id):
    shield, rival = TASKS[env_id]
    record = TrainingRecord.from_json(chancegym.make_agent("specialist", gym.make(env_id)).record)
    assert record.settings == make_config(env_id, algo="es", shield=shield).settings()
    result = chancegym.compare(env_id, ["specialist", rival], episodes=10, seed=5000, bound=False)
    paired = result.paired(rival).loc["specialist"]
    assert paired["difference"] > paired["difference_ci"]
    assert result.summary.loc["specialist", "chance_penalty"] == 0


@pytest.mark.parametrize("env_id", TASKS)
def test_a_batch_plays_as_single_episodes_do(env_id):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 3)
    agent = chancegym.make_agent("specialist", env)
    obs, info = envs.reset(seed=0)
    for step in play(env, agent, seed=2)[1:]:
        actions = agent.act_batch(obs, info)
        assert actions[2] == pytest.approx(step.action, abs=1e-5)
        obs, _, _, _, info = envs.step(actions)


@pytest.mark.parametrize("env_id", TASKS)
def test_another_preset_is_refused_with_advice(env_id):
    name, preset, _ = env_id.split("-")
    with pytest.raises(NotApplicableError, match=f"preset={preset} only.*chancegym train {name}"):
        chancegym.make_agent("specialist", gym.make(f"{name}-v0"))


@pytest.mark.parametrize(
    ("safe_stock", "outputs", "order", "sales"),
    [
        (0, [0, 0, 0], 8, [4, 4]),
        (0, [1, 0, 0], 10, [4, 4]),  # a level of 0.3 × 8 would take an order of 10.4
        (5, [0, 0, 0], 10, [1, 4]),
        (5, [0, 0.25, 0], 9.4, [0.4, 4]),  # the cheap product leaves a reserve of 0.6
        (7, [0, 0, 0], 10, [0, 3]),
    ],
)
def test_rationing_keeps_the_safe_stock_by_turning_the_least_margin_away(
    safe_stock, outputs, order, sales
):
    shop = {"usage": [[1], [1]], "price": [2, 5], "mean_demand": 4, "sigma": 0, "order_limit": 10}
    env = gym.make("Inventory-v0", **shop, order_cost=1, holding_cost=0.1)
    network = StockRationing(env).for_episode({"safe_stock": np.array([safe_stock], float)})
    action = network.decide(np.array([outputs], float), env.reset(seed=0)[0][None], np.asarray)
    amounts = (action[0].clip(-1, 1) + 1) / 2 * [10, 4, 4]
    assert amounts == pytest.approx([order, *sales], abs=0.01)


def test_a_target_bandwidth_admits_the_same_amount_of_any_demand():
    env = gym.make("NetworkUtility-v0")
    layout, obs = env.unwrapped.layout, np.tile(env.reset(seed=0)[0], (2, 1))
    obs[:, layout["occupied"]], obs[:, layout["demand"]] = 0.5, [[1], [10]]
    actions = make_network("target-bandwidths", env).decide(np.zeros((2, 3)), obs, np.asarray)
    assert (actions + 1) / 2 == pytest.approx(np.array([[0.5] * 3, [0.05] * 3]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("env_id", "name", "strategy"),
    [
        ("NetworkUtility-v0", "target-bandwidths", network_utility.OPTIONS),
        ("Inventory-v0", "stock-rationing", inventory.OPTIONS),
        ("ChanceBinPacking-v0", "bin-fits", packing.OPTIONS),
    ],
)
@settings(max_examples=15)
@given(data=st.data())
def test_its_network_gives_finite_numbers_on_any_problem(env_id, name, strategy, data):
    env = gym.make(env_id, **data.draw(strategy))
    obs, info = env.reset(seed=0)
    network = make_network(name, env).for_episode(info)
    inputs = network.inputs(obs[None])
    scores = network.decide(np.ones((*inputs.shape[:-1], network.n_outputs)), obs[None], np.asarray)
    assert np.isfinite(inputs).all()
    assert np.isfinite(scores).all()
