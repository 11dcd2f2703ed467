"""An upper bound on the reward, labelled with its kind and its method."""

from typing import Self

from chancegym.core.options import choice

KINDS = {
    "hindsight": "hindsight on each episode",
    "expectation": "in expectation; a lucky episode may exceed it",
    "best-found": "the best solution found, not proven",
}


class Bound(float):
    """The most that a policy can earn while it keeps the constraints; NaN if none can.

    It is a `float` with the further attributes `kind`, `note` and `has_ratio`.

    Args:
        value: The bound on an episode's total reward.
        kind: "hindsight" if it holds for this episode, "expectation" if it holds for the mean
            over episodes, or "best-found" for a solution that is not proven optimal.
        note: The method, and any limit that cut it short. Results list each distinct note, so
            leave out figures that vary between episodes.
        has_ratio: False where the reward's zero is arbitrary, as for a logarithmic utility, so that
            a ratio to the bound would depend on the units. Results then show the gap alone.

    Raises:
        OptionError: If `kind` is none of the three.
    """

    kind: str
    note: str
    has_ratio: bool = True

    def __new__(cls, value: float, kind: str, note: str = "", *, has_ratio: bool = True) -> Self:
        bound = super().__new__(cls, value)
        bound.kind = choice("kind", kind, KINDS)
        bound.note, bound.has_ratio = note, has_ratio
        return bound

    def __getnewargs__(self) -> tuple[float, str, str]:  # type: ignore[override]
        return float(self), self.kind, self.note

    def __repr__(self) -> str:
        return f"Bound({float(self)!r}, kind={self.kind!r}, note={self.note!r})"

    def __str__(self) -> str:
        return str(float(self))
