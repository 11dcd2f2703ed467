"""How MarkovBandit is learned: a plain MLP is enough."""

from dataclasses import replace

from chancegym.baselines.learned.recipe import CONTINUOUS_CONTROL

RECIPE = replace(CONTINUOUS_CONTROL, baselines=("whittle", "lp-index"))
