"""What a saved agent records of its training. The field names are the stored keys."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class Score:
    """Means over the validation episodes."""

    reward: float
    chance_penalty: float
    cost: float


@dataclass(frozen=True)
class CurvePoint(Score):
    """A point of the learning curve: the score after `steps`, and the multiplier on cost then."""

    steps: int
    multiplier: float


@dataclass(frozen=True)
class RunSettings:
    """A `TrainingConfig` in the form that JSON can hold. A run resumes only with equal settings.

    Attributes:
        options: The environment's options.
        contents: A digest of the files and tables among those options.
        recipe: The result of `Recipe.settings`.
        shield: Whether training was asked to be behind the shield.
    """

    env: str
    options: Mapping[str, Any]
    contents: str
    algo: str
    seed: int
    target: float | None
    weight: float | None
    recipe: Mapping[str, Any]
    shield: bool = False


@dataclass(frozen=True)
class TrainingRecord:
    """A run up to its latest round.

    Attributes:
        versions: The version of each library.
        curve: A point for the untrained agent, and one for each round.
        kept: The point of the weights that are stored with this record.
        learned_from: Hashes of the user's rows that it learned from, by which `compare` knows an
            in-sample score; None for a preset.
    """

    settings: RunSettings
    versions: Mapping[str, str]
    curve: tuple[CurvePoint, ...]
    kept: CurvePoint
    learned_from: str | None = None

    @property
    def steps(self) -> int:
        """The environment steps trained so far."""
        return self.curve[-1].steps

    def to_json(self) -> dict[str, Any]:
        """Return the record as it is stored, with the settings at the top level."""
        stored = asdict(self)
        return {**stored.pop("settings"), **stored, "steps": self.steps}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Read what `to_json` returned, ignoring other keys."""
        names = {field.name for field in fields(RunSettings)}
        settings = RunSettings(**{name: stored[name] for name in names & stored.keys()})
        curve = tuple(CurvePoint(**point) for point in stored["curve"])
        kept = CurvePoint(**stored["kept"])
        return cls(settings, stored["versions"], curve, kept, stored.get("learned_from"))
