import gymnasium as gym
import numpy as np
import pytest

import chancegym
from tests.rollouts import play, total_reward

TIGHT = {"n_requests": 30, "capacity": 6}


def rewards(agent, env_id="ChanceRAP-v0", options=TIGHT):
    result = chancegym.compare(env_id, {"a": agent}, episodes=3, env_kwargs=options, bound=False)
    return result.episodes["reward"].tolist()


def by_hand(function, env_id="ChanceRAP-v0", options=TIGHT):
    env = gym.make(env_id, **options)
    return pytest.approx([total_reward(play(env, function, seed)) for seed in range(3)], rel=1e-5)


def last_allowed(obs, info):
    return int(np.flatnonzero(info["action_mask"])[-1])


def test_a_function_of_masks_gets_the_whole_batch():
    shapes = set()

    def policy(obs, action_masks):
        shapes.add((len(obs), len(action_masks), action_masks.dtype.name))
        return (action_masks * np.arange(action_masks.shape[1])).argmax(axis=1)

    assert rewards(policy) == by_hand(last_allowed)
    assert shapes == {(3, 3, "bool")}
    assert rewards(chancegym.batch_policy(lambda x, m: policy(x, m))) == by_hand(last_allowed)
    assert rewards(lambda obs, *, mask: policy(obs, mask)) == by_hand(last_allowed)


def test_scores_keep_to_the_mask_unless_declined():
    env = gym.make("ChanceRAP-v0", **TIGHT)
    n = env.action_space.n
    policy = chancegym.batch_policy(lambda obs: np.tile(np.arange(n), (len(obs), 1)))
    assert rewards(policy) == by_hand(last_allowed)
    assert rewards(chancegym.make_agent(policy, env, shield=False)) == by_hand(lambda *_: n - 1)
    assert total_reward(play(env, chancegym.make_agent(policy, env), 0)) == rewards(policy)[0]


def test_a_module_plays_in_eval_mode_and_gets_its_modes_back():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    case = "Inventory-v0", {"horizon": 5}
    env = gym.make(case[0], **case[1])
    linear = torch.nn.Linear(*env.observation_space.shape, *env.action_space.shape).double()
    module = torch.nn.Sequential(linear, torch.nn.Dropout(0.5), torch.nn.Tanh().eval())
    weight, bias = (part.detach().numpy() for part in linear.parameters())
    assert rewards(module, *case) == by_hand(lambda obs, _: np.tanh(weight @ obs + bias), *case)
    assert [part.training for part in module] == [True, True, False]


def test_a_module_gets_masks_or_the_info_by_its_parameter():
    torch = pytest.importorskip("torch")

    class Masked(torch.nn.Module):
        def forward(self, obs, mask=None):
            assert not torch.is_grad_enabled()
            return mask.cumsum(dim=1).argmax(dim=1)

    class Released(torch.nn.Module):
        def forward(self, obs, info=None):
            return last_allowed(obs, info)

    class Joining(torch.nn.Sequential):
        def forward(self, *inputs):
            (obs,) = inputs
            return torch.ones(len(obs), dtype=int)

    assert rewards(Joining()) == by_hand(lambda *_: 1)
    assert rewards(Masked()) == by_hand(last_allowed)
    assert rewards(Released()) == by_hand(last_allowed)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda obs, masks: [0] * (1 // (len(obs) == 1)), "ZeroDivisionError.*test_batch_policy"),
        (lambda obs, masks: obs, r"must return actions of shape \(1,\), or scores"),
        (lambda obs, masks: masks * np.nan, "NaN"),
        (lambda obs, masks: (masks, obs), "returned tuple"),
    ],
)
def test_an_error_is_reported_even_if_only_a_batch_has_it(policy, message):
    with pytest.warns(RuntimeWarning, match=message):
        chancegym.compare("ChanceRAP-v0", [policy], episodes=3, env_kwargs=TIGHT, bound=False)


def test_what_cannot_be_called_is_refused():
    with pytest.raises(ValueError, match="give a function"):
        chancegym.batch_policy("ppo")
