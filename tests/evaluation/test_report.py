import base64
import csv
import html
import io
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from scipy import stats

from chancegym.evaluation.report.exports import exports
from chancegym.evaluation.report.suite import BEST_OF_EACH, across
from chancegym.evaluation.run.request import Request, prepare
from chancegym.evaluation.run.runner import run
from chancegym.evaluation.suite_scores import Benchmark
from tests.evaluation import toy

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

BREAKER = "<b>=1+1_%"
NAMES = [
    BREAKER,
    "$x$",
    "λ=é",
    "_a_ *b* `c`",
    "[1](2)|&amp;",
    r"\end{x}~^#--",
    "=1+1",
    "-1",
    "@a,\"b'",
]


def played(*comparisons):
    requests = [Request(env_id=toy.ID, **{"episodes": 4, **own}) for own in comparisons]
    return run([prepare(request) for request in requests], "benchmark")


@pytest.fixture
def files(orchard, _kept={}):  # noqa: B006 (drawn once for all the tests)
    """A benchmark's exports. Every agent's name, and one comparison's, is markup somewhere."""
    if not _kept:
        agents = {name: "picker:halves=3" if name == BREAKER else "random" for name in NAMES}
        results = played(
            {"agents": {**agents, "<i>\x1b": "fragile"}, "name": "</title><script>$y$_%"},
            {"agents": agents, "env_kwargs": {"offset": -3}},
        )
        _kept.update(exports(results, single=False))
    return _kept


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def plots(self):
        """The texts in each picture."""
        for link in self.links:
            if link.startswith("data:image/svg"):
                svg = ElementTree.fromstring(base64.b64decode(link.partition(",")[2]))
                yield [text.text for text in svg.iterfind(".//{*}text")]


def test_the_report_is_one_file_in_which_names_stay_text(files):
    page = Page(files["report.html"])
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert not page.tags & {"b", "i", "script"}
    assert set(NAMES) <= set(page.texts)
    assert "\x1b" not in "".join(files.values())


def test_a_notebook_gets_the_table_with_its_marks_and_notes_and_a_figure(orchard):
    agents = {name: "picker:halves=3" if name == BREAKER else "random" for name in NAMES}
    results = played({"agents": {**agents, "<i>": "fragile"}})
    (result,) = results.values()
    for shown in (result, results):
        page = Page(shown._repr_html_())
        assert "table" in page.tags and not page.tags & {"b", "i", "script"}
        assert set(NAMES) <= set(page.texts)
        assert page.texts[page.texts.index(BREAKER) + 1].endswith("*")
        assert any(text.startswith("<i> failed in episode 0") for text in page.texts)
    figure = result.plot()
    assert {f"{BREAKER} *", "$x$"} <= {tick.get_text() for tick in figure.axes[0].get_yticklabels()}
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_every_plot_names_the_agents_and_marks_the_one_that_breaks_a_constraint(files):
    plots = list(Page(files["report.html"]).plots())
    assert len(plots) == 1 + 2 * 3
    for texts in plots:
        labels = {re.sub(r"^\d+\. ", "", text) for text in texts if text}
        assert {f"{BREAKER} *", *NAMES[1:]} <= labels
    said = {text for texts in plots for text in texts}
    assert {"milliseconds per decision", "chance penalty", "reward so far", "score"} <= said


def test_markdown_renders_names_as_text_and_keeps_the_mark(files):
    rendered = (
        MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(files["summary.md"])
    )
    page = Page(rendered)
    assert page.tags <= {"h2", "p", "table", "thead", "tbody", "tr", "th", "td"}
    cells = [text for text in page.texts if text.strip()]
    rankings = next(i for i, cell in enumerate(cells) if "</title>" in cell and "episodes" in cell)
    assert set(NAMES) & set(cells[:rankings])
    cells = cells[rankings:]
    assert set(NAMES) <= set(cells)
    for name in NAMES:
        beside = [cells[i + 1].endswith("*") for i, cell in enumerate(cells) if cell == name]
        assert beside == [name == BREAKER] * 3
    assert "$x$" not in files["summary.md"]


@pytest.mark.parametrize("name", ["episodes.csv", "summary.csv"])
def test_csv_has_no_formula_and_whole_negative_numbers(files, name):
    rows = list(csv.DictReader(io.StringIO(files[name])))
    assert {row["agent"] for row in rows} == {f"'{n}" if n[0] in "=-@" else n for n in NAMES}
    costs = [row for row in rows if row["comparison"].endswith("offset=-3")]
    assert costs and all(float(row["bound"]) < 0 for row in costs)
    assert all((row["breaks_constraints"] == "True") == (row["agent"] == BREAKER) for row in rows)


def test_latex_escapes_names_and_keeps_the_mark(files):
    escaped = r"\textless{}b\textgreater{}=1+1\_\% & "
    rows = [line for line in files["summary.tex"].splitlines() if line.startswith(escaped)]
    assert ["^{*}" in row for row in rows] == [True] * 3
    assert r"\$x\$ & " in files["summary.tex"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_within_the_page(files, tmp_path):
    (tmp_path / "summary.tex").write_text(files["summary.tex"], "utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}"
        r"\begin{document}\input{summary}\end{document}"
    )
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_shows_every_plot_and_the_names_as_text(files, tmp_path):
    probe = (
        "onload = () => document.title = [...document.images].filter(i => i.naturalWidth).length"
    )
    page = tmp_path / "report.html"
    page.write_text(f"{files['report.html']}<script>{probe}</script>", "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120).stdout
    assert "<title>7</title>" in shown
    assert f">{html.escape(BREAKER)}</th>" in shown


@pytest.mark.parametrize(
    ("arguments", "said", "n_plots"),
    [
        ({"episodes": 1, "bound": False}, "1 episode, seed 0", 3),
        ({"env_kwargs": {"bound": "nan"}, "agents": {"名": "picker:halves=0"}}, "Bound: none", 3),
        ({"agents": ["fragile"]}, "fragile failed in episode 0", 0),
        ({"agents": {f"{'long/' * 30}{i}": "random" for i in range(30)}}, "long/29", 3),
    ],
)
def test_odd_comparisons_are_exported(orchard, arguments, said, n_plots):
    found = dict(exports(played(arguments), single=True))
    assert found.pop("comparison.png").startswith(b"\x89PNG")
    assert said in found["report.html"] and said in found["summary.md"]
    assert len(list(Page(found["report.html"]).plots())) == n_plots
    assert found["summary.csv"].startswith("agent,reward,reward_ci,")


def test_an_agent_far_below_the_others_is_named_at_the_edge(orchard):
    agents = {"a": "picker", "b": "choosy", "c": "random", "far": lambda obs, info: -1000}
    ranking, *others = Page(dict(exports(played({"agents": agents}), False))["report.html"]).plots()
    assert "far" in ranking and any(text.startswith("← -") for text in ranking if text)
    assert [any("Off the scale: far" in (t or "") for t in texts) for texts in others] == [True] * 2


def test_agents_are_only_pooled_over_comparisons_that_they_all_played(orchard):
    both = {"half": "picker:halves=1", "over": "picker:halves=3"}
    results = played(
        {"agents": {**both, "choosy": "choosy"}, "name": "a"},
        {"agents": {**both, "choosy": "choosy"}, "name": "b", "seed": 9},
        {"agents": {**both, "all": "picker"}, "name": "c"},
    )
    (wide, narrow), notes = across(results)
    assert not notes
    assert [entry.agent for entry in wide.entries] == [BEST_OF_EACH, "half", "over"]
    assert [entry.breaks for entry in wide.entries] == [0, 0, 3]
    means = {entry.agent: entry.aggregate.interquartile_mean[0] for entry in narrow.entries}
    ratios = results.episodes.query("agent == 'choosy'")["ratio"]
    assert means == pytest.approx(
        {"over": 1.5, "half": 0.5, "choosy": stats.trim_mean(ratios, 0.25)}
    )


def test_what_has_no_ratio_is_left_out_and_said_so_and_a_loss_scores_nothing(orchard):
    idle = {"agents": ["picker:halves=0"]}
    results = played(
        {**idle, "name": "loss", "env_kwargs": {"offset": -0.01}},
        {**idle, "name": "holes", "env_kwargs": {"bound": "nan on odd seeds"}},
        {**idle, "name": "unbounded", "bound": False},
        {"agents": ["picker:halves=3"], "name": "gain", "env_kwargs": {"offset": -1.01}},
        {"agents": ["fragile"], "name": "failed"},
    )
    (group, *_), notes = across(Benchmark({n: r for n, r in results.items() if n != "gain"}))
    assert group.entries[0].aggregate.interquartile_mean.tolist() == [0, 0, 0]
    assert group.title == "2 of 4 comparisons"
    assert notes == [
        "holes: 2 of 4 episodes are left out, since some agent has no ratio in them.",
        "unbounded: left out, since it has no bound.",
        "failed: left out, since no agent has played it.",
    ]
    assert any(note.startswith("gain: ") for note in across(results)[1])
