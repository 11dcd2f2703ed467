"""Programs written against the manual of release f4ff2da find every name that it showed.

`stored/f4ff2da/names.json` holds that manual's tables and the signatures of its functions, and the
names that it gave in prose are written out here and in `test_environment_names.py`. None is read
from today's manual. Add to them, but change none.
"""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym import wrappers
from chancegym.baselines.learned import Recipe
from chancegym.cli import main

STORED = json.loads((Path(__file__).parent / "stored/f4ff2da/names.json").read_text("utf-8"))
SHORT = {"n_requests": 10}
COLUMNS = "reward bound gap ratio chance_penalty cost ms_per_step"
FLAGS = {
    "list": "",
    "compare": "--agents --episodes --seed --set --no-bound --jobs --cluster --out --json",
    "benchmark": "--out --episodes --seed --jobs --cluster",
    "train": "--set --steps --seed --out --algo --target --weight --resume --tensorboard",
    "reproduce": "--full --episodes --data",
}
RECIPE = {
    "network": "perceptron",
    "hidden": (8,),
    "steps": 64,
    "copies": 2,
    "rollout": 16,
    "stagger": True,
    "batch": 32,
    "epochs": 1,
    "learning_rate": 0.01,
    "gamma": 0.5,
    "gae_lambda": 0.8,
    "entropy": 0.1,
    "noise": 0.2,
    "centre": True,
    "shaping": lambda env: lambda before, after, ended: np.zeros(len(ended)),
    "teacher": "random",
    "lessons": 40,
    "episodes": 3,
    "baselines": ("random",),
}


def run(capsys, *arguments):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(list(map(str, arguments)))
    return capsys.readouterr().out


def lacking(thing, attributes):
    return [name for name in attributes.split() if not hasattr(thing, name)]


@pytest.mark.parametrize(("name", "released"), STORED["signatures"].items())
def test_calls_by_position_and_by_keyword_still_bind(name, released):
    """In `released`, `=` marks an optional parameter and `*` begins the keyword-only ones."""
    if name.endswith("SB3VecEnv"):
        pytest.importorskip("stable_baselines3")
    signature = inspect.signature(pkgutil.resolve_name(name))
    positional, _, keywords = (part.split() for part in released.replace("=", "").partition("*"))
    signature.bind(**dict.fromkeys(positional + keywords))
    signature.bind(**{word: None for word in released.split() if word[-1] not in "=*"})
    bound = signature.bind_partial(*positional).arguments
    assert list(bound) == positional


@pytest.mark.parametrize(("command", "flags"), FLAGS.items())
def test_commands_keep_their_flags(command, flags, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = re.findall(r"--[\w-]+", run(capsys, command, "--help"))
    assert set(flags.split()) <= set(shown)


def test_experiments_keep_their_names(capsys):
    names = {line.split()[0] for line in run(capsys, "reproduce").splitlines()}
    assert {"rap", "cec", "packets", "revenue", "packing", "routing"} <= names


def test_compare_keeps_its_json_files_columns_and_attributes(tmp_path, capsys):
    flags = "--agents opd greedy --episodes 2 --seed 1 --jobs 1 --set n_requests=10 --json --out"
    shown = json.loads(run(capsys, "compare", "ChanceRAP-v0", *flags.split(), tmp_path))
    keys = "settings versions summary paired best bound_kind bound_notes failed notes"
    assert set(keys.split()) <= set(shown)
    summary = {*COLUMNS.split(), *(f"{c}_ci" for c in COLUMNS.split()), "breaks_constraints"}
    assert summary <= set(shown["summary"]["opd"])
    files = "report.html episodes.csv summary.csv summary.md summary.tex comparison.png"
    assert set(files.split()) <= {path.name for path in tmp_path.iterdir()}

    result = chancegym.load_results(tmp_path)
    assert isinstance(result, chancegym.Result)
    assert not lacking(result, f"{keys} episodes traces save")
    assert summary <= set(result.summary)
    episodes = f"{COLUMNS} breaks_constraints episode seed steps"
    assert set(episodes.split()) <= set(result.episodes)
    assert "significant" in result.paired(against="opd")
    assert result.settings["env_kwargs"] == shown["settings"]["env_kwargs"] == SHORT
    assert result.versions["chancegym"] == chancegym.__version__

    stored = json.loads((tmp_path / "run.json").read_text("utf-8"))
    assert {"format", "format_version", "kind", "comparisons", "notes", "versions"} <= set(stored)
    keys = "name env_id env_kwargs agents episodes seed bound metrics notes contents"
    assert set(keys.split()) <= set(stored["comparisons"][0])
    records = list(map(json.loads, (tmp_path / "records.jsonl").read_text("utf-8").splitlines()))
    keys = "comparison episode agent values trace kind note"
    assert set(keys.split()) <= set().union(*records)
    assert {record["agent"] for record in records} == {"opd", "greedy", None}


def test_a_benchmark_file_keeps_its_keys(tmp_path, capsys):
    (tmp_path / "mine.toml").write_text(
        'episodes = 2\nseed = 0\nbound = true\nagents = ["greedy"]\n'
        '[[comparison]]\nname = "A"\nenv = "ChanceRAP-v0"\noptions = { n_requests = 10 }\n'
        '[[comparison]]\nenv = "ChanceRAP-v0"\nsweep = { n_requests = [5, 6] }\n'
        'agents = { OPD = "opd" }\nepisodes = 1\nseed = 4\nbound = false\n'
    )
    run(capsys, "benchmark", tmp_path / "mine.toml", "--jobs", 1, "--out", tmp_path / "out")
    results = chancegym.load_results(tmp_path / "out")
    assert not lacking(results, "summary episodes notes")
    assert results["A"].best == "greedy"
    assert results.summary["reward"].unstack("comparison").shape == (2, 3)


class Rejecting:
    """Defines the batched methods under their released names."""

    def __init__(self, env):
        pass

    def reset(self, seed=None):
        pass

    def act(self, obs, info):
        raise AssertionError("compare should call act_copies")

    def reset_copies(self, seeds):
        self.count = len(seeds)

    def act_copies(self, obs, info):
        return np.zeros(self.count, int)


class Counting:
    def reset(self, seed=None):
        self.calls = 0

    def act(self, obs, info):
        self.calls += 1
        return 0

    def statistics(self):
        return {"calls": self.calls, "steps": 1}


def test_compare_calls_an_agents_optional_methods():
    agents = {"batched": Rejecting, "counting": Counting(), "function": lambda obs, info: 0}
    result = chancegym.compare("ChanceRAP-v0", agents, episodes=3, env_kwargs=SHORT, bound=False)
    assert not result.failed
    assert result.summary["reward"].tolist() == [0, 0, 0]
    assert result.summary.loc["counting", ["calls", "steps_counter"]].tolist() == [10, 1]


@pytest.mark.parametrize("name", ["opd", "opd-scaled", "opd-paced", "opd-corrected", "ppo"])
def test_the_suites_agents_answer_to_reset_copies_and_act_copies(name):
    env, envs = gym.make("ChanceRAP-v0"), gym.make_vec("ChanceRAP-v0", 8)
    agent, expected = chancegym.make_agent(name, env), []
    for seed in range(8):
        agent.reset(seed=seed)
        expected.append(agent.act(*env.reset(seed=seed)))
    agent.reset_copies(seeds=range(8))
    assert list(agent.act_copies(*envs.reset(seed=0))) == expected


@pytest.mark.parametrize("keyword", RECIPE)
def test_a_recipe_keeps_its_keywords(keyword):
    recipe = Recipe(**{keyword: RECIPE[keyword]})
    assert getattr(recipe, keyword) == RECIPE[keyword]


def test_wrappers_keep_their_info_keys():
    env = wrappers.Shield(gym.make("ChanceRAP-v0"))
    env = wrappers.ChancePenalty(wrappers.PriceShaping(env, price=0.1, gamma=1), weight=1)
    env = wrappers.SafetyGymnasiumStep(wrappers.DictObservation(env))
    env.reset(seed=0)
    obs, _, cost, _, _, info = env.step(1)
    assert {"raw_reward", "shielded"} <= set(info)
    assert (obs["mean"].shape, cost) == ((5, 4), 0)


def test_the_packing_solver_keeps_its_methods_options_and_fields():
    pytest.importorskip("pyscipopt")
    from chancegym.solvers.packing import Instance, solve, solve_sample_average

    instance = Instance(capacity=[9, 9], mean=[3, 3], std=[1, 1], safety=1, opening_cost=[1, 2])
    limits = {"time_limit": 60, "node_limit": 99, "clock": "cpu", "parameters": {"limits/gap": 0}}
    methods = "segments cone polymatroid relaxed-cuts inequalities lifted relaxed conservative"
    solutions = [solve(instance, method, warm_start=True, **limits) for method in methods.split()]
    solutions.append(solve_sample_average(instance, np.full((5, 2), 3), 0.9, **limits))
    for solution in solutions:
        assert (solution.status, solution.cost) == ("optimal", 1)
        assert not lacking(solution, "assignment bound gap feasible nodes cuts seconds")


def test_tables_keep_their_attributes():
    from chancegym.core.errors import DataError
    from chancegym.core.tables import read_table

    table = read_table(pd.DataFrame({"Wheels In": [1]}), required=("wheels_in",))
    assert (table.columns, len(table), "wheels_in" in table) == (("wheels in",), 1, True)
    error = table.error(0, "wheels_in", "is wrong")
    assert isinstance(error, DataError)
    assert table.name in str(error)


def test_the_generic_methods_keep_their_agents_and_fields():
    from chancegym.baselines.cec import CEC_AGENTS
    from chancegym.baselines.sampling import Offer, Solution

    assert {"greedy", "cec-projection", "cec-hybrid", "cec-update"} <= set(CEC_AGENTS)
    assert not lacking(Solution(1.0, 0, None), "value action plan moves")
    assert not lacking(Offer(1, 0), "accept reject")
