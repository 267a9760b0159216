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
    monkeypatch.setattr(progress, "MOST_SECONDS_OF_SILENCE", 0.01)
    with progress.progress("Simulating", 4, show=True):
        assert stream.has_spoken.wait(timeout=60)
    assert re.fullmatch(r"(Simulating: still working after 0:\d\d:\d\d\n)+", stream.getvalue())


def test_nothing_is_left_to_speak_after_an_interruption():
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), progress.progress("Simulating", 4, show=True):
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before
