"""The options of NetworkRevenue, and the problem that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Ints
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    integer,
    number,
    per_name,
    refuse,
)
from chancegym.envs.revenue import presets
from chancegym.envs.revenue.network import MAX_RATES, MAX_SEATS, MAX_SLOTS, FlightNetwork
from chancegym.envs.revenue.overbooking import booking_limits, fit_probabilities

_MAX_SPOKES = 50
_MAX_PERIODS = 200
_SMALL_ONLY = ("n_slots", "load", "fare_ratio")

OPTIONS = OptionSet(
    {
        "capacity": Option(
            None,
            "seats on each leg: a number, a list or a dict by name",
            derived="from the preset or `data`",
        ),
        "show_up": Option(
            1.0, "the probability that a passenger turns up, with overbooking below 1"
        ),
        "confidence": Option(
            0.95,
            "the required probability that those who turn up fit, in [0.5, 1): "
            "a number, a list or a dict by name",
        ),
        "n_spokes": Option(3, "spokes of a preset, each with a leg in and a leg out"),
        "n_slots": Option(200, "requests in an episode of `small`"),
        "load": Option(1.3, "mean demand over capacity on each leg of `small`"),
        "fare_ratio": Option(4.0, "the high fare over the low one in `small`"),
        "intensity_periods": Option(
            1, "equal periods, each with new hidden intensities (`hub` or `demand_std`)"
        ),
        "data": Option(None, "tables of legs and products, or one of Topaloglu's files"),
    },
    {
        "small": Preset("a hub and three spokes in Topaloglu's style, with high fares late"),
        "hub": Preset(
            "Lin's Example 1: five spokes, 400 seats a leg and about 2,400 requests",
            {"n_spokes": 5, "intensity_periods": 5},
        ),
    },
)


@dataclass(frozen=True, eq=False)
class Problem(FlightNetwork):
    """A network, with the terms on which its legs may be overbooked.

    Attributes:
        show_up: The probability that a passenger turns up.
        confidence: (n_legs,), the required probability that all who turn up fit.
    """

    show_up: float
    confidence: Floats

    @property
    def overbooking(self) -> bool:
        return self.show_up < 1

    @cached_property
    def fits(self) -> Floats:
        """The probability that all who turn up fit, by leg and by bookings beyond capacity."""
        if not self.overbooking:
            return np.ones((self.n_legs, 1))
        return fit_probabilities(self.capacity, self.show_up)

    @cached_property
    def limits(self) -> Ints:
        """(n_legs,), the most bookings on each leg. Policies and bounds treat them as seats."""
        return booking_limits(self.capacity, self.fits, self.confidence)


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem."""
    values = OPTIONS.resolve(given)
    network = _network(values, given)
    if not len(network.demand.shapes):
        reason = 'it needs hidden intensities, from preset="hub" or a demand_std column'
        check_unused(given, ["intensity_periods"], reason)
    fields = dict(vars(network))
    if values["capacity"] is not None:
        check_unused(given, ["load"], "give either load or capacity")
        fields["capacity"] = per_name("capacity", values["capacity"], network.legs, 0, MAX_SEATS)
        if (fields["capacity"] % 1).any():
            raise refuse("capacity", values["capacity"], "seats are whole numbers")
    return Problem(
        **fields,
        show_up=number("show_up", values["show_up"], 0.01, 1),
        confidence=per_name("confidence", values["confidence"], network.legs, 0.5, 1, ends="[)"),
    )


def _network(values: Mapping[str, Any], given: Mapping[str, Any]) -> FlightNetwork:
    periods = integer("intensity_periods", values["intensity_periods"], 1, _MAX_PERIODS)
    if values["data"] is not None:
        from chancegym.envs.revenue.formats import read_network

        check_unused(given, ["preset", "n_spokes", *_SMALL_ONLY], "data= gives the network")
        return read_network(values["data"], values["capacity"], periods)
    n_spokes = integer("n_spokes", values["n_spokes"], 1, _MAX_SPOKES)
    if values["preset"] == "hub":
        check_unused(given, _SMALL_ONLY, 'it applies only to preset="small"')
        return presets.hub(n_spokes, periods)
    most_slots = min(MAX_SLOTS, MAX_RATES // (2 * n_spokes * (n_spokes + 1)))
    n_slots = integer("n_slots", values["n_slots"], 1, most_slots)
    return presets.small(
        n_spokes,
        n_slots,
        load=number("load", values["load"], max(0.01, n_slots / MAX_SEATS), 1000),
        fare_ratio=number("fare_ratio", values["fare_ratio"], 1, 1000),
    )
