"""An optimal policy in words."""

from collections.abc import Sequence

from policies.solvers.plans import Wait
from policies.solvers.point_based import search
from sim.consumers.cohort import Cohort


def from_waits(waits: Sequence[Wait], cohort: Cohort, states: Sequence[str]) -> tuple[str, ...]:
    telling = {row["after"] for row in waits} - {None}
    is_plain = len(telling) == 1 and len(states) == 2 and cohort.mean_cost[1, 0] < cohort.mean_cost[1, 1]

    def when(row: Wait) -> str:
        if row["after"] is None:
            return "At the start"
        plain = "a good response" if row["state"] == states[0] else "a bad response"
        response = plain if is_plain else f"a {row['after']} offer finds the consumer {row['state']}"
        first, last = row["first_period"], row["last_period"]
        periods = "" if first is None else f" in period {first}" if first == last else f" in periods {first} to {last}"
        return f"After {response}{periods}"

    advice = tuple(f"{when(row)}, {_plan(row, cohort.menu.names)}." for row in waits)
    if waits[0]["wait"] is None and any(row["wait"] is not None for row in waits):
        return *advice, "So a newcomer is never tried, and the rest is for those whose responses you already have."
    return advice


def _plan(row: Wait, names: Sequence[str]) -> str:
    wait, offer, is_later = row["wait"], row["offer"], row["after"] is not None
    is_repeat = is_later and len(names) == 2 and offer == names[1]
    if wait is None:
        return f"send only {names[0]} offers{' from then on' if is_later else ''}"
    if wait == 0:
        return f"send a {offer} offer{' again' if is_repeat else ''}"
    then = "try again" if is_repeat else f"send a {offer} offer"
    return f"send {wait} {names[0]} offer{'s' if wait > 1 else ''}, then {then}"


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
