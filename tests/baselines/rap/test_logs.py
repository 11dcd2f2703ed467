import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from tests import rollouts
from tests.rap_logs import DATA, LOG, play

ID = "ChanceRAP-v0"
AGENTS = ["greedy", "opd-corrected:shield=true", "resolve", "resolve-model", "consensus", "hedging"]


def actions(steps):
    return [step[2] for step in steps]


@pytest.mark.parametrize("name", AGENTS)
def test_later_rows_change_no_earlier_decision(name):
    second_day = DATA.index[(DATA.day == "day 2-1") & (DATA.request == "job 7")]
    changed = DATA.copy()
    changed.loc[second_day[0] :, ["revenue", "ram_mean"]] *= [30, 2]
    envs = [gym.make(ID, data=data, **LOG) for data in (DATA, changed)]
    one, other = (actions(play(env, chancegym.make_agent(name, env), 1)) for env in envs)
    assert len(one) == 14
    assert one[:7] == other[:7]


@pytest.mark.parametrize("name", AGENTS)
def test_agents_follow_the_safety_shift_from_the_first_episode_of_the_history(name):
    env = gym.make(ID, data=DATA, split="history", **LOG)
    agent, taken = chancegym.make_agent(name, env), []
    for shift in (-1.5, 4.0):
        runs = [play(env, agent, seed, {"safety_shift": shift}) for seed in range(3)]
        assert not any(steps[-1][3]["violation"].any() for steps in runs)
        taken.append(sum(np.count_nonzero(actions(steps)) for steps in runs))
    assert taken[0] > taken[1]


@pytest.mark.parametrize("name", ["opd-corrected", "resolve"])
def test_a_shifted_factor_plays_as_the_confidence_that_it_stands_for(name):
    # Φ⁻¹(0.99) − Φ⁻¹(0.8) = 1.484727
    low, high = (gym.make(ID, n_requests=60, confidence=level) for level in (0.8, 0.99))
    shifted = play(low, chancegym.make_agent(name, low), 0, {"safety_shift": 1.484727})
    assert actions(shifted) == actions(play(high, chancegym.make_agent(name, high), 0))
    assert actions(shifted) != actions(play(low, chancegym.make_agent(name, low), 0))


def test_a_batch_of_unequal_episodes_plays_as_single_ones():
    env, envs = gym.make(ID, data=DATA, **LOG), gym.make_vec(ID, 3, data=DATA, **LOG)
    agent, taken = chancegym.make_agent("opd-corrected", env), []
    obs, info = envs.reset(seed=0)
    agent.reset_batch([0, 1, 2])
    for _ in range(30):
        taken.append(agent.act_batch(obs, info))
        obs, *_, info = envs.step(taken[-1])
    for seed, length in enumerate([25, 14, 30]):
        assert np.array(taken)[:length, seed].tolist() == actions(play(env, agent, seed))


def test_prices_are_in_the_users_units():
    # Half of the requests fit, so the price is near the median revenue per unit of use, 50 / 4.
    revenue = np.random.default_rng(0).uniform(0, 100, 1000)
    rows = pd.DataFrame({"request": range(1000), "revenue": revenue, "cpu_mean": 4})
    env = gym.make(ID, data=rows, capacity=2000)
    for name in ("resolve", "resolve-model", "opd-corrected"):
        agent = chancegym.make_agent(name, env)
        rollouts.play(env, agent, 0, limit=400)
        assert agent.prices == pytest.approx([12.5], rel=0.2), name


def hotel(price, nights):
    """Return 16 weeks of bookings. The arguments are functions of the week and the time in it."""
    rng, weeks, night = np.random.default_rng(0), [], np.arange(4)
    for week in range(16):
        time = np.linspace(0, 1, rng.integers(250, 350))
        arrival = rng.integers(0, 4, (len(time), 1))
        stay = 1 + rng.poisson(nights(week) - 1, arrival.shape)
        use = 0.8 * ((arrival <= night) & (night < arrival + stay))
        revenue = price(week, time) * rng.lognormal(0, 0.3, len(time)) * use.sum(axis=1)
        uses = {f"night{j}_mean": use[:, j] for j in night}
        weeks.append(pd.DataFrame({"week": week, "revenue": revenue, **uses}))
    log = pd.concat(weeks, ignore_index=True).rename_axis("request").reset_index()
    return {"history": log[log.week < 12], "data": log[log.week >= 12], "episode_by": "week"}


def season(week):
    return np.sin(2 * np.pi * week / 6)


@pytest.mark.parametrize(
    ("price", "nights", "gain"),
    [
        (lambda week, time: np.exp(time), lambda week: 2, 0.05),
        (lambda week, time: np.exp(0.7 * season(week)), lambda week: 2, -0.005),
        (lambda week, time: 1, lambda week: 2.5 + 1.4 * season(week), -0.01),
        (lambda week, time: np.exp(season(week) * (time - 0.5)), lambda week: 2, 0.02),
        (lambda week, time: 3 * np.exp(time) if week < 12 else 1, lambda week: 2, -0.01),
    ],
    ids=["late bookings pay more", "prices", "stays", "lead times", "another regime"],
)
def test_resolve_model_gains_from_the_past_and_is_not_misled_by_it(price, nights, gain):
    env = gym.make(ID, capacity=40, cv=0.5, **hotel(price, nights))
    earned = {}
    for name in ("resolve", "resolve-model"):
        agent = chancegym.make_agent(name, env)
        earned[name] = sum(rollouts.total_reward(rollouts.play(env, agent, s)) for s in range(4))
    assert earned["resolve-model"] / earned["resolve"] > 1 + gain
