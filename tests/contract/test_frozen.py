import json

import gymnasium as gym
import pytest

from tests.contract.digests import STORED, digest
from tests.contract.suite import IDS, PRESETS
from tests.rollouts import assert_same_steps, play_randomly

RELEASED = json.loads(STORED.read_text())


@pytest.mark.parametrize(("env_id", "preset"), PRESETS)
def test_spaces_and_seeded_episodes_are_the_released_ones(env_id, preset):
    found, released = digest(env_id, preset), dict(RELEASED[env_id][preset])
    assert found.pop("exact") == released.pop("exact")
    assert found == pytest.approx(released, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("env_id", IDS)
def test_the_default_preset_is_the_released_one(env_id):
    envs = gym.make(env_id), gym.make(env_id, preset=next(iter(RELEASED[env_id])))
    assert_same_steps(*(play_randomly(env, seed=0, limit=50) for env in envs))


def test_no_released_preset_is_gone():
    assert {(env_id, p) for env_id, presets in RELEASED.items() for p in presets} <= set(PRESETS)
