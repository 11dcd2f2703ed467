"""What other libraries ask of an environment, checked without them; see also tests/libraries."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

from chancegym.envs.infos import PaddedInfo
from tests.contract.suite import IDS
from tests.rap_logs import DATA, LOG
from tests.rollouts import play_randomly

each_id = pytest.mark.parametrize("env_id", IDS)


@each_id
def test_every_value_of_an_info_has_a_dtype_and_its_numbers_are_json(env_id):
    for step in play_randomly(gym.make(env_id), 0, limit=2):
        assert all(value.dtype == np.asarray(value).dtype for value in step.info.values())
        numbers = {key: value for key, value in step.info.items() if np.ndim(value) == 0}
        assert isinstance(numbers["cost"], float)
        assert json.loads(json.dumps(numbers)) == numbers


def test_a_whole_number_is_an_int_and_is_batched_as_int64():
    options = {**LOG, "data": DATA}
    length = gym.make("ChanceRAP-v0", **options).reset(seed=0)[1]["episode_length"]
    assert isinstance(length, int) and length.dtype == np.int64 and repr(length) == "25"
    assert pickle.loads(pickle.dumps(length)) == 25
    lengths = gym.make_vec("ChanceRAP-v0", 2, "sync", **options).reset(seed=0)[1]["episode_length"]
    assert lengths.dtype == np.int64 and lengths.tolist() == [25, 14]


def test_a_padded_info_shows_only_its_own_keys_and_survives_copying():
    info = PaddedInfo({"cost": 1.0}, {"overrun": False})
    for twin in (copy.deepcopy(info), pickle.loads(pickle.dumps(info))):
        assert twin == {"cost": 1.0} and twin.blanks == {"overrun": False}


@each_id
def test_frameskip_is_refused_in_the_way_after_which_torchrl_tries_again(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        gym.make(env_id, frameskip=1)
    assert isinstance(refusal.value, ValueError)
    with pytest.raises(ValueError, match="unknown option frames=1") as refusal:
        gym.make(env_id, frames=1)
    assert "environment creator" not in str(refusal.value)


def test_gymnasiums_class_is_a_direct_base_even_of_a_subclass_with_a_mixin():
    family = type(gym.make("ChanceRAP-v0"))

    class Mixin(gym.Env):
        def close(self):
            return "closed"

    class Mine(family, Mixin):
        pass

    assert gym.Env in family.__bases__ and gym.Env in Mine.__bases__
    assert Mine().close() == "closed"
