"""Products from a table."""

import contextlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import chancegym  # noqa: F401
from chancegym.core.errors import DataError, OptionError
from tests.damage import damaged

CASES = Path(__file__).parents[2] / "cases"
PRODUCTS = b"product,price,mean_demand,Oak use,steel_use\nchair,40,30,2,0.5\ntable,150,8,9,2\n"


def read(folder, content, **options):
    (path := folder / "products.csv").write_bytes(content)
    options = {"order_cost": 5, "holding_cost": 0.2} | options
    return gym.make("Inventory-v0", data=path, **options).unwrapped.problem


def test_a_table_gives_the_products_and_options_give_the_resources(tmp_path):
    problem = read(tmp_path, PRODUCTS, order_limit={"steel": 30, "Oak": 140})
    assert (problem.products, problem.resources) == (("chair", "table"), ("oak", "steel"))
    assert problem.usage.tolist() == [[2, 0.5], [9, 2]]
    np.testing.assert_allclose([problem.order_limit, problem.sigma], [[140, 30], [6, 1.6]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PRODUCTS + b"chair,1,1,1,1\n", "row 4.*twice"),
        (PRODUCTS.replace(b"150", b"-150"), 'row 3, column "price"'),
        (PRODUCTS.replace(b"use", b"x"), "steel_use"),
        (PRODUCTS.replace(b"steel_use", b"Demand variance"), 'did you mean "sigma"'),
        (PRODUCTS.replace(b"steel_use", b"Std (%)"), 'not in the unit of "mean_demand"'),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


@given(content=damaged(PRODUCTS))
def test_damage_gives_a_problem_or_a_data_error(tmp_path_factory, content):
    with contextlib.suppress(DataError, OptionError):
        assert np.isfinite(read(tmp_path_factory.mktemp("shop"), content).safe_stock).all()


@pytest.mark.parametrize("limit", [[np.inf, 30], {"steel": 30, "oak": np.inf}])
def test_only_some_resources_may_have_an_order_limit(tmp_path, limit):
    assert read(tmp_path, PRODUCTS, order_limit=limit).order_limit.tolist() == [np.inf, 30]


def test_the_options_that_a_table_cannot_give_are_asked_for_at_once(tmp_path):
    with pytest.raises(ValueError, match="also need order_cost=, holding_cost=;"):
        read(tmp_path, PRODUCTS, order_cost=None, holding_cost=None)


def test_std_demand_is_sigma(tmp_path):
    assert read(tmp_path, (CASES / "std_demand.csv").read_bytes()).sigma.tolist() == [15]


@pytest.mark.parametrize("name", [b"Steel use (kg)", b"steel_usage", b"SteelUse", b"use.steel"])
def test_a_resource_is_found_in_any_spelling(tmp_path, name):
    problem = read(tmp_path, PRODUCTS.replace(b"steel_use", name))
    assert (problem.resources, problem.usage[:, 1].tolist()) == (("oak", "steel"), [0.5, 2])


def test_a_column_of_dates_is_no_resource(tmp_path):
    content = b"product,price,mean_demand,oak_use,use_by\nchair,40,30,2,2025-01-31\n"
    assert read(tmp_path, content).resources == ("oak",)


def test_the_demand_may_be_an_option_instead(tmp_path):
    content = b"product,price,oak_use\nchair,40,2\n"
    assert read(tmp_path, content, mean_demand=7).mean_demand.tolist() == [7]
