import json
import math
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym import compare
from chancegym.baselines.rap.primal_dual import PrimalDual
from chancegym.evaluation.report.display import two_digits, with_interval
from tests.evaluation import toy
from tests.evaluation.checks import assert_same


def crops(seed):
    return np.random.default_rng(seed).uniform(0, 2, toy.STEPS)


def test_every_agent_plays_the_episodes_of_the_seeds(orchard):
    result = compare(orchard, {"half": "picker:halves=1", "choosy": toy.Choosy}, seed=7)
    played = result.episodes.set_index(["agent", "seed"])
    for seed in range(7, 17):
        crop = crops(seed)
        assert played.loc[("half", seed), "reward"] == pytest.approx(crop.sum() / 2)
        assert played.loc[("choosy", seed), "reward"] == pytest.approx(crop[crop > 1].sum())
        assert played.loc[("choosy", seed), "gap"] == pytest.approx(crop[crop <= 1].sum())
    assert result.summary.loc["half", ["ratio", "took"]].tolist() == pytest.approx([0.5, 1])
    assert result.summary.loc["choosy", "looks"] == toy.STEPS
    trace = result.traces.query("agent == 'half'")
    assert trace["reward"].tolist() == pytest.approx([0, *crops(7).cumsum() / 2])


def test_an_agent_that_breaks_a_constraint_is_marked_and_not_the_best(orchard):
    result = compare(orchard)
    assert result.summary["reward"].idxmax() == "picker:halves=3"
    assert result.best == "picker"
    assert result.summary.loc["picker:halves=3", ["chance_penalty", "cost"]].tolist() == [0.25, 4]
    lines = {line.split()[0]: line for line in repr(result).splitlines()}
    assert "*" in lines["picker:halves=3"]
    assert "*" not in lines["picker"]
    assert result.paired().loc["picker:halves=3", "significant"]


def test_the_ratio_of_costs_is_bound_over_reward_and_empty_across_zero(orchard):
    crop = np.mean([crops(seed).sum() for seed in range(10)])
    costs = compare(orchard, ["picker:halves=0"], env_kwargs={"offset": -3}).summary
    assert costs["ratio"].item() == pytest.approx((12 - crop) / 12)
    mixed = compare(orchard, ["picker:halves=0"], env_kwargs={"offset": -0.1}).summary
    assert math.isnan(mixed["ratio"].item())


@pytest.mark.parametrize("bound", ["nan on odd seeds", "raises on odd seeds"])
def test_episodes_without_a_bound_keep_their_reward_and_are_noted(orchard, bound):
    result = compare(orchard, ["picker"], env_kwargs={"bound": bound})
    assert result.episodes["bound"].isna().tolist() == [False, True] * 5
    assert result.summary["ratio"].item() == pytest.approx(1)
    assert "5 of 10 episodes have no bound" in repr(result)
    assert "Unfinished" not in repr(result)


class Unmakeable(toy.Picker):
    def __init__(self, env):
        raise KeyError("weights")


@pytest.mark.parametrize(
    ("agent", "error"),
    [
        ("fragile:since=3", r"episode 3: RuntimeError: broke on seed 3 \(toy.py, line \d+\)"),
        (Unmakeable, "episode 0: KeyError"),
        (lambda obs, info: sys.exit(3), "SystemExit"),
        (lambda obs, info: math.nan, "reward is not a finite number"),
    ],
)
def test_an_agent_that_raises_is_reported_and_the_others_finish(orchard, agent, error):
    with pytest.warns(RuntimeWarning, match=error):
        result = compare(orchard, {"bad": agent, "good": "picker"})
    assert list(result.failed) == ["bad"]
    assert result.episodes["agent"].tolist() == ["good"] * 10
    assert "Unfinished" not in repr(result)


def test_a_counter_or_metric_cannot_replace_a_column(orchard):
    class Boastful(toy.Picker):
        def statistics(self):
            return {"bound": 0, "reward": 99, "agent": 1}

    summary = compare(orchard, {"a": Boastful}).summary
    assert summary.loc["a", ["ratio", "reward_counter"]].tolist() == pytest.approx([1, 99])
    family = replace(toy.FAMILY, metrics={"gap": chancegym.Metric("took")})
    chancegym.register("Clash-v0", toy.Orchard, family)
    with pytest.raises(ValueError, match="metrics='gap'"):
        compare("Clash-v0")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"episodes": 0}, "episodes=0"),
        ({"seed": -1}, "seed=-1"),
        ({"jobs": 0}, "or -1"),
        ({"cluster": ""}, "cluster=''"),
        ({"agents": []}, "at least one"),
        ({"agents": ["picker", "picker"]}, "two agents"),
        ({"agents": ["pickr"]}, "did you mean picker"),
        ({"agents": ["picker:thirds=1"]}, "thirds"),
        ({"env_kwargs": ["offset"]}, "env_kwargs"),
        ({"env_kwargs": {"ofset": 1}}, "ofset"),
    ],
)
def test_a_mistake_is_named_before_a_folder_is_made(orchard, tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(orchard, out=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


class OneByOne:
    def __init__(self, agent):
        self.reset, self.act = agent.reset, agent.act


@pytest.mark.parametrize("options", [{"preset": "chi2"}, {"must_assign": True}])
def test_playing_a_batch_equals_playing_one_by_one(options):
    options = {**options, "n_requests": 30}
    env = gym.make("ChanceRAP-v0", **options)
    names = ["opd", "opd-corrected:shield=true"]
    singly = {name: OneByOne(chancegym.make_agent(name, env)) for name in names}
    how = {"episodes": 260, "seed": 3, "env_kwargs": options, "bound": False}
    assert_same(compare("ChanceRAP-v0", names, **how), compare("ChanceRAP-v0", singly, **how))


def test_a_subclass_that_changes_only_act_is_played_by_it():
    class Refusing(PrimalDual):
        def act(self, obs, info):
            return 0

    how = {"episodes": 3, "env_kwargs": {"n_requests": 30}, "bound": False}
    assert compare("ChanceRAP-v0", [Refusing], **how).summary["reward"].item() == 0


def test_json_is_strict_and_a_failed_agent_gives_status_1(orchard, command):
    status, out, _ = command(
        "compare", orchard, "--agents", "picker", "fragile", "--episodes", 1, "--json"
    )
    printed = json.loads(out, parse_constant=pytest.fail)
    assert status == 1
    assert printed["summary"]["picker"]["reward"] == pytest.approx(crops(0).sum())
    assert printed["summary"]["picker"]["reward_ci"] is None
    assert list(printed["failed"]) == ["fragile"]


def test_json_with_no_agent_left_is_empty_tables(orchard, command):
    printed = json.loads(command("compare", orchard, "--agents", "fragile", "--json")[1])
    assert (printed["summary"], printed["paired"], printed["best"]) == ({}, {}, None)


def test_the_terminal_gets_no_control_codes(orchard):
    text = repr(compare(orchard, {"\x1b[31m[bold]\n<b>=1+1_%": "picker"}))
    assert r"\x1b[31m[bold]\n<b>=1+1_%" in text


def test_compare_out_holds_the_tables_the_plot_and_the_settings(orchard, command, tmp_path):
    assert command("compare", orchard, "--set", "offset=-3", "--out", tmp_path)[0] == 0
    result = chancegym.load_results(tmp_path)
    for name, table in (("episodes", result.episodes), ("summary", result.summary.reset_index())):
        stored = pd.read_csv(tmp_path / f"{name}.csv")
        pd.testing.assert_frame_equal(stored, table, rtol=1e-12)
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert result.settings["env_kwargs"] == {"offset": -3}
    assert result.versions["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("value", "ci", "text"),
    [
        (562.64, 2.04, "562.6 ± 2.0"),
        (-12345.6, 321, "-12,346 ± 321"),
        (0.4219321, 1e-12, "0.421932"),
        (9.4e-7, 8.6e-7, "9.4e-07 ± 9e-07"),
        (1.5, math.nan, "1.5"),
        (math.nan, math.nan, ""),
    ],
)
def test_a_figure_is_rounded_to_its_interval(value, ci, text):
    assert with_interval(value, ci) == text


def test_small_figures_have_no_exponent():
    assert list(map(two_digits, [0, 3e-5, 0.0102, 1234.5])) == ["0", "0.000030", "0.010", "1,234"]
