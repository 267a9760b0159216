"""An optimal policy as plain data, which JSON and pandas can hold."""

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import TypedDict

from policies.solvers import waiting
from policies.solvers.countdown import CountdownSolution
from policies.solvers.point_based.search import Bounded
from sim.consumers.cohort import Cohort


class Wait(TypedDict):
    """Once the offer `after` has found the consumer in `state`, send the first offer `wait` times and then `offer`.

    `after` and `state` are None at the start, and `wait` and `offer` for never. In a run that ends, the row holds
    where `after` was sent from `first_period` to `last_period`. Otherwise those are None.
    """

    after: str | None
    state: str | None
    first_period: int | None
    last_period: int | None
    wait: int | None
    offer: str | None


class Vector(TypedDict):
    """A plan that begins with `offer`, and its expected `cost` from each state. `period` is None for all periods."""

    period: int | None
    offer: str
    cost: list[float]


def of_waiting(solved: waiting.WaitingSolution, cohort: Cohort, states: Sequence[str]) -> Iterator[Wait]:
    for start in [None, *product(solved.offers, range(len(states)))]:
        belief = cohort.initial if start is None else cohort.transition(start[0])[start[1]]
        _, (wait,), (offer,) = solved.plan(belief)
        yield _wait(cohort, states, start, (None, None), wait, offer)


def of_countdown(solved: CountdownSolution, cohort: Cohort, states: Sequence[str]) -> Iterator[Wait]:
    """A row for each response and each stretch of periods in which the same plan follows it."""
    periods = solved.horizon.periods

    def plan(left: int, number: int) -> tuple[int, int]:
        wait = solved.wait[0, left, number]
        return waiting.NEVER if wait == periods else wait, solved.offer[0, left, number]

    yield _wait(cohort, states, None, (None, None), *plan(periods, 0))
    for number, start in enumerate(product(solved.offers, range(len(states))), 1):
        for same, group in groupby(range(periods - 1), key=lambda period: plan(periods - period - 1, number)):
            stretch = list(group)
            yield _wait(cohort, states, start, (stretch[0], stretch[-1]), *same)


def _wait(
    cohort: Cohort,
    states: Sequence[str],
    start: tuple[int, int] | None,
    stretch: tuple[int | None, int | None],
    wait: int,
    offer: int,
) -> Wait:
    names, is_never = cohort.menu.names, wait == waiting.NEVER
    return Wait(
        after=None if start is None else names[start[0]],
        state=None if start is None else states[start[1]],
        first_period=stretch[0],
        last_period=stretch[1],
        wait=None if is_never else int(wait),
        offer=None if is_never else names[offer],
    )


def vectors(solved: Bounded, cohort: Cohort, *, is_endless: bool) -> Iterator[Vector]:
    for period, controller in enumerate(solved.controllers):
        for cost, offer in zip(controller.vectors.tolist(), controller.offers, strict=True):
            yield Vector(period=None if is_endless else period, offer=cohort.menu.names[offer], cost=cost)
