"""Invented scenarios that cross the features at random, and every built-in policy to run on them."""

import copy

import numpy as np

from policies.registry import BUILT_IN

_ROUGH = {"points": 12, "representatives": 2, "audit": 0}
_OPTIONS = {
    "optimal": _ROUGH,
    "whittle": _ROUGH,
    "threshold": {"threshold": 0.37},
    "learning": {"types": 3, "points": 12},
    "social-learning": {"types": 3, "points": 12},
}
POLICIES = {name: {"use": name, **_OPTIONS.get(name, {})} for name in BUILT_IN}
POLICIES["optimal for the run"] = POLICIES["optimal"] | {"horizon": "run"}


def random_scenario(
    seed, policy, *, consumers=12, alike=None, caps=True, scares=True, noise=True, own_costs=True, knows=None
):
    """Two segments. Their consumers are all `alike`, or each is drawn. A flag allows a feature; luck picks it."""
    rng, entry = np.random.default_rng(seed), dict(POLICIES[policy])
    states = 2 if policy in ("bayes-mean", "bayes-map") else int(rng.choice([2, 2, 3]))
    names = ["generic", "middle", "targeted"] if rng.random() < 0.3 else ["generic", "targeted"]
    alike = rng.random() < 0.5 if alike is None else alike

    def shares(size, heavy):
        chances = rng.dirichlet(np.ones(size) + 5 * np.eye(size)[heavy]).round(3)
        chances[heavy] = round(chances[heavy] + 1 - chances.sum(), 3)
        return chances.tolist()

    def chain():
        calm = [0.9, *shares(states - 1, 0)]
        rows = [[0.9, *(round(0.1 * one, 4) for one in calm[1:])], *(shares(states, k) for k in range(1, states))]
        return {"transition": rows} | ({} if alike else {"concentration": 20})

    def offer(number):
        means = np.sort([rng.uniform(0, 2), *rng.uniform(6, 14, states - 1)]).round(2).tolist()
        if number == 0:
            return {"cost": 4} if rng.random() < 0.8 else {"cost": [4 + k / 2 for k in range(states)]}
        kind = rng.choice(["fixed", "fixed", "normal", "uniform", "values", "signal"]) if noise else "fixed"
        if kind == "signal":
            return {"cost": means, "signal": [shares(3, k) for k in range(states)]}
        values = [0, 6, 14]
        costs = {
            "fixed": means,
            "normal": [{"normal": [mean, 3]} for mean in means],
            "uniform": [{"uniform": [mean - 4, mean + 4]} for mean in means],
            "values": [{"values": values, "probabilities": shares(3, min(2 * k, 2))} for k in range(states)],
        }
        return {"cost": costs[kind]}

    offers, segments = {name: offer(number) for number, name in enumerate(names)}, []
    for name in ("calm", "wary"):
        segment = {"name": name, "consumers": consumers, **chain()}
        segment["after"] = {one: chain() for one in names if rng.random() < 0.3}
        if rng.random() < 0.4:
            segment["initial"] = shares(states, 0)
        segments.append(segment)
    if rng.random() < 0.2 and own_costs:
        segments[1]["costs"] = {"generic": 5}
    if rng.random() < 0.35 and caps:
        offers["targeted"]["cap"] = 0.4
    events = [{"at": int(at), "alert": 0.3, "announced": bool(rng.random() < 0.7)} for at in rng.integers(0, 7, 2)]
    events[1]["segments"] = ["wary"]
    usual = ["segment", "population"] if "learning" in policy else ["individual", "individual", "segment", "population"]
    entry["knows"] = str(rng.choice(knows or usual))
    return {
        "discount": float(rng.choice([0.7, 0.9, 1])),
        "periods": 8,
        "seed": int(seed),
        "replications": 1,
        "states": ["Normal", "Uneasy", "Alerted"][:states],
        "policies": [entry],
        "offers": offers,
        "segments": segments,
        "events": events if rng.random() < 0.5 and scares else [],
    }


def with_things_that_take_time(scenario, *, word_of_mouth=True, changes=True, budget=True):
    """The scenario with some of delays, leaving, arrivals, changes, seasons, a budget and word of mouth."""
    rng, other = np.random.default_rng([scenario["seed"], 1]), copy.deepcopy(scenario)
    offers, mechanisms = other["offers"], []

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    if rng.random() < 0.6:
        offers["targeted"]["delay"] = one_of(
            1, 2, 3, {"uniform": [0, 3]}, {"values": [1, 4], "probabilities": [0.5, 0.5]}
        )
        offers["generic"]["delay"] = one_of(0, 0, 1)
    if rng.random() < 0.5:
        mechanisms.append({"use": "leaving", "after_violation": 0.4, "anyway": one_of(0, 0.05), "cost": one_of(2, 7)})
    if rng.random() < 0.4:
        other["segments"][rng.integers(2)]["arrives"] = one_of(2, {"uniform": [0, 5]})
    if rng.random() < 0.3:
        mechanisms.insert(0, {"use": "seasons", "factors": [1, 0.5, 2], "length": one_of(1, 2)})
    if rng.random() < 0.3 and budget:
        offers["targeted"]["price"] = 0.1
        each_period = 0.03 * sum(segment["consumers"] for segment in other["segments"])
        mechanisms.insert(
            0, one_of({"amount": each_period, "per": "period"}, {"amount": 8 * each_period}) | {"use": "budget"}
        )
    if rng.random() < 0.2:
        offers["targeted"]["at_most"] = {"sends": 2, "periods": 3}
    chain = other["segments"][1]["transition"]
    possible = [{"segments.calm.transition": chain}, {"offers.targeted.cap": 0.25}, {"segments.calm.costs.generic": 6}]
    for settings in [*possible, {"offers.targeted.hidden_cost": 2}]:
        if rng.random() < 0.3 and changes:
            at = int(rng.integers(6))
            ends = one_of({}, {"until": at + 2})
            other["events"].append({"at": at, "set": settings, "announced": one_of(True, True, False), **ends})
    if rng.random() < 0.25 and word_of_mouth:
        mechanisms.append({"use": "word-of-mouth", "chance": 0.3})
        other["network"] = {"kind": "random", "friends": 3}
    return other | {"mechanisms": mechanisms}
