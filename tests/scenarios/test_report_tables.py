"""A report's tables in a real browser: at any width all of each is in view, and no number is split."""

import math

import pytest

from scenarios.reports.page import Report, Section
from scenarios.reports.tables import least_width
from tests import browser

SENTENCE = "the best policy targets up to a threshold, which the paper's formula gives, whatever the chain"
RANKING = ["policy", "cost", "95% interval", "exact", "saving", "95% interval", "targeted", "violations"]
TABLES = {
    "two columns": (["policy", "error"], [["optimal", "0.0298"]], 1),
    "ranking": (RANKING, [["optimal", "47.31", "46.63 to 47.98", "", "12.69", "12.02 to 13.37", "49.1%", "3.1%"]], 1),
    "parameters": (
        ["segment", "offer", "parameter", "estimate", "95% interval"],
        [["all", "targeted", "chance of becoming Alerted", "0.298", "0.271 to 0.325"]],
        3,
    ),
    "a phrase": (["parameter", "estimate"], [["chance of being driven away by a violation", "0.021 to 0.033"]], 1),
    "millions": (["what you do", "profit", "95% interval"], [["go", "12,345,000", "-1,234,000 to 25,678,000"]], 1),
    "sentences": (["place", "in words", "the paper", "we find"], [["Theorem 1", SENTENCE, SENTENCE, SENTENCE]], 4),
    "long names": (["policy", "cost"], [["W" * 120, "1.00"], ["顧客" * 30, "2.00"]], 1),
    "many columns": ([f"metric {number}" for number in range(24)], [["1,234.56"] * 24], 0),
}
JUST_WIDE_ENOUGH = [math.ceil(16 * (least_width(*table) + 2)) for table in list(TABLES.values())[1:6]]
CUT_OFF = """[document.documentElement, ...document.querySelectorAll('.table, td')]
    .filter(one => one.scrollWidth > one.clientWidth).map(one => one.innerText)"""
SPLIT_NUMBERS = """[...document.querySelectorAll('td:not(.text):not(:empty)')].flatMap(cell =>
    [...cell.textContent.matchAll(/[0-9,.]+/g)].filter(found => {
        const range = new Range();
        range.setStart(cell.firstChild, found.index);
        range.setEnd(cell.firstChild, found.index + found[0].length);
        return range.getClientRects().length != 1;
    }).map(found => found[0]))"""
IN_COLUMNS = """[...document.querySelectorAll('section')].filter(one => one.querySelector('thead').checkVisibility())
    .map(one => one.querySelector('h2').innerText)"""


@pytest.fixture(scope="module")
def page():
    if browser.CHROMIUM is None:
        pytest.skip("there is no Chromium here, so the tables were not tried in a browser")
    report = Report("Tables", "An answer.", [Section(name, tables=[table]) for name, table in TABLES.items()])
    with browser.chromium() as started:
        opened = started.new_page()
        opened.set_content(report.files()["report.html"].decode())
        yield opened


@pytest.mark.parametrize("width", [320, 390, 768, 1280, *JUST_WIDE_ENOUGH])
def test_no_table_is_cut_off_and_no_number_is_split(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate(SPLIT_NUMBERS) == []


@pytest.mark.parametrize(
    ("width", "names"),
    [
        (390, ["two columns", "a phrase"]),
        (1280, ["two columns", "ranking", "parameters", "a phrase", "millions", "sentences"]),
    ],
)
def test_a_table_keeps_its_columns_where_they_fit(page, width, names):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate(IN_COLUMNS) == names


def test_a_card_names_each_of_its_numbers(page):
    page.set_viewport_size({"width": 390, "height": 800})
    labels = page.eval_on_selector_all(
        "#section-2 td", "cells => cells.map(cell => getComputedStyle(cell, '::before').content)"
    )
    assert labels == [f'"{heading}"' for heading in RANKING]
