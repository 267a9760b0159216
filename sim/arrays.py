"""Array types, and the decorator that compiles kernels.

Every per-consumer array has the consumer as its last axis, so that kernels run along contiguous memory.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sim.kernel_cache import keep_on_disk
from sim.kernel_interrupts import make_interruptible

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]
Keys = NDArray[np.uint64]

Function = TypeVar("Function", bound=Callable[..., Any])
Array = TypeVar("Array", bound=NDArray[Any])


def _compiler(**options: Any) -> Callable[[Function], Function]:
    options["no_cfunc_wrapper"] = True  # no C code calls a kernel

    def compiled(function: Function) -> Function:
        dispatcher = numba.njit(**options)(function)
        keep_on_disk(dispatcher)
        make_interruptible(dispatcher)
        return cast(Function, dispatcher)

    return compiled


# NumPy's error model drops the test for a zero divisor, which would keep loops from being vectorised.
kernel = _compiler(error_model="numpy", nogil=True)
inlined = _compiler(error_model="numpy", inline="always")
# Sums vectorise only if their terms may be reordered.
summing_kernel = _compiler(error_model="numpy", nogil=True, fastmath={"reassoc"})
# For a helper that makes no array. Counting references to those that it is given would take as long as its work.
borrowing = _compiler(error_model="numpy", forceinline=True, _nrt=False)


@kernel
def where(flags: Flags, values: Array, otherwise: float) -> Array:
    """As `np.where`, which is several times slower on flags that fall at random."""
    out: Array = np.empty_like(values)
    for i in range(out.size):
        value = values[i]
        out[i] = value if flags[i] else otherwise
    return out


def read_only(array: Array) -> Array:
    """A view that follows `array` and cannot change it."""
    view = array.view()
    view.flags.writeable = False
    return view
