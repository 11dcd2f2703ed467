"""Arrivals do not depend on actions, so agents that are compared meet the same episodes."""

import zlib

import gymnasium as gym
import numpy as np
import pytest

from tests.contract.suite import IDS
from tests.rollouts import any_action, play

# A bandit has no arrivals, but its noise must not depend on earlier actions either. These arms go
# from state 0 to 1 or 2 as their action decides, meet in 3, go to 4 or 5 at random, and return.
CIRCUIT = np.zeros((2, 6, 6))
CIRCUIT[:, 0, 1:3] = [[0.9, 0.1], [0.2, 0.8]]
CIRCUIT[:, 1:3, 3] = CIRCUIT[:, 4:, 0] = 1
CIRCUIT[:, 3, 4:] = 0.5
OPTIONS = {
    "MarkovBandit-v0": {
        "transitions": CIRCUIT,
        "rewards": np.eye(6, 2),
        "initial": np.eye(6)[0],
        "exact_budget": False,
        "budget": 1,
    }
}
GO_HOME = 3

# By id: what has arrived, read from one step's observation fields and info.
ARRIVALS = {
    "ChanceRAP-v0": lambda f, info: [*f["revenue"], *f["mean"].flat, *f["std"].flat],
    "NetworkUtility-v0": lambda f, info: f["demand"],
    "MarkovBandit-v0": lambda f, info: f["shares"][4:],
    "Inventory-v0": lambda f, info: f["demand"],
    "PacketScheduling-v0": lambda f, info: [*f["queue"][:, -1], *f["belief"].flat],
    "NetworkRevenue-v0": lambda f, info: [*f["product"], *f["remaining"].flat],
    "ChanceBinPacking-v0": lambda f, info: [*info["item_types"], *info["assignment_cost"].flat],
}


def random_episode(env_id, env, action_seed):
    rng = np.random.default_rng(action_seed)

    def policy(obs, info):
        if env_id == "DynamicRouting-v0":
            # Going home would end the day before the later calls.
            mask = info["action_mask"].copy()
            mask[GO_HOME] &= mask.sum() == 1
            info = {"action_mask": mask}
        action = any_action(env.action_space, info, rng, masked=True)
        if env_id == "MarkovBandit-v0":
            action.reshape(6, 2)[3] = 1, -1
        return action

    return play(env, policy, seed=3)


def arrivals(env_id, env, steps):
    if env_id == "DynamicRouting-v0":
        # Its steps are events, which the actions bring about. Take the first calls of the day.
        customers = steps[-1].info["customers"]
        return customers[customers[:, 7] > 0][:10, :8].tolist()
    split = env.unwrapped.layout.split
    return [list(ARRIVALS[env_id](split(step.obs), step.info)) for step in steps]


def arrivals_under_two_policies(env_id, env):
    first, second = (random_episode(env_id, env, action_seed) for action_seed in (0, 1))
    assert [step.reward for step in first] != [step.reward for step in second]
    found = arrivals(env_id, env, first), arrivals(env_id, env, second)
    assert len(set(map(tuple, found[0]))) >= 10
    return found


class ActionsChooseTheFuture(gym.Wrapper):
    """Breaks the promise: the first eight actions seed the rest of the episode."""

    def reset(self, **kwargs):
        self.actions = []
        return super().reset(**kwargs)

    def step(self, action):
        self.actions.append(action)
        if len(self.actions) != 8:
            return super().step(action)
        obs, info = self.env.reset(seed=zlib.crc32(np.array(self.actions).tobytes()))
        return obs, 0.0, False, False, info


@pytest.mark.parametrize("env_id", IDS)
def test_arrivals_do_not_depend_on_actions(env_id):
    first, second = arrivals_under_two_policies(env_id, gym.make(env_id, **OPTIONS.get(env_id, {})))
    assert first == second


@pytest.mark.parametrize("env_id", IDS)
def test_arrivals_that_depend_on_actions_are_noticed(env_id):
    env = ActionsChooseTheFuture(gym.make(env_id, **OPTIONS.get(env_id, {})))
    first, second = arrivals_under_two_policies(env_id, env)
    assert first != second
