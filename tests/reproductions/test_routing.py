import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from chancegym.baselines.routing.bound import hindsight_routes
from chancegym.reproductions import routing
from chancegym.reproductions.reproduction import Settings
from tests.plots import panels_of


def made_up_days(outcomes):
    """Twenty days a level, on which each agent has its (missed, distance) and a little noise."""
    rng = np.random.default_rng(0)
    rows = [
        (dynamism, seed, agent, *(outcome + rng.normal(0, 0.1, 2)))
        for dynamism in (0.0, 0.5, 1.0)
        for seed in range(20)
        for agent, outcome in outcomes.items()
    ]
    return pd.DataFrame(rows, columns=["dynamism", "seed", "agent", "missed", "distance"])


def verdicts(outcomes):
    days = made_up_days(outcomes)
    return [c.holds for c in (*routing.service_claims(days), *routing.distance_claims(days))]


def test_claims_hold_on_figures_like_the_papers_and_fail_on_their_opposite():
    paper = {"NN": (3, 500), "LO": (9, 0), "C": (3, 350), "C-LC": (5, 250), "C(NN)": (2, 450)}
    assert verdicts(paper) == [True] * 7
    opposite = {"NN": (1, 200), "LO": (2, 0), "C": (5, 350), "C-LC": (3, 250), "C(NN)": (2, 300)}
    assert verdicts(opposite) == [False] * 5 + [True, False]


def test_one_day_a_point_draws_the_three_figures_and_settles_nothing_about_one_level(monkeypatch):
    pytest.importorskip("pyvrp")
    cheap = dict.fromkeys(routing._AGENTS, "consensus:solver=nearest,pool=1")
    monkeypatch.setattr(routing, "_AGENTS", cheap)
    monkeypatch.setattr(routing, "_QUICK_LEVELS", (0.0, 0.2, 0.5, 1.0))
    outcome = routing.reproduce(Settings(episodes=1))
    assert [claim.holds for claim in outcome.claims[-2:]] == [None, None]
    service, distance, robustness = map(panels_of, outcome.figures.values())
    for agent, rows in outcome.tables["routing-dynamism"].groupby("agent"):
        for panel, column in zip(service + distance, ("served", "missed", "distance"), strict=True):
            assert panel.x(agent) == [0.0, 0.2, 0.5, 1.0]
            assert panel.y(agent) == rows[column].tolist()
    misled = outcome.tables["routing-robustness"].query("dynamism == 0.2")
    for panel, column in zip(robustness, ("missed", "distance"), strict=True):
        assert panel.x("C-LC at dynamism 0.2") == [8, 20, 32, 50, 100]
        assert panel.y("C-LC at dynamism 0.2") == misled[column].tolist()

    env = gym.make("DynamicRouting-v0", dynamism=1.0)
    env.reset(seed=3)
    offline = outcome.tables["routing-dynamism"].query("agent == 'offline'").iloc[-1]
    expected = hindsight_routes(env.unwrapped)[1:]
    assert (offline["missed"], offline["distance"]) == pytest.approx(expected)
