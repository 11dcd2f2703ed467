import numpy as np
import pytest

from chancegym.core.errors import OptionError
from chancegym.envs.drawing import to_pixels
from chancegym.reproductions import revenue
from chancegym.reproductions.reproduction import Settings
from chancegym.solvers.revenue import history_rule


def test_the_tables_come_near_the_published_ones(shared_data, monkeypatch):
    # Proving the rule with history optimal takes most of the experiment's time.
    monkeypatch.setattr(history_rule, "_GAP", 0.05)
    outcome = revenue.reproduce(
        Settings(episodes=3, data=shared_data("airline/rm_200_4_1.0_4.0.txt"))
    )
    hub, airline = outcome.tables.values()
    for table in (hub, airline):
        objectives = table.filter(like="objective", axis=0)
        assert objectives["ours"].tolist() == pytest.approx(objectives["paper"].tolist(), rel=0.005)
        played = table.dropna()
        assert (abs(played.ours - played.paper) < 0.01 * played.paper + 2 * played.ci).all()
    assert all(claim.holds is None or claim.holds for claim in outcome.claims)
    assert to_pixels(outcome.figures["revenue"]).std() > 0


def test_another_file_is_refused_before_the_run(tmp_path):
    with pytest.raises(OptionError, match="give one of the files"):
        revenue.reproduce(Settings(data=tmp_path / "mine.txt"))


def test_the_control_variate_removes_the_luck_of_the_episodes_played():
    hindsight = np.random.default_rng(0).normal(100, 10, 4000)
    value, ci = revenue._controlled(0.5 * hindsight[:20] + 7, hindsight)
    assert value == pytest.approx(0.5 * hindsight.mean() + 7)
    assert ci == pytest.approx(0.5 * 1.96 * 10 / 4000**0.5, rel=0.05)
