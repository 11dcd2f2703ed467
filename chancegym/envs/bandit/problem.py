"""The options of MarkovBandit, and the problem that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints, Mask, frozen
from chancegym.core.errors import OptionError
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    choice,
    flag,
    integer,
    number,
    numbers,
    per_name,
    refuse,
)
from chancegym.envs.bandit import arm as arms
from chancegym.envs.stages import LARGEST, MAX_HORIZON

MAX_ARMS = 10**9
MAX_BUDGETS = 32
# A share times a number of arms that should be whole, such as 0.29 × 100, may fall just short.
_ROUND_UP = 1.0 + 1e-12

OPTIONS = OptionSet(
    {
        "arms": Option(1000, "the number of identical arms"),
        "horizon": Option(50, "steps in an episode"),
        "transitions": Option(
            None, "action × state × state; action 0 is the passive one", derived="the preset's"
        ),
        "rewards": Option(None, "state × action", derived="the preset's"),
        "budget": Option(0.4, "a share of the arms, or a list with one for each budget"),
        "costs": Option(
            None,
            "action × budget; action 0 must be free",
            derived="the preset's, or 1 of the only budget or of the action's own",
        ),
        "exact_budget": Option(False, "whether every budget must be spent in full"),
        "initial": Option(
            None,
            "the share of the arms in each state at the start",
            derived="the preset's, or equal shares",
        ),
        "bad_state": Option(
            None,
            "the state, by name or index, of the chance constraint",
            derived="the preset's, or none",
        ),
        "bad_limit": Option(
            None, "the share of the arms that it should hold at most", derived="the preset's"
        ),
        "confidence": Option(0.95, "the wanted probability of that, in [0.5, 1)"),
        "n_states": Option(5, "for the random preset: states"),
        "n_actions": Option(2, "for the random preset: actions"),
        "instance": Option(0, "for the random preset: which arm to draw"),
        "data": Option(None, "a table of state, action, next_state, probability and reward"),
    },
    {
        "cycle": Preset(
            "Gast, Gaujal and Yan's three states, on which the Whittle index policy cycles",
            {
                "transitions": arms.CYCLE_TRANSITIONS,
                "rewards": arms.CYCLE_REWARDS,
                "exact_budget": True,
                "initial": (0.4, 0.3, 0.3),
                "bad_state": 2,
                "bad_limit": 0.38,
            },
        ),
        "maintenance": Preset(
            "machines that wear: wait, repair or replace, with budgets of crews and spares",
            {
                "transitions": arms.MAINTENANCE_TRANSITIONS,
                "rewards": arms.MAINTENANCE_REWARDS,
                "budget": (0.18, 0.05),
                "costs": ((0, 0), (1, 0), (1, 1)),
                "initial": (0.4, 0.3, 0.2, 0.1),
                "bad_state": "broken",
                "bad_limit": 0.12,
            },
        ),
        "random": Preset("a random arm with `n_states` and `n_actions`", {"exact_budget": True}),
    },
)
_NAMES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "maintenance": (("new", "worn", "poor", "broken"), ("wait", "repair", "replace"))
}


@dataclass(frozen=True, eq=False)
class Problem:
    """A Markovian bandit. A field that is named as an option holds its checked value.

    Attributes:
        states: The states' names.
        actions: The actions' names; the first is the passive one.
        transitions: Shape (actions, states, states).
        rewards: Shape (states, actions).
        costs: Shape (actions, budgets).
        budget: Shape (budgets,), per arm, rounded down to whole arms where the costs are whole.
        initial: Shape (states,), as shares of the arms, rounded to whole arms.
        bad_state: An index, or None if there is no chance constraint.
    """

    states: tuple[str, ...]
    actions: tuple[str, ...]
    transitions: Floats
    rewards: Floats
    arms: int
    horizon: int
    costs: Floats
    budget: Floats
    exact_budget: bool
    initial: Floats
    bad_state: int | None
    bad_limit: float
    confidence: float

    @property
    def n_states(self) -> int:
        return len(self.states)

    @property
    def n_actions(self) -> int:
        return len(self.actions)

    @property
    def payable(self) -> Mask:
        """Per action, whether the budgets can pay for one whole arm to take it."""
        return np.asarray((self.costs <= self.budget * self.arms * _ROUND_UP).all(axis=1))

    @property
    def payable_costs(self) -> Floats:
        """`costs`, with 0 for the other actions, whose huge costs would swamp a solver."""
        return np.asarray(self.costs * self.payable[:, None])

    @property
    def most_bad_arms(self) -> int:
        """The most arms that the bad state should hold."""
        return math.floor(self.bad_limit * self.arms * _ROUND_UP)

    @property
    def safety(self) -> float:
        """The normal quantile of the confidence."""
        return NormalDist().inv_cdf(self.confidence)


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem."""
    values = OPTIONS.resolve(given)
    given = {name: value for name, value in given.items() if value is not None}
    arm = _arm(values, given)
    preset = OPTIONS.presets[values["preset"]].values
    own_shape = np.shape(preset.get("transitions", ())) != arm.transitions.shape
    if "data" in given or ("transitions" in preset and own_shape):
        # What the preset says of its own states and actions cannot apply to these.
        for name in {"initial", "bad_state", "bad_limit", "costs", "budget"} - set(given):
            values[name] = OPTIONS.options[name].default
    if "data" in given and "exact_budget" not in given:
        values["exact_budget"] = False

    n_arms = integer("arms", values["arms"], 1, MAX_ARMS)
    exact = flag("exact_budget", values["exact_budget"])
    costs, budget = _budgets(values, len(arm.actions), n_arms, exact)
    initial = 1.0 / len(arm.states) if values["initial"] is None else values["initial"]
    initial = arms.distributions("initial", per_name("initial", initial, arm.states, 0, 1))
    bad_state, bad_limit = _bad_state(values, given, arm.states)
    return Problem(
        states=arm.states,
        actions=arm.actions,
        transitions=arm.transitions,
        rewards=arm.rewards,
        arms=n_arms,
        horizon=integer("horizon", values["horizon"], 1, MAX_HORIZON),
        costs=costs,
        budget=budget,
        exact_budget=exact,
        initial=frozen(_whole_arms(initial, n_arms) / n_arms),
        bad_state=bad_state,
        bad_limit=bad_limit,
        confidence=number("confidence", values["confidence"], 0.5, 1, ends="[)"),
    )


def _arm(values: Mapping[str, Any], given: Mapping[str, Any]) -> arms.Arm:
    drawn = values["preset"] == "random" and "transitions" not in given
    if not drawn:
        reason = 'it describes the arm that preset="random" draws'
        check_unused(given, ["n_states", "n_actions", "instance"], reason)
    if "data" in given:
        from chancegym.envs.bandit.formats import read_arm

        check_unused(given, ["preset", "transitions", "rewards"], "data= already gives the arm")
        return read_arm(given["data"])

    transitions, rewards = values["transitions"], values["rewards"]
    if drawn:
        arm = arms.random_arm(
            integer("n_states", values["n_states"], 1, arms.MAX_STATES),
            integer("n_actions", values["n_actions"], 2, arms.MAX_ACTIONS),
            integer("instance", values["instance"], 0, 2**62),
        )
        transitions, rewards = arm.transitions, given.get("rewards", arm.rewards)
    transitions = arms.check_transitions(transitions)
    n_actions, n_states, _ = transitions.shape
    names = _NAMES.get(values["preset"], ((), ()))
    if (len(names[0]), len(names[1])) != (n_states, n_actions):
        names = arms.numbered(n_states), arms.numbered(n_actions)
    if "rewards" not in given and np.shape(rewards) != (n_states, n_actions):
        raise OptionError(
            f"these transitions also need rewards=, {n_states} states × {n_actions} actions"
        )
    rewards = numbers("rewards", rewards, (n_states, n_actions), -LARGEST, LARGEST)
    return arms.Arm(names[0], names[1], transitions, rewards)


def _budgets(
    values: Mapping[str, Any], n_actions: int, n_arms: int, exact: bool
) -> tuple[Floats, Floats]:
    budget, costs = values["budget"], values["costs"]
    if costs is not None:
        flat = isinstance(costs, list | tuple | np.ndarray) and all(map(np.isscalar, costs))
        costs = numbers("costs", costs, n_actions if flat else (n_actions, None), 0, LARGEST)
        costs = costs.reshape(n_actions, -1)
        budget = numbers("budget", budget, costs.shape[1], 0, LARGEST)
    else:
        budget = numbers("budget", budget, 1 if np.isscalar(budget) else None, 0, 1)
        if len(budget) not in (1, n_actions - 1):
            raise refuse(
                "budget", budget, "give one, or one for each action but the first, or costs="
            )
        paid = np.ones((n_actions - 1, 1)) if len(budget) == 1 else np.eye(n_actions - 1)
        costs = frozen(np.vstack([np.zeros(len(budget)), paid]))
    if costs[0].any() or len(budget) > MAX_BUDGETS:
        raise refuse("costs", costs, f"action 0 must be free, and budgets at most {MAX_BUDGETS}")

    if exact:
        # With any other costs, whole arms may be unable to spend a budget exactly.
        unit = np.isin(costs, (0, 1)).all() and (costs[1:].sum(axis=1) == 1).all()
        if not (unit and costs.any(axis=0).all() and budget.sum() <= _ROUND_UP):
            raise refuse(
                "exact_budget",
                True,
                "each action but the first must then cost 1 of just one budget, and the budgets "
                "must all be in use and sum to at most 1; pass exact_budget=False",
            )
    whole = (costs == costs.round()).all(axis=0)
    return costs, frozen(np.where(whole, np.floor(budget * n_arms * _ROUND_UP) / n_arms, budget))


def _bad_state(
    values: Mapping[str, Any], given: Mapping[str, Any], states: tuple[str, ...]
) -> tuple[int | None, float]:
    state = values["bad_state"]
    if state is None:
        check_unused(given, ["bad_limit", "confidence"], "it needs a bad_state")
        return None, 1.0
    limit = number("bad_limit", values["bad_limit"], 0, 1)
    # A name comes before an index, since a table may call its states 1, 2 and 3.
    if isinstance(state, str) or str(state) in states:
        return states.index(choice("bad_state", str(state), states)), limit
    return integer("bad_state", state, 0, len(states) - 1), limit


def _whole_arms(shares: Floats, n_arms: int) -> Ints:
    """Apportion the arms by largest remainders."""
    counts = np.floor(shares * n_arms).astype(np.int64)
    by_remainder = np.argsort(counts - shares * n_arms, kind="stable")
    counts[by_remainder[: n_arms - counts.sum()]] += 1
    return counts
