"""The mark, the best agent, and what is said of a bound."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym import Bound, compare, load_results
from chancegym.evaluation.report.overview import overview
from chancegym.evaluation.suite_scores import Benchmark
from tests.evaluation import kiln, toy


@pytest.fixture
def run(orchard):
    kiln.register()
    agents = {"tight": kiln.leaving(4), "wide": kiln.leaving(6), "rash": kiln.leaving(1)}
    return lambda bound, **how: compare(
        kiln.ID, agents, episodes=6, env_kwargs={"bound": bound}, **how
    )


def test_the_mark_follows_the_violation_at_any_confidence():
    options = {"confidence": 0.9999}
    env, violated = gym.make("ChanceRAP-v0", **options), []
    agent = chancegym.make_agent("opd-scaled", env)
    for seed in range(100):
        (obs, info), ended = env.reset(seed=seed), False
        agent.reset(seed=seed)
        while not ended:
            obs, _, ended, _, info = env.step(agent.act(obs, info))
        violated.append(bool(info["violation"].any()))
    result = compare("ChanceRAP-v0", ["opd-scaled"], episodes=100, env_kwargs=options, bound=False)
    assert sum(violated) == 2
    assert result.episodes["breaks_constraints"].tolist() == violated
    assert result.summary["chance_penalty"].item() < 1e-6
    assert result.summary["breaks_constraints"].item()


class Leaky(toy.Orchard):
    """Every action breaks the constraint, by its square."""

    def step(self, action):
        *outcome, info = super().step(action)
        return *outcome, {**info, "chance_penalty": 0.01 * action**2}


def test_when_all_break_the_constraint_the_best_breaks_it_least(orchard):
    chancegym.register("Leaky-v0", Leaky, toy.FAMILY, checked=False)
    result = compare("Leaky-v0", ["picker:halves=3", "picker:halves=1", "picker"])
    assert result.best == "picker:halves=1"
    assert repr(result).splitlines()[3].startswith("picker:halves=1 ")


def test_a_beaten_hindsight_bound_is_said_for_those_that_keep_the_constraints(run):
    result = run(Bound(5, "hindsight"))
    (note,) = result.notes
    assert note.startswith("tight keeps the constraints and beats the hindsight bound in 6 of 6")
    assert [line.split()[0] for line in repr(result).splitlines()[3:6]] == ["tight", "wide", "rash"]
    assert run(Bound(6, "hindsight")).notes == []
    assert "beats the bound in expectation" in run(Bound(5, "expectation")).notes[0]


@pytest.mark.parametrize("found", [5, np.nan])
def test_a_best_found_bound_is_no_worse_than_an_agents_own_solution(run, found):
    bound = Bound(found, "best-found")
    result = run(bound)
    assert result.summary["bound"].tolist() == [6, 6, 6]
    assert result.notes == ["In 6 episodes, the best solution found is an agent's own."]


def test_a_ratio_that_depends_on_units_is_left_out_also_once_stored(run, no_report, tmp_path):
    run(Bound(10, "hindsight", has_ratio=False), out=tmp_path)
    result = load_results(tmp_path)
    assert result.summary["ratio"].isna().all() and result.episodes["ratio"].isna().all()
    assert result.summary["gap"].tolist() == [4, 6, 1]
    assert "gap" in repr(result).splitlines()[1] and "No ratio" in repr(result)


def test_episodes_that_the_user_cuts_short_have_no_ratio():
    def cut_at(steps):
        options = {"n_requests": 20, "max_episode_steps": steps}
        return compare("ChanceRAP-v0", ["opd"], episodes=2, env_kwargs=options)

    cut = cut_at(5)
    assert cut.summary[["ratio", "gap"]].isna().all(axis=None)
    assert "max_episode_steps cut episodes short" in repr(cut)
    assert cut_at(20).summary["ratio"].item() > 0.5


def test_the_overview_has_the_best_classical_and_learned_agents_that_keep_the_constraints(orchard):
    agents = {"half": "picker:halves=1", "over": "picker:halves=3", "mine": lambda obs, info: 2}
    result = compare(orchard, {**agents, "rash": lambda obs, info: 3})
    (row,) = overview(Benchmark({"fruit": result})).rows[1:]
    assert [row[0], row[1], row[3], row[4]] == ["fruit", "half", "mine", "0 (0.0%)"]
    assert row[2].endswith("(50.0%)")


def test_an_error_in_a_batched_method_alone_is_reported():
    class Lopsided(toy.Picker):
        def reset_batch(self, seeds):
            pass

        def act(self, obs, info):
            return 0

        def act_batch(self, obs, info):
            raise KeyError("no batch")

    with pytest.warns(RuntimeWarning, match="no batch"):
        result = compare("ChanceRAP-v0", [Lopsided], episodes=3, env_kwargs={"n_requests": 5})
    assert list(result.failed) == ["Lopsided"]


def test_agents_that_sample_the_scored_rows_are_marked_in_every_output(tmp_path):
    rng = np.random.default_rng(0)
    rows, other = (
        pd.DataFrame({"request": range(30), "revenue": rng.random(30), "cpu_mean": rng.random(30)})
        for _ in range(2)
    )
    options = {"data": rows, "capacity": 5}
    env = gym.make("ChanceRAP-v0", **options)
    agents = {name: name for name in ("resolve", "resolve-model", "consensus")}
    rows.to_csv(tmp_path / "rows.csv", index=False)
    for label, table in (("same", tmp_path / "rows.csv"), ("other", other)):
        agents[label] = chancegym.make_agent("consensus", env, sampler={"data": table})
    compare("ChanceRAP-v0", agents, episodes=1, env_kwargs=options, out=tmp_path / "run")
    summary = pd.read_csv(tmp_path / "run/summary.csv", index_col="agent")
    assert list(summary.index[summary["in_sample"]]) == ["resolve-model", "consensus", "same"]
    for name in ("summary.md", "summary.tex", "report.html"):
        text = (tmp_path / "run" / name).read_text("utf-8")
        assert "consensus (in-sample)" in text and "other (in-sample)" not in text
    preset = compare("ChanceRAP-v0", ["resolve-model"], episodes=1, env_kwargs={"n_requests": 20})
    assert "in-sample" not in repr(preset).lower()
