import pandas as pd
import pytest

from chancegym.reproductions import packets
from chancegym.reproductions.reproduction import Settings
from tests.plots import panels_of


def test_no_agent_loses_less_than_hindsight_and_the_figure_shows_them_all():
    losses = packets.measure("heavy", [1, 4], 2, Settings(), horizon=150)
    assert losses.ge(losses["hindsight"], axis=0).all(axis=None)
    assert losses["expectation:budget=1"].equals(losses["greedy"])
    (panel,) = panels_of(lambda figure: packets.draw({"heavy": losses}, [1, 4], figure))
    for name in ("expectation", "hedging", "consensus", "regret"):
        assert panel.x(name) == [1, 4]
        assert panel.y(name) == pytest.approx([losses[f"{name}:budget={b}"].mean() for b in (1, 4)])
    for name in ("greedy", "local-optimal", "hindsight"):
        assert panel.y(name) == pytest.approx([losses[name].mean()] * 2)


@pytest.mark.parametrize(
    ("local_optimal", "holds"),
    [([12, 22.1, 32], True), ([8, 18.1, 28], False), ([5, 26, 30], None)],
)
def test_a_claim_is_judged_by_its_paired_interval(local_optimal, holds):
    names = ["expectation", "hedging", "consensus", "regret"]
    losses = pd.DataFrame(
        {
            "greedy": [10, 20, 30],
            "local-optimal": local_optimal,
            "local-optimal, urgent first": 40,
            "hindsight": 1,
            **{f"{name}:budget=5": 3 for name in names},
        }
    )
    verdicts = {claim.statement: claim.holds for claim in packets.claims({"a": losses}, [5])}
    assert verdicts["Greedy beats local-optimal"] is holds
