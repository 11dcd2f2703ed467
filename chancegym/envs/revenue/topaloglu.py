"""Topaloglu's hub-and-spoke files: slots, flights, itineraries, then a line for each slot."""

import math
import re
from collections.abc import Iterator

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.tables import quoted
from chancegym.envs.revenue import network
from chancegym.envs.revenue.demand import Demand
from chancegym.envs.revenue.network import FlightNetwork, flights_between, route_name, through_hub

_LARGEST_NAME = 10**9
# Probabilities printed with a few digits may add up to a little over 1.
_ROUNDING = 1e-3


def is_topaloglu(text: str) -> bool:
    """Whether the text opens as these files do: with a comment, if any, and one number."""
    _, words = next(_numbered(text[:10_000]), (0, []))
    return len(words) == 1 and re.fullmatch(r"[-+]?[0-9.]+", words[0]) is not None


def read_topaloglu(name: str, text: str) -> FlightNetwork:
    """Read a file's text. Location 0 is the hub."""
    lines = _Lines(name, text)
    n_slots = lines.count("time periods", network.MAX_SLOTS)
    capacity = _flights(lines)
    most = min(network.MAX_PRODUCTS, network.MAX_RATES // n_slots)
    fares = _itineraries(lines, capacity, most)
    columns = {itinerary: column for column, itinerary in enumerate(fares)}
    rates = np.array([_probabilities(lines, slot, columns) for slot in range(n_slots)])
    lines.finish()
    return FlightNetwork(
        tuple(route_name(*flight) for flight in capacity),
        np.array(list(capacity.values())),
        tuple(f"{route_name(a, b)} class {fare_class}" for a, b, fare_class in fares),
        np.array(list(fares.values())),
        through_hub(list(capacity), [(a, b) for a, b, _ in fares]),
        Demand.slotted(rates),
    )


def _flights(lines: "_Lines") -> dict[tuple[int, int], int]:
    capacity = {}
    for _ in range(lines.count("flights", network.MAX_LEGS)):
        *ends, seats = lines.take("a flight: from, to and capacity", 3)
        origin, destination = (lines.whole(word, "a location") for word in ends)
        if (origin == network.HUB) == (destination == network.HUB):
            raise lines.error("a flight must join a spoke and the hub, which is location 0")
        if (origin, destination) in capacity:
            raise lines.error(f"flight {route_name(origin, destination)} is listed twice")
        capacity[origin, destination] = lines.whole(seats, "a capacity", 0, network.MAX_SEATS)
    return capacity


def _itineraries(
    lines: "_Lines", flights: dict[tuple[int, int], int], most: int
) -> dict[tuple[int, ...], float]:
    fares: dict[tuple[int, ...], float] = {}
    for _ in range(lines.count("itineraries", most)):
        *words, fare = lines.take("an itinerary: from, to, class and fare", 4)
        itinerary = lines.itinerary(words)
        for flight in flights_between(*itinerary[:2]):
            if flight not in flights:
                raise lines.error(f"this needs flight {route_name(*flight)}, which is not listed")
        if itinerary in fares:
            raise lines.error(f"itinerary {' '.join(words)} is listed twice")
        fares[itinerary] = lines.number(fare, "a fare", network.MAX_FARE)
    return fares


def _probabilities(lines: "_Lines", slot: int, columns: dict[tuple[int, ...], int]) -> Floats:
    what = f"time period {slot}, then [ from to class ] and a probability for each itinerary"
    period, *words = lines.take(what, 1 + 4 * len(columns))
    if lines.whole(period, "a time period") != slot:
        raise lines.error(f"found time period {period}; periods count from 0, and {slot} is next")
    row = np.full(len(columns), np.nan)
    for at in range(0, len(words), 4):
        column = columns.get(lines.itinerary(words[at : at + 3]))
        if column is None or not np.isnan(row[column]):
            fault = "is not among the itineraries" if column is None else "comes twice"
            raise lines.error(f"[ {' '.join(words[at : at + 3])} ] {fault}")
        row[column] = lines.number(words[at + 3], "a probability", 1)
    if row.sum() > 1 + _ROUNDING:
        raise lines.error(f"the probabilities add up to {row.sum():.6g}; at most 1 is possible")
    return row / max(row.sum(), 1)


def _numbered(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that is neither blank nor a comment."""
    for number, line in enumerate(text.split("\n"), start=1):
        if words := re.sub(r"[\[\]\x1a]", " ", line.partition("#")[0]).split():
            yield number, words


class _Lines:
    """A file's lines in order. Errors name the line last taken."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._lines, self._number = name, _numbered(text), 0

    def take(self, what: str, size: int) -> list[str]:
        self._number, words = next(self._lines, (self._number, []))
        if not words:
            raise self.error(f"the file ends here; next should come {what}")
        if len(words) != size:
            raise self.error(f"found {len(words):,} values; it needs {size:,}, for {what}")
        return words

    def count(self, of: str, most: int) -> int:
        what = f"the number of {of}"
        return self.whole(self.take(what, 1)[0], what, 1, most)

    def itinerary(self, words: list[str]) -> tuple[int, ...]:
        return tuple(self.whole(word, "a location or a class") for word in words)

    def whole(self, word: str, what: str, low: int = 0, high: int = _LARGEST_NAME) -> int:
        value = _parsed(word)
        # "1.000" is refused because some locales write a thousand that way.
        if not (low <= value <= high and value == int(value)) or word.endswith(".000"):
            rule = f"{what} must be a whole number from {low} to {high:,}"
            raise self.error(f"found {quoted(word)}; {rule}")
        return int(value)

    def number(self, word: str, what: str, high: float) -> float:
        if not 0 <= (value := _parsed(word)) <= high:
            raise self.error(f"found {quoted(word)}; {what} must be a number from 0 to {high:g}")
        return value

    def finish(self) -> None:
        self._number, words = next(self._lines, (self._number, []))
        if words:
            raise self.error("the file should end after its last time period")

    def error(self, cause: str) -> DataError:
        return DataError(f"{self._name}, line {self._number}: {cause}")


def _parsed(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
