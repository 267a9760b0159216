"""How quickly the what-if page follows a slider, as timed in the browser."""

import statistics

from tests import browser
from tests.benchmarks.harness import Figure, as_typed

# From the slider's event until the answer and the ranking have both changed.
_MOVE = """(slider, value) => new Promise((resolve) => {
  const texts = () => ["answer", "ranking"].map((id) => document.getElementById(id).textContent);
  const [before, began] = [texts(), performance.now()];
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  const areNew = () => texts().every((text, n) => text !== before[n]);
  const look = () => areNew() ? resolve(performance.now() - began) : setTimeout(look, 2);
  look();
})"""


def figures():
    if browser.CHROMIUM is None:
        raise SystemExit("The group `page` needs Chromium.")
    with browser.served("loyalty", env=as_typed()) as address, browser.chromium() as chromium:
        page = chromium.new_page()
        page.goto(address)
        slider = page.get_by_role("slider", name="Cost of a “targeted” offer when Alerted")

        def move(value, pause):
            page.wait_for_timeout(pause) if pause else browser.settled(page)
            return slider.evaluate(_MOVE, value) / 1000

        moves = {
            "from rest": [move(value, 0) for value in (7, 8, 9, 10, 11, 13, 14, 15, 16)],
            "while the last move's figures are drawn": [move(7 + n, 1 + 90 * n) for n in range(9)],
        }
    for name, times in moves.items():
        detail = f"median {statistics.median(times):.2f} s"
        yield Figure(
            f"The page's answer and ranking follow a slider {name}, slowest of 9", max(times), " s", "≤ 0.5", detail
        )
