"""The plots of a comparison whose constraints met an actual use."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from chancegym.evaluation.records import SAFETY_FACTOR
from chancegym.evaluation.report import canvas
from chancegym.evaluation.report.canvas import MUTED, ROW_HEIGHT, WIDTH
from chancegym.evaluation.report.display import ranked
from chancegym.evaluation.scores import Scores


def promised_and_real(figure: Figure, result: Scores) -> None:
    """Each agent's share of real overruns, with its interval, beside the promised share."""
    summary, agents = ranked(result), canvas.ranked_series(result)
    figure.set_size_inches(WIDTH, 1.15 + ROW_HEIGHT * len(agents))
    axes = figure.subplots()
    canvas.interval_rows(
        axes, agents, summary["overrun"], summary["overrun_low"], summary["overrun_high"]
    )
    if (promised := summary["overrun_promised"]).notna().any():
        rows = np.arange(len(agents))
        axes.vlines(promised, rows - 0.5, rows + 0.5, MUTED, "--", linewidth=1)
        place, where = (promised.dropna().iloc[0], 1), axes.get_xaxis_transform()
        axes.annotate("promised", place, (0, 4), where, "offset points", ha="center", color=MUTED)
    axes.set_xlabel("share of constraints that really failed")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def over_time(figure: Figure, result: Scores) -> None:
    """Each calibrated agent's safety factor by episode, and its share of overruns so far."""
    agents = canvas.ranked_series(result)
    figure.set_size_inches(WIDTH, 3.1)
    factors, overruns = figure.subplots(1, 2, sharex=True)
    played = dict(list(result.episodes.groupby("agent")))
    for agent in agents:
        own = played[agent.name]
        style = {**agent.line, **agent.point, "markersize": 4, "markevery": [-1], "linewidth": 1.1}
        factors.plot(own["episode"], own[SAFETY_FACTOR], **style)
        overruns.plot(own["episode"], own["overrun"].expanding().mean(), **style)
    promised = result.summary["overrun_promised"].mean()
    overruns.axhline(promised, color=MUTED, linestyle="--", linewidth=1)
    factors.set(xlabel="episode", title="safety factor")
    overruns.set(xlabel="episode", title="real overruns so far; the dashed line is the promise")
    overruns.yaxis.set_major_formatter(PercentFormatter(1))
    factors.locator_params(axis="x", nbins=6, integer=True)
    canvas.add_legend(figure, agents)
