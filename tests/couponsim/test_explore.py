"""The what-if page as it is served, and in a real browser where there is one."""

import html
import http.client
import re
import socket
import threading
import tomllib
import warnings
from contextlib import contextmanager
from functools import cache
from urllib.parse import urlsplit

import pytest

import scenarios
from couponsim.page.serving import serving
from couponsim.page.what_if import WhatIf
from scenarios.inputs.scenario import Scenario
from sim import threads
from tests import browser
from tests.models import small

NAME = "<img src=x onerror=alert(1)>"
SCENARIO = small(name=f"Shop {NAME}", policies=[{"use": "optimal", "name": NAME}, "greedy", "lazy"])
SCENARIO["output"] = {"frontier": False}
SCENARIO["segments"][0]["name"] = f"calm {NAME}"
ALERTED = "Cost of a “targeted” offer when Alerted"
ALERTED_IN_AN_ADDRESS = "cost-of-a-targeted-offer-when-alerted"
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def address():
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        import shiny  # noqa: F401  # it uses a deprecated module of OpenTelemetry
    with serving(Scenario(SCENARIO)) as (printed, _):
        yield printed


@pytest.fixture(scope="module")
def chromium():
    if browser.CHROMIUM is None:
        pytest.skip("there is no Chromium here, so the page was not tried in a browser")
    with browser.chromium() as started:
        yield started


@contextmanager
def opened(chromium, address):
    """In a browser of its own, which has seen no other page."""
    with chromium.new_context() as context:
        context.set_default_timeout(browser.PATIENCE)
        own = f"http://{urlsplit(address).netloc}/"
        page = context.new_page()
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda one: one.url.startswith((own, "data:")) or faults.append(one.url))
        page.goto(address)
        browser.settled(page)
        yield page
        assert not faults


@pytest.fixture(autouse=True)
def figures_only_where_they_are_looked_at(request, monkeypatch, address):
    if "figures" not in request.node.name:
        monkeypatch.setattr("couponsim.page.visit._SLOW_PARTS", [WhatIf.policy_in_words])


@pytest.fixture
def page(chromium, address):
    with opened(chromium, address) as page:
        yield page


class Gate:
    """Holds each simulation up until it is opened, or until the simulation is stopped."""

    def __init__(self, monkeypatch):
        self.is_open = threading.Event()
        self.has_stopped_one = threading.Event()
        self.arrivals = threading.Semaphore(0)
        simulate = WhatIf.of

        def held(*arguments):
            self.arrivals.release()
            try:
                while not self.is_open.wait(0.01):
                    threads.stop_if_over()
            finally:
                self.is_open.is_set() or self.has_stopped_one.set()
            return simulate(*arguments)

        monkeypatch.setattr(WhatIf, "of", held)

    def wait_for_an_arrival(self):
        assert self.arrivals.acquire(timeout=browser.PATIENCE / 1000)


@cache
def answer_at(cost_when_alerted):
    return scenarios.run(SCENARIO, settings={"offers.targeted.cost.1": cost_when_alerted}).answer


def shows(page, selector, text):
    page.locator(selector, has_text=text).wait_for()


def box(page, label):
    return page.get_by_role("textbox", name=label)


def enter(page, label, text):
    box(page, label).fill(text)
    box(page, label).press("Enter")


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def test_only_its_own_page_with_the_token_gets_in(address):
    parts = urlsplit(address)
    token = parts.query.removeprefix("token=")

    def status(path, method="GET", **headers):
        connection = http.client.HTTPConnection(parts.hostname, parts.port)
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            connection.close()
            return response.status

    own, other = f"http://{parts.netloc}", "http://example.invalid"
    assert parts.hostname == "127.0.0.1"
    assert [status(f"/?token={token}"), status(f"/{token}/"), status(f"/{token}/page.js")] == [303, 200, 200]
    assert status(f"/{token}/websocket/", Origin=own, **SOCKET) == 101
    refused = [
        *(status(path) for path in ("/", "/?token=x", "/page.js", f"/{token[:-1]}/", "/%C3%A9")),
        status(f"/{token}/", Origin=other),
        status(f"/{token}/", Host=f"example.invalid:{parts.port}"),
        status(f"/{token}/session/1/upload/1", "POST"),
        status("/websocket/", Origin=own, **SOCKET),
        status(f"/{token}/websocket/", Origin=other, **SOCKET),
    ]
    assert set(refused) == {403}


def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        code, out, error = cli("explore", "--no-browser", "--port", port)
    assert (code, out) == (2, "")
    assert f"port {port} is in use" in error


def test_the_command_prints_its_address_and_ends_on_ctrl_c():
    with browser.served("loyalty") as printed:
        assert printed.startswith("http://127.0.0.1:")


def test_a_slider_changes_the_answer_and_the_figures(page):
    assert page.inner_text("#answer") == answer_at(12)
    before = page.get_attribute("#frontier img", "src")
    page.get_by_role("slider", name=ALERTED).fill("8")
    browser.settled(page)
    assert page.inner_text("#answer") == answer_at(8)
    assert page.get_attribute("#frontier img", "src") != before
    assert not page.locator("img[src=x]").count()
    page.wait_for_url(f"**#{ALERTED_IN_AN_ADDRESS}=8")


def test_the_controls_and_the_pin_outlast_a_reload_going_back_and_being_shared(page, chromium):
    def is_as_it_was_left(page):
        shows(page, "#pinned", "what differs")
        assert (box(page, ALERTED).input_value(), page.get_by_role("slider", name=ALERTED).input_value()) == ("8", "8")
        assert page.inner_text("#answer") == answer_at(8)
        assert f"greedy\tno\tyes\n{ALERTED}\t12\t8" in page.inner_text("#pinned")
        return page.inner_text("#pin") == "Unpin"

    greedy = page.get_by_role("checkbox", name="greedy")
    greedy.uncheck()
    press(page, "Pin this setting")
    press(page, "Reset")
    enter(page, ALERTED, "8")
    page.get_by_role("link", name="Skip the controls").press("Enter")
    assert urlsplit(page.url).fragment == f"{ALERTED_IN_AN_ADDRESS}=8&pinned&greedy=no"
    page.reload()
    assert is_as_it_was_left(page)
    page.goto("about:blank")
    page.go_back()
    assert is_as_it_was_left(page)
    with opened(chromium, page.url) as other:
        assert is_as_it_was_left(other)

    for _ in range(2):
        page.go_back()
    shows(page, "#pinned", "This setting is pinned.")
    assert (box(page, ALERTED).input_value(), greedy.is_checked()) == ("12", False)


def test_an_address_that_does_not_fit_gets_messages_and_its_text_stays_text(chromium, address):
    with opened(chromium, f"{address}#{NAME}=1&discount-per-period={NAME}&pinned&number-of-periods=0") as page:
        assert f"This scenario has no control for '{NAME[:8]}'" in page.inner_text("#cautions")
        assert (page.inner_text("#status"), page.inner_text("#answer")) == ("Discount per period: Type a number.", "")
        press(page, "Reset")
        shows(page, "#pinned", "The pinned setting has no result. Number of periods: Use a whole number from 1 to")
        assert (page.inner_text("#answer"), page.inner_text("#cautions")) == (answer_at(12), "")
        assert not page.locator("img[src=x]").count()


def test_typing_and_scrolling_give_the_number_that_was_meant(page):
    box(page, ALERTED).fill("")
    box(page, ALERTED).press_sequentially("8,5")
    box(page, ALERTED).hover()
    page.mouse.wheel(0, 40)
    shows(page, "#answer", answer_at(8.5))
    assert box(page, ALERTED).input_value() == "8,5"

    for keys in ("Backspace", "Backspace"):
        box(page, "Period of the scare").press("End")
        box(page, "Period of the scare").press(keys)
    box(page, "Most violations").fill("50")
    browser.settled(page)
    ticks = [page.get_by_role("checkbox", name=name).is_checked() for name in ("Add a privacy", "Limit the")]
    assert (ticks, page.inner_text("#status")) == ([False, True], "")
    assert "50%" in page.inner_text("#answer")

    answer = page.inner_text("#answer")
    for value, message in (("2", "from 0 to 1"), ("0.999999", "is not a discount")):
        enter(page, "Discount per period", value)
        shows(page, f"#{box(page, 'Discount per period').get_attribute('aria-describedby')}", message)
        assert page.inner_text("#answer") == answer
    press(page, "Download the scenario")
    shows(page, "#downloads", "The scenario was not downloaded.")
    press(page, "Reset")
    page.wait_for_selector("[aria-invalid=true]", state="detached")


def test_a_pin_and_downloads_in_mid_simulation_are_of_that_setting(page, monkeypatch):
    gate = Gate(monkeypatch)
    downloads = []
    page.on("download", lambda one: downloads.append(one))
    enter(page, ALERTED, "8")
    gate.wait_for_an_arrival()
    shows(page, "#status", "Simulating…")
    for button in ("Pin this setting", "Download the scenario", "Download the report"):
        press(page, button)
    shows(page, "#downloads", "Preparing the report…")
    enter(page, ALERTED, "8,5")
    gate.wait_for_an_arrival()
    assert page.inner_text("#answer") == answer_at(12)
    gate.is_open.set()
    while len(downloads) < 2:
        page.wait_for_event("download")
    browser.settled(page)

    assert page.inner_text("#answer") == answer_at(8.5)
    assert f"{ALERTED}\t8\t8.5" in page.inner_text("#pinned")
    texts = {one.suggested_filename.rpartition(".")[2]: one.path().read_text(encoding="utf-8") for one in downloads}
    assert scenarios.run(tomllib.loads(texts["toml"])).answer == answer_at(8)
    assert answer_at(8) in html.unescape(texts["html"])
    assert not gate.has_stopped_one.is_set()
    assert not gate.arrivals.acquire(blocking=False)  # one simulation served the pin and both downloads


def test_a_newer_change_stops_one_that_would_never_end(page, monkeypatch):
    gate = Gate(monkeypatch)
    enter(page, ALERTED, "20")
    gate.wait_for_an_arrival()
    enter(page, ALERTED, "8")
    gate.wait_for_an_arrival()
    assert gate.has_stopped_one.is_set()
    gate.is_open.set()
    shows(page, "#answer", answer_at(8))


def test_a_bad_value_in_mid_drawing_leaves_no_part_of_an_older_result(page):
    spoil_once_the_answer_changes = """(box) => new MutationObserver(() => {
      box.value = 2;
      for (const kind of ["input", "change"]) box.dispatchEvent(new Event(kind));
    }).observe(document.getElementById("answer"), { childList: true })"""
    box(page, "Discount per period").evaluate(spoil_once_the_answer_changes)
    enter(page, "Cost of a “generic” offer", "20")
    shows(page, "#status", "still shows the last result")
    assert "targeted: 300;" in page.inner_text("#tally")
    assert "generic offers" not in page.inner_text("#policy_in_words")


def test_a_second_page_in_one_process_works_and_shows_what_reading_its_files_warned_of(page, chromium, tmp_path):
    (tmp_path / "friends.csv").write_text("from,to,note\ncalm-1,calm-2,x\n", encoding="utf-8")
    scenario = small(periods=5, policies=["lazy"], network={"file": str(tmp_path / "friends.csv")})
    with (
        serving(Scenario(scenario | {"sweep": {"periods": [2, 5, 9]}})) as (second, _),
        opened(chromium, second) as other,
    ):
        assert "every row counts as one friendship" in other.inner_text(".cautions")
        assert "the page starts at its middle values" in other.inner_text("main")
        assert other.inner_text("#answer") == scenarios.run(scenario).answer
    enter(page, ALERTED, "8")
    shows(page, "#answer", answer_at(8))


def test_the_market_plays_and_shows_a_journey_by_keyboard_on_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.get_by_role("button", name="Play", exact=True).press("Enter")
    shows(page, "#tally", re.compile("Period [1-9]"))  # any one period may pass between two looks
    for key in ("Enter", "Tab", "Tab", "End", "Tab", "ArrowDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    shows(page, "#journey", f"Customer calm {NAME}-22: no targeted offer in 30 periods")
    assert "targeted: 0;" in page.inner_text("#tally")
