"""Base-stock levels, against dynamic programming over every order and sale."""

import itertools

import numpy as np
import pytest

from chancegym.solvers.inventory.base_stock import base_stock_levels


@pytest.mark.parametrize("seed", range(5))
def test_levels_are_those_of_exhaustive_dynamic_programming(seed):
    rng = np.random.default_rng(seed)
    demand = rng.integers(0, 5, (6, 3)) + np.array([0, 0, 1, 3, 3, 0])[:, None]
    price, cost, holding, limit = 5.0, 1.0, 0.37, 4
    stocks = np.arange(30)
    value, expected = np.zeros(len(stocks)), []
    for outcomes in demand[::-1]:
        kept = value - holding * stocks
        expected.insert(0, np.argmax(kept - cost * stocks))
        value = np.zeros(len(stocks))
        for stock, wanted in itertools.product(stocks, outcomes):
            value[stock] += max(
                price * sold - cost * order + kept[stock + order - sold]
                for order in range(limit + 1)
                for sold in range(wanted + 1)
                if 0 <= stock + order - sold < len(stocks)
            ) / len(outcomes)
    levels = base_stock_levels(
        demand.astype(float), price=price, order_cost=cost, holding_cost=holding, order_limit=limit
    )
    assert max(expected) > 0
    np.testing.assert_allclose(levels, expected, atol=0.06)


def test_without_a_limit_no_stock_is_held():
    levels = base_stock_levels(
        np.ones((4, 2)), price=5, order_cost=1, holding_cost=0, order_limit=np.inf
    )
    assert not levels.any()
