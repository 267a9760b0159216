"""`couponsim explore` in a process of its own, and Chromium to look at it."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE = 240_000  # in milliseconds; it only ends a test that hangs
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def served(*arguments, **options):
    """Gives the printed address. Ctrl-C must then stop the server, with nothing more to say."""
    command = [sys.executable, "-m", "couponsim", "explore", "--no-browser", *map(str, arguments)]
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as server:
        try:
            address = server.stdout.readline().strip()
            assert address, server.stderr.read()
            yield address
            server.send_signal(signal.SIGINT)
            out, error = server.communicate(timeout=PATIENCE / 1000)
        finally:
            server.kill()
    assert (server.returncode, out) == (0, ""), error
    assert all(line.startswith(("Compiling kernels", "Warning: ")) for line in error.splitlines()), error


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def settled(page):
    """Waits until every part of the page is that of the present setting."""
    page.wait_for_selector("main[aria-busy=false]", state="attached", timeout=PATIENCE)
