"""How NetworkUtility is learned: a plain MLP is enough."""

from dataclasses import replace

from chancegym.baselines.learned.recipe import CONTINUOUS_CONTROL

RECIPE = replace(CONTINUOUS_CONTROL, baselines=("greedy", "cec-projection"))
