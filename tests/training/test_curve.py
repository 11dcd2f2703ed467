from dataclasses import replace

from chancegym.training.config import make_config
from chancegym.training.curve import draw_curve
from chancegym.training.progress import summary
from chancegym.training.record import CurvePoint, Score, TrainingRecord

CURVE = (CurvePoint(1.0, 0.5, 3.0, 0, 2.0), CurvePoint(4.0, 0.25, 1.0, 100, 5.0))


def record_of(curve, **arguments):
    settings = make_config("ChanceRAP-v0", **arguments).settings()
    return TrainingRecord(settings, {}, curve, kept=curve[-1])


def test_each_panel_shows_the_curve_the_saved_point_and_the_baselines():
    record = record_of(CURVE, algo="ppo-lagrangian", target=0.1)
    figure = draw_curve(record, {"greedy": Score(3.0, 0.75, 0.0)})
    drawn = {
        axes.get_ylabel(): [list(line.get_ydata()) for line in axes.lines] for axes in figure.axes
    }
    assert drawn == {
        "reward": [[1, 4], [4], [3, 3]],
        "chance penalty": [[0.5, 0.25], [0.25], [0.75, 0.75], [0.1, 0.1]],
        "multiplier": [[2, 5], [5]],
    }
    assert list(figure.axes[0].lines[0].get_xdata()) == [0, 100]


def test_a_penalty_that_stays_0_has_no_panel():
    curve = tuple(replace(point, chance_penalty=0.0) for point in CURVE)
    assert [axes.get_ylabel() for axes in draw_curve(record_of(curve), {}).axes] == ["reward"]


def test_the_summary_says_when_the_target_is_missed():
    missed, met = (record_of(CURVE, algo="ppo-lagrangian", target=t) for t in (0.1, 0.3))
    assert "No round met the target of 0.1" in summary(missed, {})
    assert "target" not in summary(met, {})
