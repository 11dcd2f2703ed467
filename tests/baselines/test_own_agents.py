"""A user's own agent reaches `compare` and the command line."""

import json
import sys
from functools import partial

import gymnasium as gym
import pytest

import chancegym
from chancegym.cli import main

SMALL = {"episodes": 2, "env_kwargs": {"n_requests": 20}, "bound": False}
MODULE = '''
import chancegym


class Always:
    """The same action for every request."""

    def __init__(self, env, action=1):
        self.action = action

    def reset(self, seed=None):
        pass

    def act(self, obs, info):
        return self.action


def second(obs, info):
    return 2


def build(env, action=3):
    return Always(env, action)


chancegym.register_agent("ChanceRAP-v0", "always", Always)
'''


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's module in the working folder."""
    (tmp_path / "my_agents.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("my_agents")
    del sys.modules["my_agents"]


def earned(action):
    """The mean revenue of one scheme, straight from the episodes' requests."""
    env, total = gym.make("ChanceRAP-v0", n_requests=20), 0.0
    for seed in (0, 1):
        env.reset(seed=seed)
        total += env.unwrapped.hindsight().revenue[:, action - 1].sum()
    return pytest.approx(total / 2)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_the_command_line_takes_a_module_and_a_registered_name(mine, capsys, jobs):
    actions = {
        "my_agents:Always": 1,
        "my_agents:Always:action=4": 4,
        "my_agents:second": 2,
        "my_agents:build": 3,
        "always:action=5": 5,
    }
    words = ["--episodes", "2", "--set", "n_requests=20", "--no-bound", "--json", "--jobs", jobs]
    with pytest.raises(SystemExit, match="0"):
        main(["compare", "my_agents:ChanceRAP-v0", *words, "--agents", *actions])
    summary = json.loads(capsys.readouterr().out)["summary"]
    assert {label: row["reward"] for label, row in summary.items()} == {
        label: earned(action) for label, action in actions.items()
    }


def test_a_partial_of_a_class_is_built_and_a_partial_of_a_function_is_a_policy(mine):
    agents = [partial(mine.Always, action=2), partial(lambda action, obs, info: action, 3)]
    reward = chancegym.compare("ChanceRAP-v0", agents, **SMALL).summary["reward"]
    assert reward.to_dict() == {"Always:action=2": earned(2), "partial": earned(3)}


def test_a_registered_agent_is_listed_and_can_be_replaced(mine, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    with pytest.raises(SystemExit, match="0"):
        main(["list", "ChanceRAP-v0"])
    assert "The same action for every request." in capsys.readouterr().out
    chancegym.register_agent("ChanceRAP-v0", "always", mine.second)
    reward = chancegym.compare("ChanceRAP-v0", "always", **SMALL).summary["reward"]
    assert reward.item() == earned(2)


def test_a_stored_run_does_not_resume_with_another_agent_of_the_same_name(mine, tmp_path):
    chancegym.compare("ChanceRAP-v0", "always", out=tmp_path / "run", **SMALL)
    chancegym.register_agent("ChanceRAP-v0", "always", mine.second)
    with pytest.raises(ValueError, match="different run"):
        chancegym.compare("ChanceRAP-v0", "always", out=tmp_path / "run", **SMALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ChanceRAP-v0", "opd", "greedy"), "has an agent of that name"),
        (("ChanceRAP-v0", "a:b", "greedy"), "letters, digits"),
        (("ChanceRAP-v0", "mine", 7), "no agent"),
        (("ChanceRap", "mine", "greedy"), "unknown environment"),
    ],
)
def test_a_mistake_in_registering_is_named(mine, arguments, message):
    with pytest.raises(ValueError, match=message):
        chancegym.register_agent(*arguments)


@pytest.mark.parametrize("agent", ["my_agents:Never", "no_such_module:Always"])
def test_an_agent_that_cannot_be_imported_is_named(mine, agent):
    with pytest.raises(ValueError, match=f"cannot import the agent {agent}"):
        chancegym.compare("ChanceRAP-v0", agent, **SMALL)


def test_dir_lists_the_public_names_only():
    names = {name for name in dir(chancegym) if not name.startswith("_")}
    assert names == {*chancegym.__all__, "wrappers"} >= {"compare", "register_agent", "train"}
