"""The shield of Box actions, held to solvers and to brute force."""

import copy
import itertools

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

import chancegym
from chancegym.wrappers import Shield
from tests.envs.demand.logs import FAMILIES, backtest


def shielded_steps(env, seed, n_steps=12):
    """Yield the observation and info, an action, and its shielded form with that step's info."""
    rng, proposed = np.random.default_rng(seed), []
    agent = chancegym.make_agent(lambda *_: proposed[-1], env, shield=True)
    obs, info = env.reset(seed=seed)
    for _ in range(n_steps):
        action = np.clip(rng.uniform(-1.5, 1.5, env.action_space.shape), -1, 1).astype(np.float32)
        proposed.append(action)
        taken = agent.act(obs, info)
        assert taken in env.action_space
        bare = copy.deepcopy(env).step(action)[4]
        next_obs, _, ended, _, after = env.step(taken)
        if not bare["violation"].any():
            assert np.array_equal(taken, action)
        if not after["violation"].any():
            assert after["chance_penalty"] == 0
            proposed.append(taken)
            assert np.array_equal(agent.act(obs, info), taken)
        yield env.layout.split(obs.astype(float)), info, action, taken, bare, after
        obs, info = env.reset() if ended else (next_obs, after)


def random_inventory(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 6, 2)
    usage = (
        rng.uniform(0.2, 2, (n, m)) * (rng.random((n, m)) < 0.7) * 10.0 ** rng.integers(-3, 4, m)
    )
    demand = rng.uniform(1, 5, n)
    return {
        "usage": usage,
        "mean_demand": demand,
        "season": rng.uniform(0.4, 1.6, 4),
        "order_limit": demand @ usage * rng.uniform(0.6, 1.6, m),
        "horizon": 8,
        **dict.fromkeys(["price", "order_cost", "holding_cost"], 1),
    }


def spiky_log(env_id):
    options = backtest(env_id)
    options["demand_log"].iloc[[12, 14, 15], 0] = [0, 400, 0]
    return options


@pytest.mark.parametrize("env_id", FAMILIES)
def test_on_a_log_it_lacks_only_what_the_step_cannot_supply(env_id):
    env, corrected = gym.make(env_id, **spiky_log(env_id)), 0
    p = env.problem
    for seen, info, action, taken, _, after in shielded_steps(env, seed=1, n_steps=25):
        if env_id == "Inventory-v0":
            least = info["safe_stock"] - seen["stock"] * p.stock_unit - p.order_limit
        else:
            least = p.safe_bandwidth - (seen["occupied"] + seen["demand"]) * p.fair_share
        assert after["violation"] == pytest.approx(np.maximum(least, 0), abs=1e-4)
        corrected += (taken != action).any()
    assert corrected


@pytest.mark.parametrize("options", [{}, {"preset": "flat"}, *map(random_inventory, range(25))])
def test_inventory_lacks_the_least_and_cuts_sales_no_more_than_a_solver(options):
    env = gym.make("Inventory-v0", **options)
    p, m = env.problem, env.problem.n_resources
    for seen, info, action, taken, _, after in shielded_steps(env, seed=1):
        most = seen["stock"] * p.stock_unit + p.largest_order
        least = np.maximum(info["safe_stock"] - most, 0)
        assert after["violation"] == pytest.approx(least, abs=1e-5 * p.stock_unit.max())
        assert not after["violation"][least == 0].any()
        assert (taken[:m] >= action[:m]).all()
        if (taken[m:] != action[m:]).any():
            guarded, shares = info["safe_stock"] > 0, cp.Variable(p.n_products, bounds=[0, 1])
            takes = (p.usage.T * seen["demand"] * p.demand_unit / p.stock_unit[:, None])[guarded]
            limits = (np.maximum(most - info["safe_stock"], 0) / p.stock_unit)[guarded]
            distance = cp.norm(2 * shares - 1 - action[m:])
            nearest = cp.Problem(cp.Minimize(distance), [takes @ shares <= limits]).solve(
                "CLARABEL"
            )
            assert np.linalg.norm(taken[m:] - action[m:]) <= nearest + 1e-3


def test_inventory_orders_what_is_lacking_before_it_turns_demand_away():
    costs = dict.fromkeys(["price", "order_cost", "holding_cost"], 1)
    options = {"usage": [[1]], "mean_demand": 4, "sigma": 0, "season": [1, 3], **costs}
    env = Shield(gym.make("Inventory-v0", order_limit=10, **options))
    env.reset(seed=0)
    # Tomorrow's 12 need 2 in stock, so selling today's 4 needs an order of 6.
    _, reward, _, _, info = env.step([-1, 1])
    assert (reward, info["shielded"]) == (pytest.approx(4 - 6 - 2, abs=1e-3), True)


def random_network(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 7), rng.integers(1, 5)
    paths = [[link % m, *rng.choice(m, rng.integers(3))] for link in range(max(n, m))]
    n, unit = len(paths), 10.0 ** rng.integers(-3, 4)
    return {
        "paths": [sorted(set(map(int, path))) for path in paths],
        "capacity": unit * rng.uniform(4, 10, m),
        "mean_demand": unit * rng.uniform(0.5, 4, n),
        "retention": rng.uniform(0.3, 0.95, n),
        "floor": unit * rng.uniform(0, 1.2, n),
    }


def least_lacking(p, occupied, demand):
    """The least total violation, by a conic solver, in units of the mean capacity."""
    unit, uses = p.capacity.mean(), p.network.uses.toarray()
    held = cp.Variable(p.n_paths, bounds=[occupied / unit, (occupied + demand) / unit])
    delays = uses.T @ (cp.inv_pos(p.capacity / unit - uses @ held) - unit / p.capacity)
    lacking = cp.sum(cp.pos(p.safe_bandwidth / unit - held))
    return cp.Problem(cp.Minimize(lacking), [delays <= p.delay_limit * unit]).solve("CLARABEL")


@pytest.mark.parametrize("options", [{}, {"preset": "diamond"}, *map(random_network, range(20))])
def test_a_network_lacks_as_little_as_a_solver_allows(options):
    env = gym.make("NetworkUtility-v0", **options)
    p = env.problem
    for seen, _, _, _, _, after in shielded_steps(env, seed=2, n_steps=8):
        if after["violation"].any():
            least = least_lacking(p, seen["occupied"] * p.fair_share, seen["demand"] * p.fair_share)
            assert least > 1e-6
            assert after["violation"].sum() / p.capacity.mean() == pytest.approx(least, abs=2e-5)


def test_a_network_raises_only_the_path_that_lacks():
    options = {"paths": [[0], [0]], "capacity": 100, "sigma": 0, "mean_demand": 4, "start": 1}
    env = Shield(gym.make("NetworkUtility-v0", retention=0.5, floor=[1, 0], **options))
    env.reset(seed=0)
    # Half of 2 must stay on the first path, and the second admits a quarter of its 4 as asked.
    obs = env.step([-1, -0.5])[0]
    assert obs[:2] * env.unwrapped.problem.fair_share == pytest.approx([1, 1], rel=1e-5)


def random_bandit(seed, arms):
    rng = np.random.default_rng(seed)
    n_states, n_actions = rng.integers(2, 4, 2)
    budgets = [
        {"budget": 0.4, "exact_budget": True},
        {"budget": [0.3] * (n_actions - 1), "exact_budget": True},
        {"budget": 0.4, "exact_budget": False},
        {
            "budget": [0.5, 0.2],
            "costs": [[0, 0], [1, 0], [1, 1]][:n_actions],
            "exact_budget": False,
        },
    ]
    return {
        "transitions": rng.dirichlet(np.full(n_states, 0.7), (n_actions, n_states)),
        "rewards": rng.random((n_states, n_actions)),
        "initial": np.full(n_states, 1 / n_states),
        "bad_state": 0,
        "bad_limit": rng.uniform(0.9, 1.1) / n_states + 0.5 / arms**0.5,
        "arms": arms,
        **budgets[seed % 4],
    }


def every_assignment(p, counts):
    splits = [
        [s for s in itertools.product(range(count + 1), repeat=p.n_actions) if sum(s) == count]
        for count in counts
    ]
    for arms in map(np.array, itertools.product(*splits)):
        over = arms.sum(axis=0) @ p.costs - p.budget * p.arms
        if (np.abs(over) if p.exact_budget else over).max() < 1e-9:
            yield arms


def probability(p, arms):
    masses = np.ones(1)
    for count, risk in zip(arms.ravel(), p.transitions[..., p.bad_state].T.ravel(), strict=True):
        masses = (
            np.convolve(masses, binom.pmf(np.arange(count + 1), count, risk)) if count else masses
        )
    return masses[: p.most_bad_arms + 1].sum()


@pytest.mark.parametrize("seed", range(24))
def test_a_few_arms_are_as_safe_as_brute_force_makes_them(seed):
    env = gym.make("MarkovBandit-v0", **random_bandit(seed, arms=4 + seed % 5))
    p = env.problem
    for seen, _, _, _, _, after in shielded_steps(env, seed, n_steps=4):
        if after["violation"].any():
            counts = np.rint(seen["shares"] * p.arms).astype(int)
            best = max(probability(p, arms) for arms in every_assignment(p, counts))
            assert after["satisfaction_prob"][0] == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [{}, {"preset": "maintenance"}, *(random_bandit(seed, arms=1000) for seed in range(12))],
)
def test_many_arms_are_as_safe_as_a_linear_program_makes_them(options):
    env = gym.make("MarkovBandit-v0", **options)
    p = env.problem
    by_state = np.kron(np.eye(p.n_states), np.ones(p.n_actions))
    spending, limits = np.tile(p.costs.T, p.n_states), p.budget * p.arms
    signs = (1, -1) if p.exact_budget else (1,)
    for seen, _, action, taken, _, after in shielded_steps(env, seed=3, n_steps=6):
        if after["violation"].any():
            least_mean = linprog(
                p.transitions[..., p.bad_state].T.ravel(),
                np.vstack([sign * spending for sign in signs]),
                np.hstack([sign * limits for sign in signs]),
                by_state,
                np.rint(seen["shares"] * p.arms),
                integrality=1,
            )
            best = probability(p, np.rint(least_mean.x).astype(int))
            assert best < p.confidence
            assert after["satisfaction_prob"][0] >= best - 2e-3
        elif (taken != action).any():
            # It stops at the limit: one arm moves the probability by less than this.
            assert after["satisfaction_prob"][0] < p.confidence + 0.015


def test_a_bandit_moves_the_fewest_arms():
    # Acting cures an arm of state 0 for certain, and helps one of state 1 not at all.
    moves = [[[1, 0], [0, 1]], [[0, 1], [0, 1]]]
    options = {"transitions": moves, "rewards": [[0, 1], [0, 0]], "initial": [0.5, 0.5]}
    options |= {"bad_state": 0, "bad_limit": 0.43, "exact_budget": False}
    env = Shield(gym.make("MarkovBandit-v0", arms=1000, **options))
    env.reset(seed=0)
    assert env.step([1, -1, 1, -1])[1] == pytest.approx(70 / 1000)


def test_a_billion_arms_are_safe_despite_float32():
    env = gym.make("MarkovBandit-v0", arms=10**9, bad_limit=0.36)
    steps = list(shielded_steps(env, seed=0, n_steps=20))
    mended = [after for *_, bare, after in steps if bare["violation"].any()]
    assert any(not after["violation"].any() for after in mended)
    for after in mended:
        assert not 0 < after["violation"][0] < 1e-6
