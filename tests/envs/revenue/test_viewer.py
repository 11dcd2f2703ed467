import gymnasium as gym
import pandas as pd
from matplotlib.figure import Figure

import chancegym  # noqa: F401


def test_the_bars_show_the_bookings_of_each_leg():
    products = pd.DataFrame({"product": ["p"], "legs": ["b"], "fare": [70], "demand": [50]})
    env = gym.make("NetworkRevenue-v0", data=products, capacity={"a": 4, "b": 9}).unwrapped
    env.reset(seed=0)
    for action in (1, 0, 1, 1):
        env.step(action)
    figure = Figure(layout="constrained")
    env._scene().draw(figure)
    legs, fares = figure.axes
    assert [bar.get_width() for bar in legs.containers[0]] == [0, 3]
    assert [line[0, 0] for line in legs.collections[0].get_segments()] == [4, 9]
    assert list(fares.lines[0].get_ydata()) == [70, 70]
