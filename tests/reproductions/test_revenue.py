import numpy as np
import pandas as pd
import pytest

from chancegym.core.errors import OptionError
from chancegym.reproductions import revenue, revenue_published
from chancegym.reproductions.reproduction import Settings
from chancegym.solvers.revenue import history_rule
from tests.plots import panels_of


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
    # Three episodes settle no claim about a policy, but these do not rest on the episodes.
    exact = [
        c.holds for c in outcome.claims if "objective" in c.statement or "bound" in c.statement
    ]
    assert exact == [True] * 4
    for panel, table in zip(panels_of(outcome.figures["revenue"]), (hub, airline), strict=True):
        revenues = table[~table.index.str.startswith("seconds")]
        assert panel.x("ours") == revenues["ours"].tolist()
        assert panel.x("published") == revenues["paper"].dropna().tolist()


@pytest.mark.parametrize(
    ("factor", "ci", "holds"), [(1.0, 10, True), (0.97, 10, False), (1.0, 50_000, None)]
)
def test_a_claim_is_settled_only_by_an_interval_that_lies_on_one_side(factor, ci, holds):
    def verdicts(name, paper):
        # Lin has no figure for the Lagrangian policy on the hub; his best policy earns 421,894.
        ours = factor * pd.Series(paper).fillna(425_000)
        table = pd.DataFrame({"paper": paper, "ours": ours, "ci": ci})
        claims = revenue._claims(name, table)
        return [
            c.holds for c in claims if any(word in c.statement for word in ("1%", "lagrangian"))
        ]

    assert verdicts("hub", revenue_published.HUB) == [holds] * 4
    assert (
        verdicts("rm_200_4_1.0_4.0", revenue_published.FILES["rm_200_4_1.0_4.0.txt"]) == [holds] * 4
    )


def test_another_file_is_refused_before_the_run(tmp_path):
    with pytest.raises(OptionError, match="give one of the files"):
        revenue.reproduce(Settings(data=tmp_path / "mine.txt"))


def test_the_control_variate_removes_the_luck_of_the_episodes_played():
    hindsight = np.random.default_rng(0).normal(100, 10, 4000)
    value, ci = revenue._controlled_mean(0.5 * hindsight[:20] + 7, hindsight)
    assert value == pytest.approx(0.5 * hindsight.mean() + 7)
    assert ci == pytest.approx(0.5 * 1.96 * 10 / 4000**0.5, rel=0.05)
