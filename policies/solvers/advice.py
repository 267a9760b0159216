"""An optimal policy in words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from policies.solvers import waiting
from policies.solvers.countdown import CountdownSolution
from policies.solvers.point_based import search
from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort


def from_waits(solved: waiting.WaitingSolution, cohort: Cohort, states: Sequence[str]) -> tuple[str, ...]:
    def plan(belief: Floats, again: bool) -> str:
        _, (wait,), (offer,) = solved.plan(belief)
        return _plan(wait, offer, cohort.menu.names, again=again)

    later = [
        f"After {response}, {plan(cohort.transition(offer)[state], again=True)}."
        for offer, state, response in _responses(solved.offers, cohort, states)
    ]
    return (f"At the start, {plan(cohort.initial, again=False)}.", *later)


def from_countdown(solved: CountdownSolution, cohort: Cohort, states: Sequence[str]) -> tuple[str, ...]:
    """A line for each response and each stretch of periods in which the same plan follows it."""
    periods = solved.horizon.periods

    def plan(left: int, number: int) -> str:
        wait, offer = solved.waits.wait[left, number, 0], solved.waits.offer[left, number, 0]
        return _plan(waiting.NEVER if wait == periods else wait, offer, cohort.menu.names, again=number > 0)

    advice = [f"At the start, {plan(periods, 0)}."]
    for number, (_, _, response) in enumerate(_responses(solved.offers, cohort, states), 1):
        for words, stretch in groupby(range(periods - 1), key=lambda period: plan(periods - period - 1, number)):
            first, *others = stretch
            when = f"periods {first} to {others[-1]}" if others else f"period {first}"
            advice.append(f"After {response} in {when}, {words}.")
    return tuple(advice)


def _plan(wait: int, offer: int, names: Sequence[str], *, again: bool) -> str:
    is_repeat = again and len(names) == 2 and offer == 1
    if wait == waiting.NEVER:
        return f"send only {names[0]} offers{' from then on' if again else ''}"
    if wait == 0:
        return f"send a {names[offer]} offer{' again' if is_repeat else ''}"
    then = "try again" if is_repeat else f"send a {names[offer]} offer"
    return f"send {wait} {names[0]} offer{'s' if wait > 1 else ''}, then {then}"


def _responses(offers: Integers, cohort: Cohort, states: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    """Each revealing offer and state, with their response in words."""
    is_plain = len(offers) == 1 and len(states) == 2 and cohort.mean_cost[1, 0] < cohort.mean_cost[1, 1]
    for offer in offers:
        for state, name in enumerate(states):
            plain = "a bad response" if state else "a good response"
            yield offer, state, plain if is_plain else f"a {cohort.menu.names[offer]} offer finds the consumer {name}"


def from_beliefs(solved: search.Bounded, cohort: Cohort, states: Sequence[str]) -> tuple[str, ...]:
    names, policy = cohort.menu.names, solved.controller
    advice = [f"At the start, send a {names[policy.choose(cohort.initial.T.copy())[0]]} offer."]
    if len(solved.controllers) > 1:
        advice.append("What follows holds in the first period, and changes as the end nears.")
    if len(states) == 2:
        edges, offers = search.intervals(policy)
        return (
            *advice,
            *(
                f"While the belief in {states[1]} is from {low:.4f} to {high:.4f}, send {names[offer]} offers."
                for low, high, offer in zip([0, *edges], [*edges, 1], offers, strict=True)
            ),
        )
    sure = policy.offers[policy.vectors.argmin(axis=0)]
    advice += [
        f"If sure that the consumer is {state}, send a {names[o]} offer." for state, o in zip(states, sure, strict=True)
    ]
    return (*advice, "In between, the offer depends on the whole belief, which `recommend` works out from a log.")
