import gymnasium as gym
import pandas as pd
import pytest
from matplotlib.figure import Figure

import chancegym  # noqa: F401


def test_the_bars_show_the_mean_load_and_the_margin_of_each_bin():
    items = pd.DataFrame({"mean": [10, 20, 5], "std": [3, 4, 1]})
    env = gym.make("ChanceBinPacking-v0", data=items, capacity=[90, 80], confidence=0.8).unwrapped
    env.reset(seed=0)
    env.step(1)
    env.step(1)
    figure = Figure(layout="constrained")
    env._scene().draw(figure)
    loads, margins = figure.axes[0].containers
    assert [bar.get_height() for bar in loads] == [0, 30]
    # The safety factor is √(0.8 / 0.2) = 2, and the load's std is √(3² + 4²) = 5.
    assert [bar.get_height() for bar in margins] == pytest.approx([0, 10])
