"""Reduce a name to a key that letter case, camel case, punctuation and word order do not change."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from chancegym.core.tables import vocabulary
from chancegym.core.tables.names import normalize_name

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_CAMEL = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_MOST_REORDERED = 4


def words(name: str) -> list[str]:
    """Return the words of a name in lower case: "cpuMean" has "cpu" and "mean"."""
    return _pieces(normalize_name(_CAMEL.sub(" ", name)))


def spelling_key(name: str) -> str:
    """Return a name's words run together. Numbers stay apart: "1>12" is not "11>2"."""
    spaced = " ".join(_pieces(normalize_name(name).casefold()))
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced)


def split_unit(name: str) -> tuple[str, str]:
    """Return a name without its unit in brackets, and that unit, which may be empty."""
    for found in reversed(list(_BRACKETS.finditer(name[:200]))):
        rest = f"{name[: found.start()]} {name[found.end() :]}".strip()
        if rest and vocabulary.QUALIFIERS.isdisjoint(words(found[1])):
            return rest, found[1].strip()
    return name, ""


def unit_key(unit: str) -> str:
    """Return what units are compared by, so that "Minutes" is "min"."""
    unit = normalize_name(unit).removeprefix("in ").rstrip(".")
    return next((first for first, same in vocabulary.SAME_UNITS.items() if unit in same), unit)


@lru_cache(maxsize=1024)
def spellings(ours: str) -> frozenset[str]:
    """Return the keys of one of our names, with the words between underscores in any order."""
    return _keys([ours], {})


@lru_cache(maxsize=1024)
def synonyms(ours: str) -> frozenset[str]:
    """Return the keys of the other names for the same quantity."""
    return _keys([ours, *vocabulary.SYNONYMS.get(ours, ())], vocabulary.WORD_SYNONYMS)


@lru_cache(maxsize=1024)
def near_misses(ours: str) -> frozenset[str]:
    """Return the keys of the names that resemble ours, but may mean something else."""
    names = [ours, *vocabulary.SYNONYMS.get(ours, ()), *vocabulary.NEAR_MISSES.get(ours, ())]
    if ours.endswith("_std"):
        names.append("std")
    swaps = {
        word: (*same, *vocabulary.WORD_NEAR_MISSES.get(word, ()))
        for word, same in vocabulary.WORD_SYNONYMS.items()
    }
    endings = ("", "%", *itertools.chain(*vocabulary.UNITS.values()))
    # The plural's "s" is among the units.
    return frozenset(key + ending for key in _keys(names, swaps) for ending in endings)


def _keys(names: Iterable[str], swaps: Mapping[str, tuple[str, ...]]) -> frozenset[str]:
    keys: set[str] = set()
    for name in names:
        parts = name.split("_")
        # Order tells "new_york>boston" from its reverse.
        if len(parts) > _MOST_REORDERED or ">" in name:
            parts = [name]
        for chosen in itertools.product(*((part, *swaps.get(part, ())) for part in parts)):
            orders = [chosen] if name[-1:].isdigit() else itertools.permutations(chosen)
            keys.update(spelling_key(" ".join(order)) for order in orders)
    return frozenset(keys - {""})


def _pieces(text: str) -> list[str]:
    """Split at punctuation. Accents and vowel signs are kept, and so are + and %."""
    kept = (c if c in "+%" or unicodedata.category(c)[0] in "LMN" else " " for c in text)
    return "".join(kept).split()
