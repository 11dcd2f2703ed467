import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chancegym
from chancegym.baselines.factory import default_agents
from chancegym.baselines.routing.dispatcher import Dispatcher
from chancegym.baselines.routing.situation import Situation
from chancegym.core.registry import family_of
from chancegym.envs.routing.state import ACCEPT, REJECT
from chancegym.training.config import make_config
from chancegym.training.record import TrainingRecord
from tests.contract.strategies.routing import OPTIONS
from tests.rollouts import assert_keeps_contract, play, total_reward

ID = "DynamicRouting-v0"


def on_a_line(x, due, accepted, **options):
    """The environment and its observation, once the first customers have been accepted."""
    table = pd.DataFrame({"x": x, "y": 0, "due": due})
    env = gym.make(ID, data=table, depot=[0, 0], dynamism=0, horizon=100, **options)
    obs, _ = env.reset(seed=0)
    for _ in range(accepted):
        obs, *_ = env.step(ACCEPT)
    return env, obs[None]


def test_the_situation_has_the_nearest_customers_and_the_slack_that_each_leaves():
    # The longest leg is 10. Serving 2 first reaches -4 at 8, which is 3 late.
    env, obs = on_a_line([6, -4, 2], [20, 5, 50], accepted=3, n_vehicles=1)
    fields = (env.unwrapped.layout.get_field(obs, name) for name in ("customers", "vehicles"))
    now = Situation(*fields, day=10, n_candidates=4)
    assert now.real[:, 0].tolist() == [True, True, True, False]
    assert now.slots[:3, 0].tolist() == [2, 1, 0]
    assert 10 * now.begin[:3, 0] == pytest.approx([2, 4, 6], abs=1e-3)
    assert 10 * now.slack[:3, 0] == pytest.approx([48, 1, 14], abs=1e-3)
    assert 10 * now.margin[:3, 0] == pytest.approx([-3, 6, -11], abs=1e-3)


@pytest.mark.parametrize(
    ("due", "options", "answer"),
    [
        ([3, 6], {"n_vehicles": 1}, REJECT),
        ([3, 6], {"n_vehicles": 2}, ACCEPT),
        ([3, 10], {"n_vehicles": 1}, ACCEPT),
        ([13, 6], {"n_vehicles": 1}, ACCEPT),
        ([50, 50], {"n_vehicles": 1, "capacity": 1}, REJECT),
    ],
)
def test_untrained_it_accepts_a_caller_who_fits_beside_the_accepted(due, options, answer):
    # With one vehicle, the second of 2 and -5 is reached at 9 or at 12.
    env, obs = on_a_line([2, -5], due, accepted=1, **options)
    scores = Dispatcher(env).decide(np.zeros((1, 4, 3)), obs, np.asarray)
    assert scores[0, [REJECT, ACCEPT]].argmax() == answer


def test_it_is_a_default_agent_and_records_its_command():
    env = gym.make(ID)
    assert "dispatcher" in default_agents(family_of(ID), env)
    record = TrainingRecord.from_json(chancegym.make_agent("dispatcher", env).record)
    assert record.settings == make_config(ID, algo="es").settings()


def test_it_beats_greedy():
    agents = ["dispatcher", "greedy"]
    result = chancegym.compare(ID, agents, episodes=200, seed=5000, bound=False)
    paired = result.paired("greedy").loc["dispatcher"]
    assert paired["difference"] > paired["difference_ci"]


def test_on_the_larger_preset_a_batch_plays_as_one_day_does_and_drives_less_than_greedy():
    env = gym.make(ID, preset="courier")
    days = chancegym.compare(
        ID, ["dispatcher", "greedy"], env_kwargs={"preset": "courier"}, episodes=4, bound=False
    ).episodes.set_index(["agent", "seed"])
    alone = play(env, chancegym.make_agent("dispatcher", env), seed=2)
    assert total_reward(alone) == pytest.approx(days.loc[("dispatcher", 2), "reward"], abs=1e-9)
    assert (days.loc["dispatcher", "distance"] < 0.8 * days.loc["greedy", "distance"]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40)
@given(OPTIONS, st.integers(0, 99))
def test_it_plays_any_day_within_the_mask(options, seed):
    env = gym.make(ID, **options)
    steps = play(env, chancegym.make_agent("dispatcher", env), seed)
    assert_keeps_contract(env, steps)
    assert not any(step.info["repair"] for step in steps)
