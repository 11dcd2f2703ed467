"""Find our names among a user's: the columns of a table, or the attributes of a graph's edges."""

import re
from collections.abc import Iterable, Sequence

from chancegym.core.errors import DataError
from chancegym.core.tables import spelling, vocabulary
from chancegym.core.tables.names import listed, name_key, normalize_name, quoted
from chancegym.core.tables.reading import current


class Matcher:
    """A source's names, which of ours each stands for, and which have been used.

    A name given by `columns=` wins, and then our exact name. Failing those, every other spelling
    is a candidate, and so is every synonym of a name that was passed to `expect`.

    Attributes:
        source: The source, as messages name it.
        written: The user's names; empty for a column without one.
        names: The same after `columns=`, in lower case; empty where it maps one to None.
        renamed: For each position that `columns=` maps, its key there.
        used: For each position that has been read, our name for it.
    """

    def __init__(self, written: Sequence[str], source: str = "", kind: str = "column") -> None:
        self.source, self.written, self._kind = source, tuple(written), kind
        self.renamed = _renamed(self.written)
        self._given = list(self.written)
        for position, key in self.renamed.items():
            self._given[position] = current().columns[key] or ""
        # A column gives way to the one that `columns=` puts in its place.
        taken = {name_key(self._given[position]) for position in self.renamed}
        for position, name in enumerate(self.written if taken else ()):
            if position not in self.renamed and name_key(name) in taken:
                self._given[position] = ""
        self.names = tuple(map(normalize_name, self._given))
        self.used: dict[int, str] = {}
        self._doubtful: set[int] = set()
        self._expected: dict[str, list[int]] = {}
        self._exact: dict[str, list[int]] = {}
        self._spelt: dict[str, set[int]] = {}
        for position, name in enumerate(self._given):
            if name:
                self._exact.setdefault(name_key(name), []).append(position)
                for form in {name, spelling.split_unit(name)[0]}:
                    self._spelt.setdefault(spelling.spelling_key(form), set()).add(position)

    def is_exact(self, ours: str) -> bool:
        """Return whether a name differs from ours only in letter case, spaces and hyphens."""
        return name_key(ours) in self._exact

    def candidates(self, ours: str) -> list[int]:
        """Return the positions of the names that may stand for ours."""
        key = name_key(ours)
        if found := self._exact.get(key) or self._expected.get(key):
            return found
        spelt = self._having(spelling.spellings(ours))
        return [at for at in spelt if name_key(self.names[at]) not in self._expected]

    def expect(self, names: Iterable[str]) -> None:
        """Let synonyms stand for these names. A name spelt like one is no synonym of another."""
        new = [ours for ours in dict.fromkeys(names) if not self._expected.get(name_key(ours))]
        self._expected.update({name_key(ours): [] for ours in new})
        self._expected.update({name_key(ours): self.candidates(ours) for ours in new})
        claimed = self._claimed()
        for ours in new:
            if not self.is_exact(ours):
                others = [at for at in self._having(spelling.synonyms(ours)) if at not in claimed]
                self._expected[name_key(ours)] = sorted(self._expected[name_key(ours)] + others)

    def near_miss(self, ours: str) -> str | None:
        """Return a name that nothing stands for, and that resembles ours."""
        claimed = self._claimed()
        near = (at for at in self._having(spelling.near_misses(ours)) if at not in claimed)
        return next((self.written[at] for at in near), None)

    def refuse_near_misses(self, names: Iterable[str]) -> None:
        """Refuse a name that resembles an absent one of ours, which would get its default."""
        for ours in names:
            if not self.candidates(ours) and (near := self.near_miss(ours)):
                raise self._error(
                    normalize_name(near),
                    f"it would be ignored; did you mean {quoted(ours)}? Then give "
                    f"columns={{{quoted(near)}: {quoted(ours)}}}, and otherwise map it to None",
                )

    def find(self, ours: str) -> int | None:
        """Return the position of the one name that stands for ours, or None."""
        found = self.candidates(ours)
        if len(found) > 1:
            first, second = (self.written[position] for position in found[:2])
            if name_key(first) == name_key(second):
                places = f"{self._kind} {found[0] + 1} and {self._kind} {found[1] + 1}"
                cause = f"is the name of both {places}; rename or delete one"
            else:
                cause = f"both {quoted(first)} and {quoted(second)} could be it; choose one with "
                cause += f"columns={{{quoted(first)}: {quoted(ours)}}}"
            raise self._error(normalize_name(ours), cause)
        return found[0] if found else None

    def use(self, ours: str) -> int | None:
        """Return what `find` does, and count that name as used."""
        position = self.find(ours)
        if position is not None:
            other = self.used.setdefault(position, ours)
            if name_key(other) != name_key(ours) and not any(map(self.is_exact, (ours, other))):
                cause = f"it could be {quoted(other)} or {quoted(ours)}; say which with columns="
                raise self._error(self.written[position], cause)
        return position

    def unit(self, ours: str) -> str:
        """Return the unit in brackets of the name that stands for ours, or an empty string."""
        position = self.find(ours)
        return "" if position is None else spelling.split_unit(self.written[position])[1]

    def stems(self, word: str) -> dict[int, str]:
        """Return, by position, the rest of each name that begins or ends with `word`."""
        claimed = self._claimed()
        forms = (word, *vocabulary.WORD_SYNONYMS.get(word, ()))
        strong = [form for form in forms if form not in vocabulary.WEAK_WORDS]
        for choice in (strong, forms):
            found = {at: _stem(name, choice) for at, name in enumerate(self._given)}
            found = {
                at: stem
                for at, stem in found.items()
                if stem and (at not in claimed or at in self.candidates(f"{stem}_{word}"))
            }
            if found:
                break
        # Beside "oak_use", a name of another form, such as "use_count", may mean something else.
        if any(self.is_exact(f"{stem}_{word}") for stem in found.values()):
            self._doubtful.update(found)
        return found

    def _readings(self) -> list[str]:
        """Say which name stood for which, wherever that took more than spelling."""
        sentences = []
        for position, ours in sorted(self.used.items()):
            name = self.written[position]
            if position in self.renamed or self.is_exact(ours):
                continue
            spelt = spelling.spelling_key(name) in spelling.spellings(ours)
            if not spelt or position in self._doubtful:
                sentence = f"{self.source}: {self._kind} {quoted(name)} was read as {quoted(ours)}"
                sentences.append(
                    sentence + ", with no change of unit" * bool(self.unit(ours)) + "."
                )
        return sentences

    def unused(self, used: Iterable[int]) -> list[str]:
        """Return the names that are not at these positions, nor left out by `columns=`."""
        dropped = {position for position in self.renamed if not self.names[position]}
        skipped = dropped.union(used)
        return [name for at, name in enumerate(self.written) if name and at not in skipped]

    def notes(self, used: Iterable[int]) -> list[str]:
        """Say how the names were read, and which are not among the `used` positions."""
        names = self.unused(used)
        subject = f"{self._kind}s {{}} were" if len(names) > 1 else f"{self._kind} {{}} was"
        unused = f"{self.source}: {subject.format(listed(names, 100))} not used."
        return self._readings() + [unused] * bool(names)

    def _having(self, keys: frozenset[str]) -> list[int]:
        return sorted(set().union(*(self._spelt[key] for key in self._spelt.keys() & keys)))

    def _claimed(self) -> set[int]:
        return set(self.used).union(*self._expected.values())

    def _error(self, name: str, cause: str) -> DataError:
        return DataError(f"{self.source}, {self._kind} {quoted(name)}: {cause}")


def _renamed(written: Sequence[str]) -> dict[int, str]:
    """Return the key of `columns=` that names each position, as it is written or else as spelt."""
    found: dict[int, str] = {}
    waiting = list(current().columns)
    for key_of in (str, name_key, spelling.spelling_key):
        keys = {key_of(key): key for key in waiting}
        for position, name in enumerate(written if waiting else ()):
            if position not in found and key_of(name) and key_of(name) in keys:
                found[position] = keys[key_of(name)]
        waiting = [key for key in waiting if key not in found.values()]
    return found


def _stem(name: str, forms: Sequence[str]) -> str:
    word = "|".join(forms)
    if found := re.fullmatch(rf"(.+?)[ _-]+(?:{word})", normalize_name(name)):
        return found[1]
    bare = spelling.split_unit(name)[0]
    # The second form splits camel case; the first keeps a name such as "vCPU" whole.
    for text in (normalize_name(bare), "_".join(spelling.words(bare))):
        for pattern in (rf"(.+?)[\W_]+(?:{word})\W*", rf"(?:{word})[\W_]+(.+?)\W*"):
            if found := re.fullmatch(pattern, text[:200]):
                return found[1]
    return ""
