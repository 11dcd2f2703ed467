import subprocess
import sys

import gymnasium as gym
import pytest

import chancegym
from chancegym.envs.rap.env import ChanceRAPEnv
from chancegym.wrappers import DictObservation
from tests.rollouts import play


class Always:
    def __init__(self, env=None, *, action=1):
        self.action = action

    def reset(self, seed=None):
        pass

    def act(self, obs, info):
        return self.action


@pytest.fixture
def env():
    return gym.make("ChanceRAP-v0", n_requests=40, capacity=10)


def test_an_object_a_class_and_a_function_are_agents(env):
    agents = [chancegym.make_agent(a, env) for a in (Always(action=2), lambda obs, info: 2)]
    for agent in [*agents, chancegym.make_agent(Always, env, action=2)]:
        assert play(env, agent, seed=0, limit=1)[1].action == 2


def test_options_go_after_a_colon_or_as_keywords(env):
    def penalty(*arguments, **options):
        agent = chancegym.make_agent(*arguments, **options)
        return play(env, agent, seed=0)[-1].info["chance_penalty"]

    assert penalty("random:shield=false", env) > 0
    assert penalty("random:shield=false", env, shield=True) == penalty("random", env) == 0


def test_an_environment_built_without_gymnasium_finds_its_family():
    env = ChanceRAPEnv(n_requests=20)
    steps = play(env, chancegym.make_agent("greedy", env), seed=0)
    assert 0 < sum(step.reward for step in steps) < chancegym.bound(env)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("opd-corected", "did you mean opd-corrected"),
        ("opd:sheild=true", "did you mean shield"),
        ("opd:shield=3", "true or false"),
        ("opd:shield", "key=value"),
        ("nowhere.zip:shield=true", "nowhere.zip"),
        (42, "no agent"),
    ],
)
def test_what_is_no_agent_is_refused(env, agent, message):
    with pytest.raises(ValueError, match=message):
        chancegym.make_agent(agent, env)


def test_the_bound_needs_an_episode(env):
    with pytest.raises(gym.error.ResetNeeded):
        chancegym.bound(env)


def test_stepping_and_workers_load_no_torch_solver_table_or_plotting_library():
    program = """
import sys, gymnasium as gym, chancegym.evaluation.run.workers
env = gym.make("chancegym:ChanceRAP-v0")
env.reset()
env.step(0)
heavy = {"torch", "cvxpy", "clarabel", "highspy", "pyscipopt", "pyvrp", "pandas", "matplotlib"}
print(sorted(heavy & set(sys.modules)))
"""
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert output.stdout.split() == [b"[]"]


def test_a_named_agent_refuses_an_environment_that_it_cannot_read(env):
    with pytest.raises(ValueError, match="without a wrapper"):
        chancegym.make_agent("opd", DictObservation(env))
    for other in ("ChanceRAP-v0", gym.make_vec("ChanceRAP-v0", 2)):
        with pytest.raises(ValueError, match="single environment"):
            chancegym.make_agent("opd", other)
