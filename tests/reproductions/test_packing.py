import numpy as np
import pytest

from chancegym.reproductions import packing
from chancegym.reproductions.packing_problems import slides_instance
from chancegym.reproductions.reproduction import Settings
from tests.plots import panels_of


def test_sampled_covariances_are_full_and_near_the_true_ones():
    true, sampled = slides_instance(0), slides_instance(0, sampled=True)
    correlation = sampled.covariance / (sampled.std[:, :, None] * sampled.std[:, None])
    assert sampled.std == pytest.approx(true.std, rel=0.04)
    assert 0 < np.abs(correlation - np.eye(32)).max() < 0.05
    assert not np.array_equal(*sampled.covariance[:2])


def test_a_tiny_run_gives_the_slides_figures_beside_ours(monkeypatch):
    pytest.importorskip("pyscipopt")
    tiny = packing.Scale(
        timing_problems=1, reliability_problems=2, time_limit=0.0, scenarios=50, sizes=((6, 32),)
    )
    monkeypatch.setattr(packing, "QUICK", tiny)
    result = packing.reproduce(Settings())
    assert result.tables["packing-diagonal"].loc[("D2", "polymatroid"), "slides_seconds"] == 27.5
    assert len(result.tables["packing-general"]) == 6 * 3 + 2
    # No solve has time to finish, so no timing claim can be judged.
    assert [claim.holds for claim in result.claims[:5]] == [None] * 5
    reliability = result.tables["packing-reliability"]
    # Cantelli's inequality holds for any distribution with the believed moments.
    assert (reliability.loc["two-point"].loc[["D1", "D2"], "lowest"] >= 0.95).all()
    panel = {panel.title: panel for panel in panels_of(result.figures["packing"])}["two-point"]
    assert panel.y("ours") == reliability.loc["two-point", ["lowest", "highest"]].stack().tolist()
    assert panel.y("slides")[:2] == [0.69, 0.91]
