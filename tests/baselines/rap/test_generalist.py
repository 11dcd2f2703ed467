import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.learned.agent import SHIPPED, shipped_weights
from chancegym.baselines.learned.weights import read_weights
from chancegym.baselines.rap.generalist import agent as generalist
from chancegym.baselines.rap.generalist.past import with_past
from chancegym.baselines.rap.generalist.problems import random_episode
from chancegym.baselines.rap.generalist.state import Episode
from chancegym.core.errors import DataError, NotApplicableError, OptionError
from chancegym.training.config import make_config
from chancegym.training.es_run import run_evolution
from chancegym.training.record import TrainingRecord
from tests.rap_logs import DATA, HISTORY, LOG
from tests.rollouts import play, total_reward

ID = "ChanceRAP-v0"


def actions(options, seed=0, name="generalist"):
    env = gym.make(ID, **options)
    return [step.action for step in play(env, chancegym.make_agent(name, env), seed)[1:]]


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "chi2", "n_requests": 200},
        {"preset": "fulfilment", "n_requests": 200},
        {"preset": "bookings", "n_requests": 300},
        {"n_requests": 30, "must_assign": True, "capacity": 90},
        {"n_requests": 1},
        {"data": DATA, **LOG},
    ],
)
def test_a_training_rollout_earns_what_the_agent_earns_in_the_environment(options, monkeypatch):
    monkeypatch.setattr(generalist, "_LOG_JITTER", 0.0)
    monkeypatch.setattr(generalist, "_PLAYING", generalist._TRAINING)
    env, weights = gym.make(ID, **options), shipped_weights(f"{ID}-drift")
    network = generalist.PriceCorrections(env)
    agent = network.agent(weights, "fine-tuned")
    for seed in range(3):
        played = play(env, agent, seed)
        (earned,), steps = network.returns(weights, [weights.layers], seed, general=False)
        assert earned * env.unwrapped.problem.revenue_scale == pytest.approx(total_reward(played))
        assert steps == len(played) - 1


@pytest.mark.parametrize(
    "options",
    [
        {"n_resources": 1, "n_schemes": 1, "n_requests": 40},
        {"n_resources": 40, "n_schemes": 9, "n_requests": 40},
        {"n_requests": 40, "capacity": 1e-3},
        {"n_requests": 40, "capacity": 1e30},
        {"n_requests": 40, "must_assign": True},
    ],
)
def test_it_keeps_to_the_mask(options):
    env = gym.make(ID, **options)
    agent, (obs, info) = chancegym.make_agent("generalist", env), env.reset(seed=0)
    for _ in range(40):
        action = agent.act(obs, info)
        assert info["action_mask"][action]
        assert np.isfinite(agent.prices).all()
        obs, *_, info = env.step(action)


def test_units_and_the_order_of_the_resources_change_no_decision():
    def converted(log):
        log = log.assign(revenue=log["revenue"] * 2**20)
        ram = [column for column in log if column.startswith("ram")]
        return (log[ram] / 2**10).join(log.drop(columns=ram))

    other = {"history": converted(HISTORY), "capacity": {"cpu": 25, "ram": 22 / 2**10}}
    expected = actions({"data": DATA, **LOG})
    assert len(set(expected)) == 3
    assert actions({"data": converted(DATA), **LOG, **other, "revenue_scale": 1}) == expected


def test_an_episode_may_outlast_the_requests_that_it_remembers(monkeypatch):
    options = {"n_requests": 2000}
    monkeypatch.setattr(generalist, "_LONGEST_MEMORY", 300)
    result = chancegym.compare(ID, ["generalist"], episodes=2, env_kwargs=options, jobs=1)
    assert result.summary.loc["generalist", "ratio"] > 0.98


def test_the_outlook_cuts_earlier_episodes_and_halves_the_older_ones_weight():
    def rows(revenues, uses):
        return np.column_stack([revenues, uses, np.zeros(40), np.ones(40)])

    older, last = rows(np.full(40, 8.0), np.full(40, 2.0)), rows([1.0] * 22 + [3.0] * 18, [1] * 40)
    episode = with_past(Episode(last, 40, 1, np.zeros(1), True), [older, last])
    # The eleventh time is request 21, which counts on both sides.
    expected = [(4 + 1) / 2, 2 / 1.5, (4 * 19 + 55) / 38, 2 / 1.5, 2 / 1.5]
    assert episode.outlook[10] == pytest.approx(expected)
    # The fares are 4 and 1.9, so their weighted mean is 2.6; no revenue moves by over a half.
    assert episode.past[[0, 1, -1], 0] == pytest.approx([8 / 1.5, 2.6 / 1.9, 3 * 2.6 / 1.9])


def test_it_saves_room_for_the_high_fares_that_came_late_in_earlier_episodes():
    fares = np.repeat([1.0, 5.0], 30) * np.random.default_rng(0).uniform(0.9, 1.1, (4, 60))
    log = pd.DataFrame({"request": range(240), "revenue": fares.ravel(), "seat_mean": 1.0})
    options = {"history": log[:180], "data": log[180:], "episode_by": 60, "capacity": 20.5, "cv": 0}
    names = ("generalist:network=false", "generalist", "resolve")
    fit, steered, blind = (sum(actions(options, name=name)[:30]) for name in names)
    assert fit <= 2  # The best is to sell no low fare.
    assert steered < blind  # The network hedges against an episode without high fares.
    assert sum(actions(options)) == 20


def test_without_its_network_and_a_history_it_is_resolve():
    env = gym.make(ID, n_requests=60)
    agents = (chancegym.make_agent(name, env) for name in ("generalist:network=false", "resolve"))
    bare, resolve = ([step.action for step in play(env, agent, 0)[1:]] for agent in agents)
    assert bare == resolve


def test_an_allocator_runs_it_on_requests_of_any_shape():
    allocator = chancegym.Allocator("generalist", n_requests=50, capacity={"cpu": 30})
    fares = np.random.default_rng(0).uniform(1, 9, 50)
    answers = [allocator.decide([{"revenue": r, "cpu_mean": 2, "cpu_std": 0}]) for r in fares]
    taken = np.array([answer.scheme == 0 for answer in answers])
    assert 13 <= taken.sum() <= 15
    assert fares[taken].mean() > 6.5
    assert 2 < 2 * answers[25].prices["cpu"] < 9


def test_the_random_problems_are_repeatable_and_varied():
    episodes = [random_episode(seed) for seed in range(300)]
    assert np.array_equal(episodes[7].rows, random_episode(7).rows)
    assert all(np.isfinite(e.rows).all() and np.isfinite(e.outlook).all() for e in episodes)
    assert len({(e.may_reject, len(e.outlook) > 0) for e in episodes}) == 4
    assert len({(e.n_schemes, len(e.safety)) for e in episodes}) > 15


@pytest.mark.parametrize("options", [{}, {"preset": "chi2"}, {"n_requests": 50}, {"capacity": 300}])
def test_it_is_level_with_resolve(options):
    agents, episodes = ["generalist", "resolve"], 60 if "n_requests" in options else 6
    result = chancegym.compare(ID, agents, episodes=episodes, seed=5000, env_kwargs=options)
    assert result.summary.loc["generalist", "ratio"] > result.summary.loc["resolve", "ratio"] - 0.01
    assert result.summary.loc["generalist", "chance_penalty"] == 0


def test_its_network_earns_more_than_outputs_of_zero():
    agents = ["generalist", "generalist:network=false"]
    result = chancegym.compare("ChanceRAP-shift-v0", agents, episodes=5, seed=5000, bound=False)
    paired = result.paired(agents[1]).loc["generalist"]
    assert paired["difference"] > paired["difference_ci"]


@pytest.mark.parametrize(
    ("name", "options", "algo"),
    [
        ("generalist", {}, "generalist"),
        ("specialist", {"preset": "bookings"}, None),
        ("specialist", {"preset": "drift"}, None),
    ],
)
def test_shipped_weights_record_their_command(name, options, algo):
    record = chancegym.make_agent(name, gym.make(ID, **options)).record
    assert (
        TrainingRecord.from_json(record).settings == make_config(ID, options, algo=algo).settings()
    )
    assert record["learned_from"] is None


def test_fine_tuning_starts_from_the_generalist_and_improves_on_it(tmp_path):
    options, out = {"preset": "shift", "n_requests": 100}, tmp_path / "agent.zip"
    record = run_evolution(make_config(ID, options, algo="es", steps=150_000), out).record
    assert record.kept.steps > 0
    agents = {"tuned": out, "generalist": "generalist"}
    result = chancegym.compare(ID, agents, episodes=60, env_kwargs=options, bound=False)
    paired = result.paired("generalist").loc["tuned"]
    assert paired["difference"] > paired["difference_ci"]
    assert "from the generalist's weights" in result.notes[0]


def test_training_on_random_problems_takes_nothing_from_the_given_one(tmp_path):
    layers = []
    for options in {"n_requests": 5}, {"data": DATA, **LOG}:
        run_evolution(make_config(ID, options, algo="generalist", steps=1), tmp_path / "a.npz")
        layers.append(read_weights(tmp_path / "a.npz").layers[1][0])
    assert layers[0].any()
    assert np.array_equal(*layers)


def test_the_default_algorithm_is_ppo_except_on_a_history_and_the_hard_presets():
    for options in {}, {"preset": "shift"}, {"data": DATA, "capacity": 25}:
        assert make_config(ID, options).algo == "ppo"
    assert make_config(ID, {"data": DATA, **LOG}).algo == "es"
    assert make_config("ChanceRAP-drift-v0").algo == "es"


def test_what_it_cannot_do_is_refused(tmp_path):
    env, weights = gym.make(ID), shipped_weights(generalist.GENERALIST)
    file = SHIPPED / f"{generalist.GENERALIST}.npz"
    with pytest.raises(NotApplicableError, match="preset=bookings and drift only"):
        chancegym.make_agent("specialist", env)
    with pytest.raises(NotApplicableError, match="no random problems"):
        make_config("Inventory-v0", algo="generalist")
    with pytest.raises(NotApplicableError, match="trained on ChanceRAP-v0"):
        chancegym.make_agent(file, gym.make("Inventory-v0"))
    with pytest.raises(OptionError, match="always keeps to the mask"):
        chancegym.make_agent(file, env, shield=False)
    (tmp_path / "cut.npz").write_bytes(replace(weights, layers=weights.layers[:1]).to_bytes())
    with pytest.raises(DataError, match="do not fit"):
        chancegym.make_agent(tmp_path / "cut.npz", env)


def test_it_plays_and_trains_without_torch(tmp_path):
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import gymnasium as gym, chancegym
options = {"n_requests": 5}
file = chancegym.train("ChanceRAP-v0", env_kwargs=options, algo="es", steps=1, out=sys.argv[1])
env = gym.make("ChanceRAP-v0", n_resources=2)
assert chancegym.make_agent(file, env).act(*env.reset(seed=0)) in env.action_space
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "agent.zip"], check=True)
