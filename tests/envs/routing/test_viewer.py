import gymnasium as gym
import pandas as pd
from matplotlib.figure import Figure

import chancegym  # noqa: F401
from chancegym.envs.routing.state import ACCEPT, SERVE


def test_the_map_shows_the_route_so_far_and_the_bar_its_load():
    customers = pd.DataFrame({"x": [3, -6], "y": [4, 8], "demand": [1, 3]})
    env = gym.make("DynamicRouting-v0", data=customers, depot=[0, 0], dynamism=0).unwrapped
    env.reset(seed=0)
    for action in (ACCEPT, ACCEPT, SERVE + 1):
        env.step(action)
    figure = Figure(layout="constrained")
    env._scene().draw(figure)
    on_map, fleet = figure.axes
    assert on_map.lines[0].get_xydata().tolist() == [[0, 0], [-6, 8]]
    assert [bar.get_width() for bar in fleet.containers[0]] == [3 / 4]
