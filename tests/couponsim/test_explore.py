"""`couponsim explore`, served as a user starts it, and in a real browser where there is one."""

import http.client
import socket
from urllib.parse import urlsplit

import pytest

import scenarios
from tests import browser
from tests.models import saved, small

NAME = "<img src=x onerror=alert(1)>"
SCENARIO = small(name=f"Shop {NAME}", policies=[{"use": "optimal", "name": NAME}, "greedy", "lazy"])
SCENARIO["segments"][0]["name"] = f"calm {NAME}"
ALERTED = "Cost of a “targeted” offer when Alerted"
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with browser.served(saved(tmp_path_factory.mktemp("explore"), SCENARIO)) as printed:
        yield printed


@pytest.fixture(scope="module")
def chromium():
    if browser.CHROMIUM is None:
        pytest.skip("there is no Chromium here, so the page was not tried in a browser")
    with browser.chromium() as started:
        yield started


@pytest.fixture
def page(chromium, address):
    with chromium.new_context() as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request", lambda one: one.url.startswith((address.partition("?")[0], "data:")) or faults.append(one.url)
        )
        page.goto(address)
        browser.settled(page)
        yield page
        assert not faults


def shows(page, selector, text):
    page.locator(selector, has_text=text).wait_for()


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


def test_a_slider_changes_the_answer_and_the_figures_and_the_downloads_repeat_them(page, tmp_path):
    assert page.inner_text("#answer") == scenarios.run(SCENARIO).answer
    before = page.get_attribute("#frontier img", "src")
    page.get_by_role("button", name="Pin this setting").click()
    page.get_by_role("slider", name=ALERTED).fill("8")
    changed = scenarios.run(SCENARIO, settings={"offers.targeted.cost.1": 8})
    shows(page, "#answer", changed.answer)
    browser.settled(page)
    assert page.get_attribute("#frontier img", "src") != before
    assert f"{ALERTED}\t12\t8" in page.inner_text("#pinned")

    for name in ("scenario", "report"):
        with page.expect_download() as download:
            page.get_by_role("link", name=f"Download the {name}").click()
        download.value.save_as(tmp_path / name)
    assert scenarios.run(tmp_path / "scenario").answer == changed.answer
    assert page.get_attribute("#frontier img", "src") in (tmp_path / "report").read_text(encoding="utf-8")
    assert not page.locator("img[src=x]").count()


def test_a_bad_value_gets_its_message_beside_it_and_the_result_stays(page):
    answer = page.inner_text("#answer")
    for label, value, message in (
        ("Discount per period", "2", "from 0 to 1"),
        ("Discount per period", "0.999999", "is not a discount"),
    ):
        box = page.get_by_role("spinbutton", name=label)
        box.fill(value)
        shows(page, f"#{box.get_attribute('aria-describedby')}", message)
        assert page.inner_text("#answer") == answer
    page.get_by_role("button", name="Reset").click()
    page.wait_for_selector("[aria-invalid=true]", state="detached")


def test_a_bad_value_in_mid_drawing_leaves_no_part_of_an_older_result(page):
    spoil_once_the_answer_changes = """(box) => new MutationObserver(() => {
      box.value = 2;
      box.dispatchEvent(new Event("change", { bubbles: true }));
    }).observe(document.getElementById("answer"), { childList: true })"""
    page.get_by_role("spinbutton", name="Discount per period").evaluate(spoil_once_the_answer_changes)
    page.get_by_role("spinbutton", name="Cost of a “generic” offer").fill("20")
    shows(page, "#status", "still shows the last result")
    assert "targeted: 300;" in page.inner_text("#tally")
    assert "generic offers" not in page.inner_text("#policy_in_words")


def test_a_newer_change_replaces_one_that_would_take_minutes(page):
    page.get_by_role("checkbox", name="Use every consumer").check()
    size = page.get_by_role("spinbutton", name="Number of consumers in “wary”")
    size.fill("900000000")
    page.wait_for_selector("#status .simulating progress[value]")
    size.fill("50")
    shows(page, "#answer", scenarios.run(SCENARIO, settings={"segments.wary.consumers": 50}).answer)


def test_the_market_plays_and_shows_a_journey_by_keyboard_on_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.get_by_role("button", name="Play", exact=True).press("Enter")
    shows(page, "#tally", "Period 2.")
    for key in ("Enter", "Tab", "Tab", "End", "Tab", "ArrowDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    shows(page, "#journey", f"Customer calm {NAME}-22: 0 targeted offers in 30 periods")
    assert "targeted: 0;" in page.inner_text("#tally")
