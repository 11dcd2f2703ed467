"""The check on scenarios that count requests, which may come from a user's sampler."""

from typing import Any

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import OptionError

_MAX_COUNT = 1e9


def checked_counts(scenario: Any, ndim: int, width: int, wanted: str, *, whole: bool) -> Floats:
    """Return `scenario` as a new float array.

    Args:
        scenario: What a sampler returned.
        ndim: The required number of axes.
        width: The required length of the last axis.
        wanted: What it should count, for the error message.
        whole: Whether fractions are refused.

    Raises:
        OptionError: For a wrong shape, or a count that is out of range or fractional.
    """
    try:
        counts = np.array(scenario, np.float64)
    except (TypeError, ValueError):
        counts = np.array(np.nan)
    if counts.ndim != ndim or counts.shape[-1] != width:
        found = f"shape {counts.shape}" if counts.ndim else f"a {type(scenario).__name__}"
    elif not 0 <= counts.min(initial=0) <= counts.max(initial=0) <= _MAX_COUNT:
        found = f"a count that is not from 0 to {_MAX_COUNT:,.0f}"
    elif whole and (counts % 1).any():
        found = "a count with a fraction"
    else:
        return counts
    raise OptionError(f"a sampler returned {found}; it must count {wanted}")
