"""Training on a user's log."""

import shlex

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.learned.weights import read_weights
from chancegym.cli.app import main
from chancegym.core.errors import OptionError
from chancegym.evaluation.in_sample import learned_from
from chancegym.training.config import make_config
from chancegym.training.es_run import run_evolution
from chancegym.training.validation import FIRST_VALIDATION_SEED
from tests.envs.demand.logs import FAMILIES, weekly
from tests.envs.packing.test_log import ROOMS, cases
from tests.rap_logs import DATA, LOG, make_log
from tests.rollouts import play, total_reward

pytest.importorskip("sb3_contrib")

from chancegym.training.run import run_training

LOGS = {
    "ChanceRAP-v0": (LOG, "data", DATA, make_log([9, 40], seed=7)),
    "ChanceBinPacking-v0": (
        {**ROOMS, "history": cases(0, [6, 7, 5, 8, 6]), "episode_by": "day"},
        "data",
        cases(1, [3, 8]),
        cases(2, [5, 12, 4]),
    ),
    **{
        env_id: (
            {**options, "history": weekly(95, names), "episode_by": 10},
            "demand_log",
            weekly(120, names, seed=1)[95:],
            weekly(110, names, seed=2)[95:],
        )
        for env_id, (options, names, _) in FAMILIES.items()
    },
}


def arrays(path):
    weights = read_weights(path)
    return np.hstack([weights.shift, *(part.ravel() for pair in weights.layers for part in pair)])


@pytest.mark.parametrize(("algo", "run"), [("ppo", run_training), ("es", run_evolution)])
@pytest.mark.parametrize("env_id", LOGS)
def test_it_learns_from_the_history_alone_and_validates_on_its_last_part(
    env_id, algo, run, tmp_path
):
    options, scored, *logs = LOGS[env_id]
    paths = tmp_path / "a.npz", tmp_path / "b.npz"
    for log, path in zip(logs, paths, strict=True):
        saved = run(make_config(env_id, {**options, scored: log}, algo=algo, steps=300), path)
    assert np.array_equal(*map(arrays, paths))

    env = gym.make(env_id, **options, split="validation")
    agent = chancegym.make_agent(paths[0], env)
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + len(env.backtest))
    rewards = [total_reward(play(env, agent, seed)) for seed in seeds]
    assert saved.record.kept.reward == pytest.approx(np.mean(rewards))
    assert agent.record["learned_from"] == learned_from(options) is not None
    for split, marked in (("data", False), ("history", True)):
        env_kwargs = {**options, scored: logs[0], "split": split}
        result = chancegym.compare(env_id, [paths[0]], env_kwargs=env_kwargs, bound=False)
        assert ("in-sample" in str(result)) == marked


def test_the_split_is_not_the_users_to_choose():
    with pytest.raises(OptionError, match="splits the history itself"):
        make_config("ChanceRAP-v0", {**LOG, "split": "validation"})


@pytest.mark.parametrize("with_history", [False, True])
def test_the_command_says_whether_the_comparison_is_in_sample(with_history, tmp_path, capsys):
    DATA.assign(colour="red").to_csv(tmp_path / "data.csv", index=False)
    LOG["history"].assign(colour="red").to_csv(tmp_path / "history.csv", index=False)
    options = [f"data={tmp_path}/data.csv", "episode_by=day", "capacity=25"]
    options += [f"history={tmp_path}/history.csv"] * with_history
    words = ["train", "ChanceRAP-v0", "--steps", "100", "--out", f"{tmp_path}/a.npz"]
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--set", *options])
    out = capsys.readouterr().out
    assert ("in-sample" in out, "new episodes" in out) == (not with_history, False)
    assert "colour" in out
    assert shlex.split(out.splitlines()[-1])[-len(options) :] == options


def test_the_price_network_follows_each_episodes_length_and_safety_factor():
    # The same network, built for a problem that has the episode's own constants.
    agent = chancegym.make_agent("ppo", gym.make("ChanceRAP-v0", confidence=0.5))
    env = gym.make("ChanceRAP-v0", n_requests=30, confidence=0.95)
    obs = np.array([step.obs for step in play(env, agent, seed=0, limit=20)])
    expected = chancegym.make_agent("ppo", env).outputs(obs)
    info = {"episode_length": np.full(len(obs), 30), "safety_shift": 1.6448536}
    assert agent.outputs(obs, info) == pytest.approx(expected, abs=1e-4)
    assert agent.outputs(obs) != pytest.approx(expected, abs=1e-2)
