"""Gymnasium's three ways for a vector environment to start its next episodes."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from chancegym.core.arrays import Info, Mask, Observation
from chancegym.core.options import choice


def check_autoreset_mode(mode: Any) -> AutoresetMode:
    """Return the mode, which may also be given by its value, such as "SameStep"."""
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(choice("autoreset_mode", mode, [known.value for known in AutoresetMode]))


def final_entries(obs: Observation, info: Info, ended: Mask) -> Info:
    """Return `final_obs` and `final_info` for the episodes that ended, in Gymnasium's form."""
    final_obs = np.full(len(ended), None, object)
    for index in ended.nonzero()[0]:
        final_obs[index] = obs[index].copy()
    final_info: Info = {}
    for name in (name for name in info if not name.startswith("_")):
        if (present := info[f"_{name}"] & ended).any():
            final_info[name], final_info[f"_{name}"] = np.zeros_like(info[name]), present
            final_info[name][present] = info[name][present]
    return {
        "final_obs": final_obs,
        "_final_obs": ended.copy(),
        "final_info": final_info,
        "_final_info": ended.copy(),
    }
