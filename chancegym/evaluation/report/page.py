"""The report: one HTML file, with no script and nothing to fetch."""

import base64
import json
from collections.abc import Iterator, Sequence
from functools import partial

from chancegym.evaluation.report import overrun_plots, plots, suite_plots
from chancegym.evaluation.report.canvas import Draw, picture
from chancegym.evaluation.report.display import MARK
from chancegym.evaluation.report.markup import html_notes, html_table, html_tag, html_text
from chancegym.evaluation.report.overview import overview
from chancegym.evaluation.report.suite import METHOD, Group
from chancegym.evaluation.report.tables import ranking_table
from chancegym.evaluation.scores import Scores
from chancegym.evaluation.suite_scores import Benchmark

_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.6rem; padding-top: 1rem; border-top: 1px solid #ccc; font-size: 1.3rem; }
h2, h3 { break-after: avoid; }
a { color: #0072b2; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums;
        border-block: 2px solid #1a1a1a; }
th, td { padding: .2em .55em; text-align: right; white-space: nowrap; }
thead th { white-space: normal; overflow-wrap: normal; vertical-align: bottom; }
th:first-child { text-align: left; white-space: normal; min-width: 9rem; }
thead { border-bottom: 1px solid #1a1a1a; }
tbody th { font-weight: normal; }
tbody tr:nth-child(even) { background: #f5f5f5; }
td.breaks { color: #b34700; }
figure { margin: 1.6rem 0; break-inside: avoid; }
img { width: 100%; max-width: 62rem; }
p, figcaption { max-width: 62rem; }
@media print { table { font-size: 8px; } th:first-child { min-width: 0; } }
figcaption, .note, details { font-size: 13px; color: #555; }
.note { margin: .25rem 0; }
pre { white-space: pre-wrap; }
"""
_READING = (
    "Every agent plays the same episodes, so differences between agents are paired. Intervals are "
    "95%. The ratio is reward over bound, or bound over reward where both are negative. The chance "
    "penalty is how far the constraints' probabilities fall short of their confidence, on average. "
    f"{MARK} and a hollow dot mark an agent that breaks a chance constraint: the bound need not "
    "hold for it, and it is listed below those that keep them."
)


def page(results: Benchmark[Scores], groups: Sequence[Group], left_out: Sequence[str]) -> str:
    """Return the report, given what `suite.across` found."""
    title = next(iter(results)) if len(results) == 1 else "chancegym benchmark"
    parts = [html_tag("h1", title)]
    if len(results) > 1:
        parts += html_table(overview(results))
    parts += [html_tag("p", _READING), *html_notes(results.notes)]
    if len(results) > 1:
        links = [
            f'<li><a href="#c{i}">{html_text(name)}</a></li>' for i, name in enumerate(results)
        ]
        parts += ["<nav><ol>", *links, "</ol></nav>", *_suite(groups, left_out)]
    for i, result in enumerate(results.values()):
        parts += [f'<section id="c{i}">', *_comparison(result), "</section>"]
    versions = next(iter(results.values())).versions
    parts += [
        html_tag("h2", "Versions"),
        html_tag("p", ", ".join(f"{n} {v}" for n, v in versions.items())),
    ]
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        html_tag("title", title),
        f"<style>{_STYLE}</style>\n</head>\n<body>",
    ]
    return "\n".join([*head, *parts, "</body>\n</html>\n"])


def _suite(groups: Sequence[Group], left_out: Sequence[str]) -> Iterator[str]:
    yield html_tag("h2", "Across the suite")
    yield from (html_tag("p", paragraph) for paragraph in METHOD if groups)
    yield from html_notes(left_out)
    for group in groups:
        yield html_tag("h3", group.title)
        yield from html_table(group.table())
        yield _figure(
            partial(suite_plots.scores, group=group),
            "Interquartile means, and performance profiles with pointwise bands. "
            "The dashed line is the bound.",
        )


def _comparison(result: Scores) -> Iterator[str]:
    table = ranking_table(result)
    yield html_tag("h2", table.title)
    yield from html_table(table)
    if len(table.cells):
        yield _figure(
            partial(plots.ranking, result=result),
            "The ranking, and the paired differences. Where a difference's interval leaves out 0, "
            "the two agents differ, even if the intervals of their rewards overlap.",
        )
        yield _figure(
            partial(plots.trade_offs, result=result),
            "Reward against chance penalty, and against time per decision. Times depend on the "
            "machine; an agent that plays many episodes at once shares its time among them.",
        )
    if result.has_overruns:
        yield _figure(
            partial(overrun_plots.promised_and_real, result=result),
            "Real overruns against the promise. An agent whose whole interval lies beyond the "
            "promise is marked.",
        )
    if result.has_overruns and result.comparison.calibrate:
        yield _figure(
            partial(overrun_plots.over_time, result=result),
            "Calibration over time. The factor jumps after an overrun, and otherwise sinks.",
        )
    if len(result.traces):
        caption = f"A trace of the first episode, seed {result.comparison.seed}."
        yield _figure(partial(plots.trace, result=result), caption)
    settings = json.dumps(result.settings, indent=2, ensure_ascii=False)
    lines = "\n".join(map(html_text, settings.splitlines()))
    yield f"<details><summary>Settings</summary><pre>{lines}</pre></details>"


def _figure(draw: Draw, caption: str) -> str:
    # As an image and not inline, so that a reader can save it as a file for a paper.
    source = "data:image/svg+xml;base64," + base64.b64encode(picture(draw, "svg")).decode()
    image = f'<img src="{source}" alt="{html_text(caption.partition(". ")[0])}">'
    return f"<figure>{image}{html_tag('figcaption', caption)}</figure>"
