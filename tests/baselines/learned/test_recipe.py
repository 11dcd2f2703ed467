from dataclasses import replace

import gymnasium as gym
import pytest

from chancegym.baselines.learned import Recipe
from chancegym.baselines.learned.policy_network import make_network
from chancegym.core.errors import OptionError


def test_the_former_field_names_set_and_read_the_present_fields():
    recipe = Recipe(copies=3, teacher="greedy", lessons=7)
    assert recipe == Recipe(num_envs=3, expert="greedy", cloning_steps=7)
    assert (recipe.copies, recipe.teacher, recipe.lessons) == (3, "greedy", 7)
    assert replace(recipe, copies=5).num_envs == replace(recipe, num_envs=5).copies == 5


def test_both_names_of_the_mlp_are_stored_alike():
    stored = Recipe(network="mlp", num_envs=3).settings()
    assert stored == Recipe(network="perceptron", copies=3).settings()
    assert (stored["network"], stored["copies"]) == ("perceptron", 3)


def test_an_unknown_network_is_refused_with_a_suggestion():
    with pytest.raises(OptionError, match=r"leg-price\b.*leg-prices"):
        make_network("leg-price", gym.make("ChanceRAP-v0"))
