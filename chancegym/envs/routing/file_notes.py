"""What a user should know about how a file became a problem."""

import numpy as np

from chancegym.core.arrays import Floats, Mask
from chancegym.core.tables import add_note
from chancegym.core.tables.names import listed
from chancegym.envs.routing.sites import Sites

# Rounding is material if it changes half of the distances by more than this share.
_MATERIAL = 0.02
# A day that begins this many longest legs before the middle customer is ready has another clock.
_OTHER_CLOCK = 1e5


def note_rounding(sites: Sites, rounded: Floats, rounding: str) -> None:
    """Say if rounding changes distances materially."""
    apart = sites.distance > 0
    if rounding == "none" or not apart.any():
        return
    with np.errstate(invalid="ignore"):
        change = np.nanmedian(np.abs(rounded[apart] / sites.distance[apart] - 1))
    if change > _MATERIAL:
        add_note(
            f'{sites.name}: rounding="{rounding}" changes the typical distance by {change:.0%}; '
            'give rounding="none" for exact distances.'
        )


def note_depot(sites: Sites) -> None:
    """Name the depot's entries that have no effect."""
    for what, values in (("demand", sites.demand), ("service time", sites.service)):
        if values[0]:
            add_note(f"{sites.name}: the depot's {what} of {values[0]:g} is not used.")


def note_clock(sites: Sites, longest_leg: float) -> None:
    """Point out windows that count from long before the depot opens, as Unix times do."""
    if (ready := np.median(sites.ready[1:])) - sites.ready[0] > _OTHER_CLOCK * longest_leg > 0:
        add_note(
            f"{sites.name}: the day begins at {sites.ready[0]:g}, but windows open at about "
            f"{ready:g}; for calls and waits to fit them, count time from the start of the day."
        )


def note_forbidden(sites: Sites, forbidden: Mask) -> None:
    """Say how many arcs are too long for any day."""
    if count := np.count_nonzero(forbidden):
        add_note(f"{sites.name}: arcs too long to drive in a day count as forbidden ({count:,}).")


def note_unreachable(sites: Sites, unreachable: Mask) -> None:
    """Name the customers whom every policy misses."""
    if labels := [str(sites.labels[row]) for row in 1 + np.flatnonzero(unreachable[1:])]:
        add_note(
            f"{sites.name}: no vehicle can go straight to {listed(labels)} and be back in time."
        )
