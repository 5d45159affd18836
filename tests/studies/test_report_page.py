"""The layout and the charts that every report shares."""

import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
from pytest import approx

from controller.html import charts, pages
from sim.report import charts as released_charts
from sim.report import page

NASTY = "\"><img src=x> {{ 7 * 7 }} & 'co'"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.strip())

    def named(self, wanted):
        return [attributes for tag, attributes in self.elements if tag == wanted]


def test_a_name_stays_text_wherever_a_report_shows_it(tmp_path):
    line = {NASTY: charts.Layer(np.array([1.0, 2.0]), "#000")}
    parts_and_mentions = [
        (NASTY, 1),
        (pages.part("summary", texts=[NASTY]), 1),
        (pages.part("ranked", rows=[(NASTY, NASTY, NASTY)]), 3),
        (pages.table([NASTY] * 6, [[NASTY] * 6]), 12),
        (charts.bars({NASTY: 1}), 1),
        (charts.lines(np.arange(2.0), {0: NASTY}, line, NASTY), 3),
        (charts.columns([NASTY, "b"], line, NASTY), 3),
        (charts.scatter({NASTY: [(1, 2)]}, NASTY, NASTY), 3),
    ]
    parts, mentions = zip(*parts_and_mentions, strict=True)
    page.write_sections(tmp_path / "r.html", NASTY, NASTY, {NASTY: parts})
    parsed = Parsed((tmp_path / "r.html").read_text())
    in_title_heading_lead_and_section = 4
    assert sum(NASTY in text for text in parsed.texts) == sum(mentions) + in_title_heading_lead_and_section
    assert parsed.named("img") == []
    assert {cell["data-heading"] for cell in parsed.named("td")} == {NASTY}
    assert {svg["aria-label"] for svg in parsed.named("svg") if "aria-label" in svg} == {NASTY}


def test_a_section_with_nothing_in_it_has_no_heading(tmp_path):
    page.write_sections(tmp_path / "r.html", "title", "lead", {"none": [], "blank": [""], "full": ["", "words"]})
    assert {"none", "blank", "full"} & set(Parsed((tmp_path / "r.html").read_text()).texts) == {"full"}


def test_the_released_functions_give_strings_that_a_caller_joins_to_its_own_html(tmp_path):
    one = np.ones(1)
    parts = [
        page.table(["a"], [[NASTY]]),
        released_charts.bars({"a": 1}),
        released_charts.scatter({"a": [(1, 2)]}, "x", "y"),
        released_charts.dispatch(np.arange(2.0), {}, {"Generator": 0 * one}, 0 * one, one),
    ]
    page.write_report(tmp_path / "r.html", "title", "lead", {str(n): "<hr>" + part for n, part in enumerate(parts)})
    parsed = Parsed((tmp_path / "r.html").read_text())
    assert [len(parsed.named(tag)) for tag in ("hr", "table", "figure", "img")] == [4, 1, 3, 0]


def test_columns_stack_to_scale_on_either_side_of_the_axis():
    """The axis runs from -2 to 4 over 120 px, so a unit is 20 px and zero is 80 px down."""
    layers = {"a": charts.Layer(np.array([1.0, -2.0]), "#a00"), "b": charts.Layer(np.array([3.0, 0.0]), "#b00")}
    boxes = [box for box in Parsed(charts.columns(["1", "2"], layers, "kW", height=120)).named("rect") if "y" in box]
    drawn = np.array([[float(box[key]) for key in ("x", "y", "height")] for box in boxes])
    assert drawn == approx(np.array([[7.5, 60, 20], [57.5, 80, 40], [7.5, 0, 60]]))


def test_the_daemon_does_not_import_jinja_until_a_report_is_asked_for():
    code = "import sys, controller.service.process, controller.web.server; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"controller.html.pages", "jinja2", "markupsafe"} & set(modules) == {"controller.html.pages"}
