"""Calls the hooks of mechanisms and metrics, so that a faulty one is named and can harm nothing."""

import copy
import numbers
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sim import limits
from sim.arrays import Floats
from sim.copying import copy_with_own_luck
from sim.driver import NEVER, Hooks, Step
from sim.errors import InputError, shown
from sim.hooks import checks, feedback
from sim.hooks.extension import Extension
from sim.hooks.people import Call, People
from sim.retailer.guard import describe_fault, line_of_fault

Result = TypeVar("Result")


class GuardedHooks(Hooks):
    """Copies of some mechanisms and metrics, for one group of `people`."""

    def __init__(self, people: People, templates: Sequence[Extension]) -> None:
        self.people = people
        self.extensions = [self._copy_of(template) for template in templates]
        self._start()
        self._with_steps = [one for one in self.extensions if one.next_period_due(0) != NEVER]
        for block in people.blocks:
            block.keeps_violated = any(one.ROLE == "metric" or not one.is_built_in for one in self._with_steps)

    def _copy_of(self, template: Extension) -> Extension:
        """Ours set up all that they change in `start`, or mean to share it between their copies."""
        if template.is_built_in:
            return copy.copy(template)
        place = (self.people.replication, int(self.people.blocks[0].cohort.row[0]))
        return guarded(template, "copying it", "before the run", partial(copy_with_own_luck, template, *place))

    def _start(self) -> None:
        for extension in self.extensions:
            if extension.ROLE == "metric":
                vars(extension)["people"] = self.people
            if "start" in extension.overridden_hooks():
                self._call_hook(extension, "start", 0)

    def steps(self, hook: str) -> list[Step]:
        return [partial(self._call_hook, one, hook) for one in self._with_steps if hook in one.overridden_hooks()]

    def next_period_due(self, period: int) -> int:
        return min((one.next_period_due(period) for one in self._with_steps), default=NEVER)

    def results(self, periods_run: int) -> list[Floats]:
        """What each metric has measured. The last axis is the consumer."""
        metrics = [one for one in self.extensions if one.ROLE == "metric"]
        last = max(periods_run - 1, 0)
        return [
            self._guarded(one, "result()", f"after period {last}", partial(self._result, one, last)) for one in metrics
        ]

    def _result(self, metric: Any, period: int) -> Floats:
        self.people.begin_call(Call(f"metric/{metric.name_in_results}", "result", period))
        values: Any = type(metric).result(metric)
        if not metric.is_built_in:
            if isinstance(values, numbers.Real):
                hint = "For a number that describes everyone, set local = False and give it to each, with np.full."
                raise InputError(f"`result()` is {shown(values)}. Give one value for each consumer. {hint}")
            values = checks.as_column(values, "result()", self.people.size)
            checks.check_finite(values, "result()", limits.COST)
        return np.asarray(values, dtype=float)

    def _call_hook(self, extension: Extension, hook: str, period: int) -> None:
        caller = f"{extension.ROLE}/{extension.name_in_results}"
        self.people.begin_call(Call(caller, hook, period, extension.HOOKS[hook]))
        self._guarded(extension, f"{hook}()", f"period {period}", partial(self._run_hook, extension, hook))

    def _run_hook(self, extension: Extension, hook: str) -> None:
        method = getattr(type(extension), hook)  # the object may have an option of the same name
        if hook == "report":
            draft = feedback.draft(self.people)
            returned = method(extension, self.people, draft)
            feedback.deliver(draft if returned is None else returned, self.people)
            return
        returned = method(extension, self.people)
        if returned is not None:
            if not extension.HOOKS[hook]:
                raise InputError(f"it returned {shown(returned)}, which nothing would read. Give it in result().")
            setattr(self.people, extension.HOOKS[hook][0], returned)
        self.people.keep_changes()

    def _guarded(self, extension: Extension, what: str, when: str, work: Callable[[], Result]) -> Result:
        return guarded(extension, what, when, work, self.people.what_may_change)


def guarded(
    extension: Extension, what: str, when: str, work: Callable[[], Result], if_read_only: Callable[[], str] = str
) -> Result:
    """`work`, which calls the user's code. An error in it gets the `extension`'s name."""
    try:
        return work()
    except (MemoryError, CancelledError):
        raise
    except (Exception, SystemExit) as error:
        if extension.keeps_its_traceback:
            raise
        if isinstance(error, InputError):
            problem = f"in {what}{line_of_fault(error)}, {error}"
        else:
            hint = f". {if_read_only()}" if "read-only" in str(error) else ""
            problem = f"{what} raised {describe_fault(error)}{hint}"
        raise InputError(f"{extension.ROLE} {shown(extension.name_in_results)}, {when}: {problem}") from error
