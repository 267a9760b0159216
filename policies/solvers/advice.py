"""An optimal policy in words."""

from collections.abc import Sequence

from policies.solvers import waiting
from policies.solvers.point_based import search
from sim.arrays import Floats
from sim.consumers.cohort import Cohort


def from_waits(solved: waiting.WaitingSolution, cohort: Cohort, states: Sequence[str]) -> tuple[str, ...]:
    names = cohort.menu.names

    def plan(belief: Floats, again: bool) -> str:
        _, (wait,), (offer,) = solved.plan(belief)
        is_repeat = again and len(names) == 2 and offer == 1
        if wait == waiting.NEVER:
            return f"send only {names[0]} offers{' from then on' if again else ''}"
        if wait == 0:
            return f"send a {names[offer]} offer{' again' if is_repeat else ''}"
        then = "try again" if is_repeat else f"send a {names[offer]} offer"
        return f"send {wait} {names[0]} offer{'s' if wait > 1 else ''}, then {then}"

    advice = [f"At the start, {plan(cohort.initial, again=False)}."]
    is_plain = len(solved.offers) == 1 and len(states) == 2 and cohort.mean_cost[1, 0] < cohort.mean_cost[1, 1]
    for offer in solved.offers:
        for state, state_name in enumerate(states):
            response = f"a {names[offer]} offer finds the consumer {state_name}"
            if is_plain:
                response = "a bad response" if state else "a good response"
            advice.append(f"After {response}, {plan(cohort.transition(offer)[state], again=True)}.")
    return tuple(advice)


def from_beliefs(solved: search.Bounded, cohort: Cohort, states: Sequence[str]) -> tuple[str, ...]:
    names, policy = cohort.menu.names, solved.controller
    advice = [f"At the start, send a {names[policy.choose(cohort.initial.T.copy())[0]]} offer."]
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
