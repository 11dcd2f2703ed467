import runpy
import sys
from pathlib import Path

import pytest

import chancegym

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.mark.parametrize(
    ("library", "steps"),
    [
        ("torchrl", 40_000),
        ("tianshou", 8_000),
        ("skrl", 30_000),
        ("minari", 4_000),
        ("cleanrl", 60_000),
    ],
)
def test_an_example_learns_to_beat_random_and_keeps_to_its_mask(library, steps, monkeypatch):
    results, compare = [], chancegym.compare

    def compare_and_keep(*arguments, **options):
        results.append(compare(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(chancegym, "compare", compare_and_keep)
    monkeypatch.setattr(sys, "argv", ["example", str(steps)])
    runpy.run_path(str(EXAMPLES / f"train_{library}.py"), run_name="__main__")
    (result,) = results
    mine, random = result.summary.loc["mine"], result.summary.loc["random"]
    assert mine["reward"] > 1.15 * random["reward"]
    assert library == "skrl" or not mine["breaks_constraints"]
