"""Each environment keeps the names that its page showed in release f4ff2da. See test_names.py."""

import math
import operator

import gymnasium as gym
import pandas as pd
import pytest

import chancegym
from chancegym.core.errors import MissingExtraError
from chancegym.core.parsing import parse_value
from tests.release.test_names import STORED, lacking
from tests.rollouts import play_randomly

PAGES = STORED["environments"]
RAP, NETWORK, BANDIT = "ChanceRAP-v0", "NetworkUtility-v0", "MarkovBandit-v0"
INVENTORY, PACKETS, REVENUE = "Inventory-v0", "PacketScheduling-v0", "NetworkRevenue-v0"
PACKING, ROUTING = "ChanceBinPacking-v0", "DynamicRouting-v0"

SHARED_INFO = "satisfaction_prob violation chance_penalty cost repair"
INFO = {
    RAP: "action_mask actual_use overrun",
    PACKETS: "action_mask",
    REVENUE: "action_mask",
    PACKING: "action_mask bins_open capacity assignment item_types assignment_cost actual_load "
    "overrun",
    ROUTING: "action_mask time request vehicle customers vehicles served missed distance",
}
ATTRIBUTES = {
    RAP: "hindsight action_masks",
    NETWORK: "problem.fair_share problem.network",
    INVENTORY: "problem.largest_order",
    PACKETS: "hindsight action_masks problem.weights problem.lifetime",
    REVENUE: "hindsight action_masks problem.limits",
    PACKING: "hindsight action_masks problem.items",
    ROUTING: "hindsight action_masks routes problem.penalty problem.last_call problem.horizon",
}
AMBIGUITY = {
    "ambiguity": ["gaussian", "exact-moments", "uncertain-moments"],
    "noise": ["gaussian", "two-point", "lognormal"],
}
ORDERS = {"order": ["file", "shuffle", "resample"]}


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


LINKS = table("source target capacity length", ("a", "b", 5, 1))
CASES = table("type duration", ("hip", 50), ("hip", 70))
ARRIVALS = table("time class weight count", (0, "voice", 9, 1), (3, "bulk", 1, 2))
PRODUCTS = table(
    "product legs fare demand demand_std arrival_alpha arrival_beta", ("p", "a+b", 9, 4, 6, 1, 2)
)
# An id, options with the tables' columns, and options with each of the words that they take.
USES = [
    (
        RAP,
        {"data": table("request revenue cpu_mean cpu_std", ("a", 5, 3, 1)), "capacity": {"cpu": 9}},
        AMBIGUITY | ORDERS,
    ),
    (NETWORK, {"demands": table("source target demand", ("a", "b", 1)), "data": LINKS}, {}),
    (NETWORK, {"demands": {("a", "b"): 1}, "topology": LINKS}, {}),
    (NETWORK, {"paths": [[0, 1], [1]], "capacity": 5}, {}),
    (
        BANDIT,
        {
            "data": table(
                "state action next_state probability reward", *[("up", a, "up", 1, 1) for a in "xy"]
            )
        },
        {},
    ),
    (
        INVENTORY,
        {
            "data": table("product price mean_demand sigma oak_use", ("chair", 9, 3, 1, 2)),
            "order_cost": 1,
            "holding_cost": 0.1,
        },
        {},
    ),
    (PACKETS, {"data": ARRIVALS, "history": ARRIVALS}, {"hidden": [True]}),
    (
        REVENUE,
        {"data": {"legs": table("leg capacity", ("a", 3), ("b", 3)), "products": PRODUCTS}},
        {},
    ),
    (
        PACKING,
        {"data": table("item bin mean std cost", ("hip", "north", 9, 1, 2))},
        AMBIGUITY | ORDERS | {"reveal": ["online", "all"]},
    ),
    (PACKING, {"data": CASES[["type"]], "history": CASES}, {}),
    (
        PACKING,
        {"history": table("type start end", ("a", "8:00", "9:00"), ("a", "9:00", "9:30"))},
        {},
    ),
    (
        PACKING,
        {},
        {
            "true_moments": [
                f"{m}-mean-{v}-variance" for m in ("high", "low") for v in ("high", "low")
            ]
        },
    ),
    (
        ROUTING,
        {
            "data": table(
                "name x y demand service ready due request_time", ("a", 3, 4, 1, 1, 0, 50, 0)
            ),
            "depot": [0, 0],
        },
        {"rounding": ["none", "nearest", "tenths", "down", "up"]},
    ),
]

each_id = pytest.mark.parametrize("env_id", PAGES)


def make_agent(spec, env):
    try:
        return chancegym.make_agent(spec, env)
    except MissingExtraError as error:
        pytest.skip(str(error))


@each_id
def test_presets_options_and_defaults(env_id):
    page = PAGES[env_id]
    for preset in page["presets"].split():
        accepted = gym.make(
            env_id, preset=preset, **dict.fromkeys(page["options"])
        ).unwrapped.options
    for name, written in page["options"].items():
        if written:
            default = accepted.options[name].default
            assert (list(default) if type(default) is tuple else default) == parse_value(written)


@each_id
def test_fields_info_keys_and_attributes(env_id):
    env = gym.make(env_id)
    last = play_randomly(env, seed=0)[-1]
    layout = env.unwrapped.layout
    assert list(layout) == list(PAGES[env_id]["observations"])
    for name, written in PAGES[env_id]["observations"].items():
        shape = tuple(map(int, written.split("×")))
        assert (layout.split(last.obs)[name].shape or (1,)) == shape
        assert last.obs[layout[name]].size == math.prod(shape)
    assert set(f"{SHARED_INFO} {INFO.get(env_id, '')}".split()) <= set(last.info)
    for name in ATTRIBUTES.get(env_id, "problem").split():
        assert operator.attrgetter(name)(env.unwrapped) is not None


@pytest.mark.parametrize(
    ("env_id", "options", "fields"),
    [
        (REVENUE, {"preset": "hub"}, "intensity"),
        (
            PACKING,
            {"preset": "correlated", "reveal": "all"},
            "item_type covariance list_eligible list_mean list_margin list_cost list_type",
        ),
    ],
)
def test_fields_that_options_add(env_id, options, fields):
    assert set(fields.split()) <= set(gym.make(env_id, **options).unwrapped.layout)


@pytest.mark.parametrize(("env_id", "options", "words"), USES)
def test_tables_columns_and_the_words_that_options_take(env_id, options, words):
    for choice in [{}, *({name: word} for name in words for word in words[name])]:
        env = gym.make(env_id, **options, **choice)
        assert env.reset(seed=0)[0] in env.observation_space


@pytest.mark.parametrize(
    ("env_id", "name"), [(i, name) for i in PAGES for name in PAGES[i]["agents"]]
)
def test_agents_take_their_options(env_id, name):
    env = gym.make(env_id, **({"reveal": "all"} if name in ("branch-and-cut", "saa") else {}))
    options = [f"{o}none" if o.endswith("=") else o for o in PAGES[env_id]["agents"][name].split()]
    assert not lacking(make_agent(f"{name}:{','.join(options)}", env), "reset act")


@pytest.mark.parametrize(
    ("env_id", "spec", "attributes"),
    [
        (RAP, "consensus:sampler=chi2", "solves"),
        (RAP, "ppo", "record"),
        (BANDIT, "whittle:discount=0.99", "indices"),
        (INVENTORY, "base-stock:level=5", "levels"),
        (PACKETS, "regret:sampler=past", "solves"),
        (PACKETS, "hedging:sampler={stay: 0.9}", "solves"),
        (REVENUE, "decision-rule:rounding=floor+1", "rule.value rule.limits rule.sales"),
        (ROUTING, "consensus:solver=nearest,sampler=50,least_commitment=true", "solves"),
    ],
)
def test_agents_attributes(env_id, spec, attributes):
    agent = make_agent(spec, gym.make(env_id))
    agent.reset(seed=0)
    for name in attributes.split():
        assert operator.attrgetter(name)(agent) is not None


def test_a_planner_shows_its_solution():
    env = gym.make(PACKING, n_items=4, reveal="all")
    agent = make_agent("branch-and-cut:node_limit=200", env)
    agent.reset(seed=0)
    agent.act(*env.reset(seed=0))
    assert agent.solution.status == "optimal"


@pytest.mark.parametrize(
    ("env_id", "small", "options", "kind"),
    [
        (REVENUE, {}, {"method": "hindsight"}, "hindsight"),
        (REVENUE, {}, {"method": "dlp"}, "expectation"),
        (REVENUE, {}, {"method": "lagrangian", "iterations": 1}, "expectation"),
        (PACKING, {"n_items": 4}, {"time_limit": 10}, "hindsight"),
        (ROUTING, {"n_customers": 4}, {"iterations": 5}, "best-found"),
    ],
)
def test_bounds_take_their_options(env_id, small, options, kind):
    if env_id == ROUTING:
        pytest.importorskip("pyvrp")
    env = gym.make(env_id, **small)
    env.reset(seed=0)
    bound = chancegym.bound(env, **options)
    assert (bound.kind, type(bound.note)) == (kind, str)


@pytest.mark.parametrize(
    ("env_id", "small", "columns"),
    [
        *(
            (i, {"horizon": 2}, "resolves solver_failures repair")
            for i in (NETWORK, BANDIT, INVENTORY)
        ),
        (PACKETS, {"horizon": 30}, "lost_per_step"),
        (ROUTING, {"n_customers": 4}, "missed distance"),
    ],
)
def test_families_own_columns(env_id, small, columns):
    agent = "cec-update" if "resolves" in columns else "greedy"
    result = chancegym.compare(env_id, [agent], episodes=1, env_kwargs=small, bound=False)
    assert set(columns.split()) <= set(result.summary)
