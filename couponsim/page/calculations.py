"""The results that one visit has a use for."""

import asyncio
from dataclasses import dataclass
from functools import partial
from typing import Any

from couponsim.page.controls import Values
from couponsim.page.form import Form
from couponsim.page.what_if import WhatIf
from couponsim.page.worker import Worker


@dataclass(eq=False)
class _Calculation:
    task: asyncio.Task[WhatIf] | None = None
    share_done: float = 0


class Calculations:
    """A setting is calculated once, however many purposes it serves, and is stopped when it serves none."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._worker = Worker()
        self._by_purpose: dict[str, tuple[tuple[Any, ...], _Calculation]] = {}

    def keep(self, **by_purpose: Values | None) -> None:
        """From now on, each of these purposes has a use for that setting, or for none."""
        known = dict(self._by_purpose.values())
        for purpose, values in by_purpose.items():
            self._by_purpose.pop(purpose, None)
            if values is not None:
                key = tuple(values.values())
                self._by_purpose[purpose] = key, known.setdefault(key, _Calculation())
        kept = dict(self._by_purpose.values())
        for key, calculation in known.items():
            if key not in kept and calculation.task is not None:
                calculation.task.cancel()

    def stop(self) -> None:
        self.keep(**dict.fromkeys(self._by_purpose))

    def is_pending(self, purpose: str) -> bool:
        if purpose not in self._by_purpose:
            return False
        task = self._by_purpose[purpose][1].task
        return task is None or not task.done()

    def share_done(self, purpose: str) -> float:
        return self._by_purpose[purpose][1].share_done if purpose in self._by_purpose else 0

    async def result(self, purpose: str) -> WhatIf:
        """Whoever gives up waiting for it does not stop it."""
        key, calculation = self._by_purpose[purpose]
        if calculation.task is None:
            # It takes the thread of those that it replaces, but does not queue behind one that is still of use.
            if any(other.task and not other.task.done() for _, other in self._by_purpose.values()):
                self._worker = Worker()
            values = dict(zip(self._form.controls, key, strict=True))
            work = partial(WhatIf.of, self._form, values, partial(setattr, calculation, "share_done"))
            calculation.task = asyncio.create_task(self._worker.do(work))
            calculation.task.add_done_callback(_mark_any_error_as_seen)
        await asyncio.wait([calculation.task])
        return calculation.task.result()


def _mark_any_error_as_seen(task: asyncio.Task[WhatIf]) -> None:
    """Or asyncio prints it, if nobody is waiting for the result any more."""
    if not task.cancelled():
        task.exception()
