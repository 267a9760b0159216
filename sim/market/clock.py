"""A SimPy environment that can be interrupted, copied and pickled.

This is the one file that uses private parts of SimPy, so pyproject.toml allows only the versions that were tried.
SimPy has no public way to list or copy its queue, or to schedule an event for an exact time.
"""

import heapq
import itertools
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import ismethod
from typing import Any, cast
from weakref import WeakSet

import simpy
from simpy.events import NORMAL, URGENT, EventPriority, ProcessGenerator

from sim.errors import InputError, shown


class _Call(simpy.Event):
    def __init__(self, env: simpy.Environment, method: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        super().__init__(env)
        self._method = method
        self._arguments = arguments
        # What `succeed` sets. That would also schedule the event, for now.
        self._ok = True
        self._value = None
        self.callbacks.append(self._call)

    def _call(self, event: simpy.Event) -> None:
        self._method(*self._arguments)


class Clock(simpy.Environment):
    """`on_tick` is told the time before each event, so that other clocks can keep up with this one."""

    def __init__(self, on_tick: Callable[[float], None]) -> None:
        super().__init__()
        self._on_tick = on_tick
        self._processes: WeakSet[simpy.Process] = WeakSet()

    def process(self, generator: ProcessGenerator) -> simpy.Process:
        process = simpy.Process(self, generator)
        self._processes.add(process)
        return process

    def call_at(
        self, time: float, method: Callable[..., None], *arguments: Any, priority: float = NORMAL
    ) -> simpy.Event:
        """Unlike a process, a call can be copied. A `time` in the past means now, and the lowest priority is first."""
        call = _Call(self, method, arguments)
        # `schedule` takes a delay, and now + (time - now) can round to just before or after `time`.
        heapq.heappush(self._queue, (max(time, self.now), cast(EventPriority, priority), next(self._eid), call))
        return call

    def step(self) -> None:
        if (time := self.peek()) < simpy.core.Infinity:
            self._on_tick(time)
        super().step()

    def run_to(self, time: float) -> None:
        """As `run(until=time)`, which after an exception would leave its stop behind for a later run to trip on."""
        stop = self.call_at(time, self._on_tick, time, priority=URGENT)
        try:
            self.run(until=stop)
        finally:
            if stop.callbacks:
                stop.callbacks.clear()

    def next_event(self, but: simpy.Event) -> float:
        """When the next event is due that anything waits for, other than `but`."""
        due = (time for time, _, _, event in self._queue if event.callbacks and event is not but)
        return min(due, default=simpy.core.Infinity)

    def check_can_be_copied(self) -> None:
        callbacks = [callback for *_, event in self._queue for callback in event.callbacks or ()]
        owners = [*self._processes, *(getattr(callback, "__self__", None) for callback in callbacks)]
        for process in owners:
            if isinstance(process, simpy.Process) and process.is_alive:
                problem = (
                    f"its SimPy process {shown(process.name)} is still running, and Python cannot copy a generator."
                )
                raise cannot_copy(f"{problem} Copy the market first, and then start the process in each copy.")
        for callback in callbacks:
            check_follows_a_copy(callback)

    def __getstate__(self) -> dict[str, Any]:
        return {"_now": self.now, "_queue": self._queue, "_on_tick": self._on_tick, "_eid": next(self._eid)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Clock.__init__(self, state["_on_tick"])
        self._now = state["_now"]
        self._queue = state["_queue"]
        self._eid = itertools.count(state["_eid"])


def cannot_copy(reason: str) -> InputError:
    return InputError(f"this market cannot be copied or pickled: {reason}")


def check_follows_a_copy(callback: Callable[..., Any]) -> None:
    """A method is copied with its object. A plain function is not, and would go on acting on the original."""
    if not ismethod(callback):
        problem = f"the function {shown(getattr(callback, '__name__', callback))} is still to be called."
        raise cannot_copy(f"{problem} Make it a method of the market or of an agent, or schedule it in each copy.")


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Holds back a first Ctrl-C until the end of the block, so that it cannot strike between two kernels."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False

    def hold(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
