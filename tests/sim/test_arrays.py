"""What the decorator adds to a kernel."""

import signal

import numba
import numpy as np
import pytest

from sim.arrays import Floats, kernel

raise_signal = numba.types.ExternalFunction("raise", numba.int32(numba.int32))
SIGINT = int(signal.SIGINT)


@kernel
def interrupted(values) -> tuple[Floats, Floats]:
    raise_signal(SIGINT)
    return values, values


def test_ctrl_c_in_a_kernel_that_returns_arrays_is_a_keyboard_interrupt():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for _ in range(2):  # Numba takes another way the first time
            with pytest.raises(KeyboardInterrupt):
                interrupted(np.zeros(1))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
