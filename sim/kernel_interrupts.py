"""Keeps Ctrl-C out of the Python that Numba runs to hand a kernel's arrays back.

A Ctrl-C during a kernel is first noticed there. For a tuple of arrays Numba then goes on to the next one, and either
raises a SystemError, or forgets the Ctrl-C and returns a damaged tuple.
"""

import _signal as signal  # type: ignore[import-not-found]  # the public wrappers take many times as long
import threading
from traceback import walk_stack
from types import FrameType
from typing import Any, get_origin

from numba.core.registry import CPUDispatcher


def make_interruptible(dispatcher: Any) -> None:
    """Other kernels need no help, and are spared the time that it takes."""
    returned = dispatcher.py_func.__annotations__.get("return")
    if get_origin(returned) is tuple or hasattr(returned, "_fields"):
        dispatcher.__class__ = _KernelOfATuple


class _KernelOfATuple(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            return super().__call__(*arguments, **keywords)
        is_pressed = False

        def hold(number: int, frame: FrameType | None) -> None:
            nonlocal is_pressed
            if all(one.f_code.co_name != "_numba_unpickle" for one, _ in walk_stack(frame)):  # as while it compiles
                raise KeyboardInterrupt
            is_pressed = True

        try:
            signal.signal(signal.SIGINT, hold)
            result = super().__call__(*arguments, **keywords)
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if is_pressed:
            raise KeyboardInterrupt
        return result
