"""What a reader of a comparison's tables should know, in sentences."""

from collections.abc import Iterator, Sequence

import pandas as pd

from chancegym.evaluation.records import BoundRecord, ComparisonSettings, ErrorRecord
from chancegym.evaluation.statistics import mean_interval

# A reward may pass its bound by this share of it, for the solvers' rounding.
_ROUNDING = 1e-6


def missing_bounds(
    bounds: Sequence[BoundRecord], errors: Sequence[ErrorRecord], count: int
) -> Iterator[str]:
    """Say in how many of `count` episodes the bound failed, or does not exist."""
    for first in errors[:1]:
        yield f"The bound failed in {len(errors):,} of {count:,} episodes: {first.error}"
    unknown = sum(record.value is None for record in bounds) + len(errors)
    if 0 < unknown < count:
        yield (
            f"{unknown:,} of {count:,} episodes have no bound; "
            "the bound, gap and ratio are over the others."
        )


def beaten_bounds(episodes: pd.DataFrame, bounds: Sequence[BoundRecord]) -> Iterator[str]:
    """Name each agent that earns more than the bound allows, while it keeps the constraints."""
    kinds = episodes["episode"].map({record.episode: record.kind for record in bounds})
    excess = -episodes["gap"] - _ROUNDING * episodes[["reward", "bound"]].abs().max(axis=1)
    for agent, own in episodes.assign(kind=kinds, excess=excess).groupby("agent", sort=False):
        keeps = ~own["breaks_constraints"]
        beaten = own[keeps & (own["kind"] == "hindsight") & (own["excess"] > 0)]
        on_average = own["excess"][own["kind"] == "expectation"]
        mean = mean_interval(on_average)
        if len(beaten):
            yield (
                f"{agent} keeps the constraints and beats the hindsight bound in {len(beaten):,} "
                f"of {len(own):,} episodes, by up to {-beaten['gap'].min():.3g}. "
                "The bound does not hold there; do not trust the ratios."
            )
        # Twice the interval, so that luck alone all but never gives this note.
        elif keeps.all() and len(on_average) >= 5 and mean.value > 2 * mean.ci:
            yield (
                f"{agent} keeps the constraints and beats the bound in expectation, by "
                f"{-own['gap'].mean():.3g} on average. Do not trust the ratios."
            )


def calibration(settings: ComparisonSettings) -> Iterator[str]:
    """Say what the columns mean once the safety factor moves."""
    if settings.calibrate:
        yield (
            "Calibrated: each agent's safety factor follows its own overruns, and its chance "
            "penalty is measured against that factor."
        )
    if settings.calibrate and settings.bound:
        yield (
            "The bound keeps the nominal safety factor. An agent whose factor rose cannot reach "
            "it, and one whose factor fell may exceed it."
        )
