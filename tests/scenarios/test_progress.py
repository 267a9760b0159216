import io
import re
import sys
import threading

import pytest

from scenarios import progress


class WatchedStream(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_spoken = threading.Event()

    def flush(self):
        self.has_spoken.set()


def test_a_long_wait_says_something_before_any_work_is_finished(monkeypatch):
    stream = WatchedStream()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "SECONDS_TO_FIRST_LINE", 0.01)
    with progress.progress("Simulating", 4, show=True):
        assert stream.has_spoken.wait(timeout=60)
    assert re.fullmatch(r"(Simulating: still working after 0:\d\d:\d\d\n)+", stream.getvalue())


def test_a_line_gives_the_share_done_and_the_time_left(monkeypatch):
    stream = WatchedStream()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "SECONDS_TO_FIRST_LINE", 0.01)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    with progress.progress("Simulating", 4, show=True, done=1) as advance:
        advance(2)
        for _ in range(2):  # the first line may have been made before the work was counted
            stream.has_spoken.clear()
            assert stream.has_spoken.wait(timeout=60)
    assert re.fullmatch(r"Simulating: 75%, 0:00:\d\d left", stream.getvalue().splitlines()[-1])


def test_nothing_is_left_to_speak_after_an_interruption():
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), progress.progress("Simulating", 4, show=True):
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before


def test_a_bar_shows_a_clock_while_no_work_is_finished(monkeypatch):
    stream = WatchedStream()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("Simulating", 4, show=True):
        assert stream.has_spoken.wait(timeout=60)
    assert re.search(r"Simulating.*0:\d\d:\d\d.*0%", stream.getvalue())
