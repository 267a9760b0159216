"""Stands between the market and a policy, so that a faulty one is named and can harm nothing."""

import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Codes, Flags, Floats
from sim.copying import copy_with_own_luck
from sim.errors import InputError, PolicyError, shown
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.policy import Policy
from sim.retailer.promises import declares, is_kept
from sim.source import FOLDERS, is_ours

Result = TypeVar("Result")


def call_policy(policy: Policy, method: Callable[..., Result], *arguments: Any) -> Result:
    try:
        return method(*arguments)
    except (InputError, MemoryError, CancelledError):
        raise
    except (Exception, SystemExit) as error:
        if is_ours(type(policy)):
            raise
        raise _fault(policy, f"{method.__name__}() raised {describe_fault(error)}") from error


def _fault(policy: Policy, problem: str) -> Exception:
    """A user's policy is bad input. A built-in one is our fault, and must not pass for theirs."""
    return (RuntimeError if is_ours(type(policy)) else PolicyError)(f"policy {shown(policy.label)}: {problem}")


class GuardedPolicy:
    """A started copy of a policy, for one cohort."""

    def __init__(self, template: Policy, known: Knowledge) -> None:
        self.known = known
        self.policy = call_policy(
            template, copy_with_own_luck, template, known.model.replication, int(known.cohort.row[0])
        )
        self.policy.known = known
        self.call(self.policy.start, known)
        self.heeds_feedback = not (is_ours(type(self.policy)) and self.policy.ignores_feedback())
        self.compares_notes = not is_kept(Policy, self.policy, "compare_notes")
        self._may_keep_feedback = not declares(self.policy, "blockwise")
        self._last_offer = len(known.menu) - 1
        self._answers: dict[str, Floats] = {}

    def call(self, method: Callable[..., Result], *arguments: Any) -> Result:
        return call_policy(self.policy, method, *arguments)

    def _fault(self, problem: str) -> Exception:
        return _fault(self.policy, problem)

    def choose(self, period: int, out: Codes) -> None:
        offers = call_policy(self.policy, self.policy.choose, period)
        if type(offers) is not np.ndarray or offers.shape != out.shape:
            offers = self._column(offers, "choose")
        if offers.dtype.kind == "b":
            out[:] = offers
            if self._last_offer > 1:
                out *= self._last_offer
        elif offers.dtype.kind not in "iu":
            raise self._fault(f"choose() returned {offers.dtype} values. Return booleans or offer numbers.")
        elif offers.min() < 0 or offers.max() > self._last_offer:
            wrong = offers.min() if offers.min() < 0 else offers.max()
            raise self._fault(f"choose() returned offer {wrong}. Offers run from 0 to {self._last_offer}.")
        else:
            out[:] = offers

    def observe(self, feedback: Feedback) -> None:
        if self._may_keep_feedback:
            feedback = feedback.copy()
        call_policy(self.policy, self.policy.observe, feedback)
        self.forget_answers()

    def compare_notes(self, retailers: Sequence["GuardedPolicy"]) -> None:
        self.call(self.policy.compare_notes, [one.policy for one in retailers])
        for one in retailers:
            one.forget_answers()

    def announce(self, chance: Floats, state: int) -> None:
        self.call(self.policy.announce, chance, state)
        self.forget_answers()

    def plan_anew(self, known: Knowledge) -> None:
        self.known = self.policy.known = known
        self.call(self.policy.plan_anew, known)
        self.forget_answers()

    def welcome_newcomers(self, is_new: Flags) -> None:
        self.call(self.policy.welcome_newcomers, is_new)
        self.forget_answers()

    def forget_answers(self) -> None:
        self._answers.clear()

    def remembered(self, method: Callable[[], Floats | None]) -> Floats:
        """`numbers`, worked out once however many agents ask before the policy learns more."""
        if method.__name__ not in self._answers:
            self._answers[method.__name__] = self.numbers(method)
        return self._answers[method.__name__]

    def numbers(self, method: Callable[..., Floats | None], *arguments: Any, otherwise: float = np.nan) -> Floats:
        """What one of the policy's optional methods gives for each consumer."""
        values = self.call(method, *arguments)
        if values is None:
            return np.full(self.known.size, otherwise)
        column = self._column(values, method.__name__)
        if column.dtype.kind not in "biuf":
            raise self._fault(f"{method.__name__}() returned {column.dtype} values. Return numbers.")
        return column.astype(float, copy=False)

    def _column(self, values: Any, method: str) -> NDArray[Any]:
        try:
            column = np.asarray(values)
        except ValueError:
            column = np.asarray(None)
        if column.shape != (self.known.size,):
            found = f"shape {column.shape}" if column.ndim else shown(values)
            hint = f"Return one value for each consumer: shape ({self.known.size},)."
            raise self._fault(f"{method}() returned {found}. {hint}")
        return column


def describe_fault(error: BaseException) -> str:
    """An exception in a user's code, with the line of that code which led to it."""
    return f"{type(error).__name__}: {error}{line_of_fault(error)}"


def line_of_fault(error: BaseException) -> str:
    """In brackets, after a space. It is empty if no code of a user's was running."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(frame.filename)]
    if not frames:
        return ""
    file = Path(frames[-1].filename).name.replace("<dynamic-code>", "the plug-in")
    return f" ({file}, line {frames[-1].lineno})"


def _is_users(filename: str) -> bool:
    libraries = [Path(np.__file__).parents[1], Path(traceback.__file__).parent]
    if filename.startswith("<"):
        return filename == "<dynamic-code>"  # what cloudpickle calls a plug-in that was sent to a worker
    return not any(map(Path(filename).is_relative_to, [*FOLDERS, *libraries]))
