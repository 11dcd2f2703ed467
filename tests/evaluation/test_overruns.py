"""Real overruns beside the promise, and calibration."""

from functools import partial
from statistics import NormalDist

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from chancegym import compare, load_results
from chancegym.evaluation.report import overrun_plots
from chancegym.evaluation.statistics import share_interval
from tests.evaluation import kiln
from tests.evaluation.checks import assert_same
from tests.plots import panels_of

AGENTS = {"exact": kiln.exact, "wide": kiln.leaving(6)}


@pytest.fixture
def run(orchard):
    kiln.register()

    def compared(agents=AGENTS, episodes=None, calibrate=False, out=None, jobs=1, **options):
        how = {"episodes": episodes, "calibrate": calibrate, "out": out, "jobs": jobs}
        return compare(kiln.ID, agents, env_kwargs=options, **how)

    return compared


def test_an_agent_that_overruns_more_than_promised_is_flagged_and_not_the_best(run):
    result = run(episodes=300, spread=2)
    noise = 2 * np.array([np.random.default_rng([0, seed]).normal() for seed in range(300)])
    failed = int((noise > kiln.NOMINAL).sum())
    row, interval = result.summary.loc["exact"], stats.binomtest(failed, 300).proportion_ci()
    assert row["chance_penalty"] == 0
    assert [row["overrun"], row["overrun_promised"]] == pytest.approx([failed / 300, 0.05])
    assert [row["overrun_low"], row["overrun_high"]] == pytest.approx(list(interval))
    assert result.summary["overruns_promise"].tolist() == [True, False]
    assert result.best == "wide"
    lines = {line.split()[0]: line for line in repr(result).splitlines()}
    assert f"{failed / 3:.1f}%" in lines["exact"] and "!" in lines["exact"]
    assert "5.0%" in lines["wide"] and "!" not in lines["wide"]
    (panel,) = panels_of(partial(overrun_plots.promised_and_real, result=result))
    assert "promised" in panel.texts


def test_an_agent_that_keeps_its_promise_is_not_flagged(run):
    result = run(episodes=300)
    assert result.best == "exact"
    assert not result.summary["breaks_constraints"].any()
    assert result.summary.loc["wide", "overrun_ci"] == pytest.approx(1 - 0.025 ** (1 / 300))


@pytest.mark.parametrize("together", [0.0, 0.9])
def test_the_interval_covers_the_truth_when_constraints_fail_together(together):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        own, shared = rng.normal(size=(30, 14)), rng.normal(size=(30, 1))
        failed = (1 - together) ** 0.5 * own + together**0.5 * shared > stats.norm.ppf(0.8)
        _, low, high = share_interval(failed.sum(axis=1), np.full(30, 14))
        covered += low <= 0.2 <= high
    assert 0.92 <= covered / 300 < 1


def test_the_overruns_of_chance_rap_are_those_of_its_last_infos():
    options = {"n_requests": 40, "noise": "two-point"}
    env, failed = gym.make("ChanceRAP-v0", **options), []
    for seed in range(20):
        env.reset(seed=seed)
        failed.append([env.step(int(t < 20))[4] for t in range(40)][-1]["overrun"])

    def first_half(obs, info):
        return int(obs[env.unwrapped.layout["remaining"]].item() > 0.51)

    summary = compare("ChanceRAP-v0", [first_half], episodes=20, env_kwargs=options).summary
    assert 0 < np.mean(failed) < 1
    assert summary["overrun"].item() == pytest.approx(np.mean(failed))
    assert summary["overrun_promised"].item() == pytest.approx(1 - (0.65 + 0.95) / 2)


def test_the_factor_follows_the_rule_of_adaptive_conformal_inference(run):
    played = run({"exact": kiln.exact}, episodes=600, calibrate=True, spread=2).episodes
    steps = 0.5 * (played["overrun"] - 0.05)
    expected = kiln.NOMINAL + steps.cumsum().shift(fill_value=0)
    assert played["safety_factor"].tolist() == pytest.approx(expected.tolist())
    assert played["overrun"].mean() == pytest.approx(0.05, abs=0.01)
    assert not played["breaks_constraints"].any()


@pytest.mark.parametrize("past_spread", [0.5, 3])
def test_the_first_factor_comes_from_the_history_alone(run, past_spread):
    result = run(calibrate=True, log=4, past=300, past_spread=past_spread, spread=50)
    first = result.episodes.query("agent == 'exact'")["safety_factor"].iloc[0]
    assert first == pytest.approx(NormalDist(0, past_spread).inv_cdf(0.95), rel=0.2)
    factors, _ = panels_of(partial(overrun_plots.over_time, result=result))
    assert factors.title == "safety factor"
    assert any("nominal safety factor" in note for note in result.notes)


def test_a_short_history_cannot_lower_the_factor(run):
    result = run({"exact": kiln.exact}, calibrate=True, log=1, past=10, past_spread=0.01)
    assert result.episodes["safety_factor"].item() == pytest.approx(kiln.NOMINAL)


def test_a_calibrated_run_is_the_same_in_processes_and_after_an_interruption(
    run, no_report, tmp_path
):
    calibrated = partial(run, calibrate=True, log=60, past=30, spread=2)
    whole = calibrated(out=tmp_path)
    assert_same(load_results(tmp_path), whole)
    records = tmp_path / "records.jsonl"
    records.write_text("".join(records.read_text().splitlines(keepends=True)[:35]))
    assert_same(calibrated(out=tmp_path, jobs=2), whole)
    with pytest.raises(ValueError, match="differs in calibration"):
        run(log=60, past=30, spread=2, out=tmp_path)


def test_calibration_is_refused_where_it_cannot_work(run, orchard):
    with pytest.raises(ValueError, match="cannot move between episodes"):
        compare(orchard, calibrate=True)
    with pytest.raises(ValueError, match="later episodes would calibrate earlier ones"):
        compare(kiln.ID, AGENTS, calibrate=True, seed=2, env_kwargs={"log": 5})


def test_each_episode_of_a_log_is_played_once_unless_fewer_are_asked_for(run):
    counts = [len(run(episodes=asked, log=130).episodes) / 2 for asked in (None, 3, 500)]
    assert counts == [130, 3, 130]
    assert "The log has 130 episodes; each is played once." in run(episodes=500, log=130).notes


def test_decisions_are_written_under_the_users_labels_even_from_a_finished_folder(
    run, no_report, tmp_path
):
    how = {"env_kwargs": {"log": 2}, "out": tmp_path / "run"}
    compare(kiln.ID, {"wide": AGENTS["wide"]}, **how)
    compare(kiln.ID, {"wide": AGENTS["wide"]}, decisions=tmp_path / "a.csv", **how)
    row = {"agent": "wide", "step": 0, "shelf": "'=top", "action": 6, "reward": 4}
    expected = [{**row, "episode": f"week {i}"} for i in range(2)]
    assert pd.read_csv(tmp_path / "a.csv").to_dict("records") == expected
