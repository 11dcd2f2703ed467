"""What holds of every agent and the bound, on logs and under huge costs."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from tests.envs.packing.test_log import DATA, HISTORY, ROOMS
from tests.rollouts import play, total_reward

pytest.importorskip("pyscipopt")

ID = "ChanceBinPacking-v0"
AGENTS = (
    "greedy",
    "best-fit",
    "consensus:budget=3",
    "regret:budget=8",
    "branch-and-cut",
    "saa:scenarios=40",
)


def random_rows(seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"item": np.repeat(range(6), 3), "bin": list("xyz") * 6})
    scale = {"mean": 40, "std": 6, "cost": 9}
    return rows.assign(**{name: top * rng.uniform(0.2, 1, 18) for name, top in scale.items()})


def run(name, env, seed=0):
    return play(env, chancegym.make_agent(name, env), seed)


@pytest.mark.parametrize("huge", [1e6, 1e12, 1e30])
@pytest.mark.parametrize("column", ["cost", "mean", "std"])
def test_an_option_never_worth_taking_changes_no_plan_and_no_bound(column, huge):
    rows = random_rows(round(np.log10(huge)))
    spoiled = rows.copy()
    spoiled.loc[7, "cost"] = 0.0  # tempting, if it were not for the huge number
    spoiled.loc[7, column] = huge
    envs = [
        gym.make(ID, data=data, capacity=130, opening_cost=[5, 8, 11], reveal="all")
        for data in (rows.drop(7), spoiled)
    ]
    for name in ("greedy", "consensus:budget=1", "expectation:budget=3", "branch-and-cut"):
        assert total_reward(run(name, envs[0])) == total_reward(run(name, envs[1]))
    assert chancegym.bound(envs[1]) == pytest.approx(chancegym.bound(envs[0]), rel=1e-12)


@pytest.mark.parametrize("name", ["first-fit", "best-fit"])
def test_the_fit_rules_keep_clear_of_a_forbidding_cost(name):
    rows = random_rows(0).assign(mean=10, std=1)
    # Item 1 is barred from the bin that item 0 has opened, where it would fit.
    rows.loc[[1, 2, 3], "cost"] = 1e9
    envs = [
        gym.make(ID, data=data, capacity={"x": 99, "y": 99, "z": 99}, opening_cost=5)
        for data in (rows.drop([1, 2, 3]), rows)
    ]
    assert total_reward(run(name, envs[1])) == total_reward(run(name, envs[0])) > -100


def test_a_forbidding_cost_leaves_the_observations_unit_of_cost_alone():
    def unit(opening_cost):
        env = gym.make(ID, n_bins=len(opening_cost), opening_cost=opening_cost)
        return env.unwrapped.problem.typical_cost

    assert unit([64, 96, 1e9]) == unit([64, 96]) == (64 + 96) / 32 + 9


def test_no_agent_that_keeps_the_constraints_beats_the_bound():
    kept = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        env = gym.make(
            ID,
            data=random_rows(seed),
            capacity=rng.uniform(70, 160, 3),
            opening_cost=rng.choice([1, 20, 1e9], 3),
            correlation=[None, 0.3, -0.1][seed % 3],
            confidence=rng.choice([0.6, 0.95]),
            reveal="all",
        )
        plays = [run(name, env) for name in ("random", "first-fit", *AGENTS)]
        bound = chancegym.bound(env)
        for steps in plays:
            if not steps[-1].info["violation"].any():
                kept += 1
                assert total_reward(steps) <= bound + 1e-12 * abs(bound)
    assert kept >= 40


def test_a_broken_constraint_is_marked_at_any_confidence():
    options = {"n_items": 8, "reveal": "all", "confidence": 0.99999, "capacity": 12000}
    last = run("saa", gym.make(ID, **options))[-1].info
    # All eight share a bin: two of each type, with a safety factor of √99,999.
    needed = 150 + np.sqrt(99_999 * 2 * (25**2 + 7.5**2 + 3.75**2 + 12.5**2))
    assert last["violation"].sum() == pytest.approx(needed - 12000)
    result = chancegym.compare(ID, ["saa", "greedy"], env_kwargs=options, episodes=2)
    assert result.best == "greedy"


def test_a_cost_column_with_a_unit_is_read():
    path = Path(__file__).parents[2] / "cases" / "cost_with_unit.csv"
    env = gym.make(ID, data=path, capacity=500, opening_cost=1)
    assert total_reward(run("greedy", env)) == chancegym.bound(env) == -501


@pytest.mark.parametrize("name", ["first-fit", *AGENTS])
def test_every_agent_follows_a_safety_shift(name):
    items = pd.DataFrame({"mean": [40] * 4, "std": 10})
    env = gym.make(
        ID,
        data=items,
        capacity=[100] * 4,
        opening_cost=1,
        reveal="all",
        ambiguity="gaussian",
        confidence=0.7,
    )
    agent, opened = chancegym.make_agent(name, env), []
    # Two items fit with a factor of up to 20 / √200 = 1.41, and the nominal one is 0.52.
    for shift in (0, 3, 0):
        obs, info = env.reset(seed=0, options={"safety_shift": shift})
        agent.reset(seed=0)
        for _ in range(4):
            obs, _, _, _, info = env.step(agent.act(obs, info))
        opened.append(info["bins_open"])
    assert opened == [2, 4, 2]


@pytest.mark.parametrize("reveal", ["online", "all"])
def test_a_calibrated_comparison_plays_each_day_once(reveal):
    options = {"data": DATA, "history": HISTORY, "episode_by": "day", "reveal": reveal, **ROOMS}
    agents = AGENTS if reveal == "all" else AGENTS[:4]
    result = chancegym.compare(ID, agents, env_kwargs=options, calibrate=True)
    assert len(result.episodes) == 3 * len(agents)
    assert result.summary["overrun"].between(0, 0.5).all()


def test_overruns_are_counted_over_the_opened_bins_under_the_true_moments():
    options = {"n_items": 4, "n_bins": 6, "true_moments": (1000, 1), "noise": "two-point"}
    summary = chancegym.compare(ID, ["greedy"], env_kwargs=options, episodes=5).summary
    assert (summary["overrun"]["greedy"], summary["bins_open"]["greedy"]) == (1, 1)
