"""ChanceRAP: the network sets prices, and a scheme scores its revenue less its priced use."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import Array, AsArray, PolicyNetwork
from chancegym.baselines.learned.recipe import Recipe, Shaping
from chancegym.baselines.rap.generalist.agent import GENERALIST, SPECIALISTS
from chancegym.baselines.rap.pricing import Pricing
from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.rng import FIRST_TRAINING_SEED, agent_key
from chancegym.envs.rap.requests import Requests

_SHARPNESS = 10.0
_FIRST_PRICE = 0.25
_SAMPLE = 2000
_FEEDBACK = 1.0
_PLAN_PARTS = 10
_UNEVEN = 2.5  # Kolmogorov's statistic, which chance alone exceeds in 1 of 100,000 samples


class ResourcePrices(PolicyNetwork, name="resource-prices"):
    """Maps the time and the capacity left to a price for each resource.

    The MLP has two more outputs. One is a charge for a scheme that would exceed the capacity left;
    it starts at 0 and matters only without the mask. The other is the log of the factor that
    sharpens the softmax over actions.
    """

    label = "a network that prices the resources"
    standardize = False

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        problem, self._layout = env.get_wrapper_attr("problem"), env.get_wrapper_attr("layout")
        self._n_requests, self._first = problem.n_requests, problem.first_scheme
        self._safety = problem.safety.astype(np.float32)
        self._n_actions, self.n_outputs = self.n_outputs, problem.n_resources + 2

    def for_episode(self, info: Info) -> PolicyNetwork:
        # Gradient steps see no info, so on a log they use the typical length and nominal factors.
        if "episode_length" not in info and "safety_shift" not in info:
            return self
        own = copy.copy(self)
        lengths = info.get("episode_length", self._n_requests)
        own._n_requests = np.asarray(lengths, np.float32).reshape(-1, 1)
        own._safety = np.maximum(self._safety + np.float32(info.get("safety_shift", 0.0)), 0.0)
        return own

    def inputs(self, obs: Observation) -> Observation:
        remaining, room = obs[:, self._layout["remaining"]], obs[:, self._layout["room"]]
        left = np.maximum(remaining * self._n_requests, 1.0)
        surplus = np.log(np.maximum(room, 0.05))
        # Chance alone moves the room by about 1 / √left, so that is the unit of a surprise.
        surprise = np.tanh(0.25 * np.sqrt(left) * (room - 1.0))
        return np.concatenate([2 * remaining - 1, 2 / np.sqrt(left), 2 * surplus, surprise], axis=1)

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        field, m = self._layout.get_field, len(self._safety)
        # A unit of variance adds safety / (2√V) to the load, with V a guess at the final variance.
        final = field(obs, "used_std") ** 2 + field(obs, "remaining")[:, None] / 4 + 0.01
        slope = self._safety / (2 * np.sqrt(self._n_requests * final))
        load = np.zeros((len(obs), self._n_actions, m), np.float32)
        load[:, self._first :] = field(obs, "mean") + slope[:, None] * field(obs, "std") ** 2
        revenue = np.zeros(load.shape[:2], np.float32)
        revenue[:, self._first :] = field(obs, "revenue")
        n, margin = self._n_requests, self._safety * field(obs, "used_std")
        room = np.maximum(n * (1.0 - field(obs, "used_mean")) - n**0.5 * margin, 0.0)
        overflow = np.tanh(4 * np.maximum(load - room[:, None], 0.0) @ np.ones(m, np.float32))
        prices = (1.0 + outputs[:, :m, None]) * (_FIRST_PRICE / m)
        at_stake = 2 * overflow * (1.0 + np.abs(revenue))
        charge = (as_array(load) @ prices)[..., 0] + outputs[:, m : m + 1] * as_array(at_stake)
        sharpness = _SHARPNESS * math.e ** outputs[:, -1:]
        return sharpness * (as_array(revenue) - charge)

    def critic_inputs(self, obs: Observation) -> Observation:
        # One request hardly moves the room, so a critic's slope in it is mostly error, which the
        # policy would take for a price. The shaping values the room instead.
        return self.inputs(obs)[:, :2]


def planned_room(sample: Requests, prices: Floats, must_assign: bool) -> Floats:
    """Return the `room` that constant prices would leave, as `remaining` goes evenly from 0 to 1.

    `sample` is in order of time. The room is 1 throughout unless its spending is clearly uneven.
    """
    charges = sample.mean @ prices[0] + sample.std**2 @ prices[1]
    net = np.where(sample.offered > 0, sample.revenue - charges, -np.inf)
    best = np.arange(len(net)), net.argmax(axis=1)
    spent = np.where(must_assign | (net[best] > 0), charges[best], 0.0)[::-1]
    if np.abs(np.cumsum(spent - spent.mean())).max() <= _UNEVEN * spent.std() * len(spent) ** 0.5:
        return np.ones(2)
    parts = np.cumsum([part.mean() for part in np.array_split(spent, _PLAN_PARTS)])
    plan = np.maximum(parts / np.arange(1, _PLAN_PARTS + 1) / spent.mean(), 0.1)
    return np.append(plan[0], plan)


def price_shaping(env: gym.Env[Any, Any]) -> Shaping:
    """Return a shaping that adds the change in the value of the capacity left.

    That value starts from the dual prices of a sample of requests, and a resource's price falls as
    its capacity per request grows beyond the plan. To reduce variance, the shaping also subtracts
    each request's best revenue net of those prices, which no action affects.
    """
    pricing = Pricing(env)
    problem, layout = pricing.problem, env.get_wrapper_attr("layout")
    n, first = problem.n_requests, env.reset(seed=FIRST_TRAINING_SEED)[0]
    sample = pricing.sample(agent_key(FIRST_TRAINING_SEED), n, _SAMPLE)
    pricing.fit(sample, first)
    prices, variance_prices = pricing.prices
    plan = planned_room(sample, pricing.prices, problem.must_assign)

    def worth_of_room(obs: Observation) -> Floats:
        remaining = obs[:, layout["remaining"].start].astype(float)
        planned = np.interp(remaining, np.linspace(0, 1, len(plan)), plan)
        surplus = np.maximum(obs[:, layout["room"]].astype(float), 0.0) / planned[:, None] - 1.0
        left = np.round(n * remaining) * planned
        return np.asarray(left * ((1.0 - np.expm1(-_FEEDBACK * surplus) / _FEEDBACK) @ prices))

    def shaping(obs: Observation, next_obs: Observation, ended: Mask) -> Floats:
        seen = layout.split(obs)
        net = seen["revenue"] - seen["mean"] @ prices - seen["std"] ** 2 @ variance_prices
        rejecting = -np.inf if problem.must_assign else 0.0
        best_net = net.max(axis=1, where=seen["offered"] > 0, initial=rejecting)
        change = ~ended * worth_of_room(next_obs) - worth_of_room(obs)
        return np.asarray(problem.revenue_scale * (change - best_net))

    return shaping


def _prefers_evolution(options: Mapping[str, Any]) -> bool:
    # Elsewhere the default stays PPO, whose file Stable-Baselines3 can load.
    return options.get("history") is not None or options.get("preset") in SPECIALISTS


_FINE_TUNING = Recipe(
    network="price-corrections",
    hidden=(8,),
    start=GENERALIST,
    steps=2_000_000,
    num_envs=24,
    learning_rate=0.06,
    noise=0.08,
    episodes=12,
    baselines=("resolve", "resolve-model", "generalist"),
)

# The recipe of the shipped `ppo`.
_WITH_HIDDEN_LAYERS = Recipe(
    network="resource-prices",
    hidden=(32, 32),
    steps=1_280_000,
    num_envs=128,
    rollout=25,
    stagger=True,
    batch=800,
    epochs=1,
    learning_rate=5e-3,
    gamma=1.0,
    gae_lambda=0.8,
    shaping=price_shaping,
    baselines=("greedy", "opd-corrected", "resolve-model"),
)

# Prices that are linear in the inputs earn as much, and bear a learning rate eight times as high.
RECIPE = replace(
    _WITH_HIDDEN_LAYERS,
    hidden=(),
    steps=640_000,
    num_envs=500,
    rollout=8,
    round_length=128,
    batch=1000,
    learning_rate=4e-2,
    gae_lambda=0.5,
    former=_WITH_HIDDEN_LAYERS,
    evolution=_FINE_TUNING,
    prefers_evolution=_prefers_evolution,
    generalist=replace(
        _FINE_TUNING,
        start=None,
        steps=60_000_000,
        num_envs=128,
        learning_rate=0.1,
        episodes=4,
        baselines=("resolve", "resolve-model"),
    ),
)
