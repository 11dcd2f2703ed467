"""How Inventory is learned: a plain MLP is enough."""

from dataclasses import replace

from chancegym.baselines.learned.recipe import CONTINUOUS_CONTROL

RECIPE = replace(CONTINUOUS_CONTROL, steps=1_300_000, baselines=("greedy", "base-stock"))
