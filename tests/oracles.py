"""Slow and plain ways to the same answers. They share no code with the product, but for drawing."""

from functools import cache

import numpy as np

from sim import Feedback
from sim.luck import Luck


def two_state_optimum(a, s, costs, discount, after=None, longest=3000):
    """The costs of targeting and of waiting at a belief, from every waiting time in extended precision."""
    a, s, discount = (np.longdouble(x) for x in (a, s, discount))
    generic, normal, alerted = (np.longdouble(cost) for cost in costs)
    restarts = [np.longdouble(p) for p in after or (a, s)]
    n = np.arange(longest)
    weight, powers, never = discount**n, (s - a) ** n, generic / (1 - discount)

    def beliefs(p):
        return powers * p + a * np.concatenate([[0], np.cumsum(powers)[:-1]])

    def plans(p, values):
        chance = beliefs(p)
        then = (1 - chance) * (normal + discount * values[0]) + chance * (alerted + discount * values[1])
        return np.append(never * (1 - weight) + weight * then, never)

    values = np.array([never, never])
    for _ in range(60):
        system, right = np.eye(2, dtype=np.longdouble), np.array([never, never])
        for row, p in enumerate(restarts):
            if (wait := plans(p, values).argmin()) < longest:
                chance = beliefs(p)[wait]
                system[row] -= weight[wait] * discount * np.array([1 - chance, chance])
                right[row] = plans(p, [0, 0])[wait]
        (w, x), (y, z) = system
        previous, values = (
            values,
            np.array([z * right[0] - x * right[1], w * right[1] - y * right[0]]) / (w * z - x * y),
        )
        if (values == previous).all():
            break
    return lambda p: (float((costs := plans(np.longdouble(p), values))[0]), float(costs[1:].min()))


def value_iteration(generic, targeted, cost, discount, belief):
    """The optimal cost when the targeted offer reveals the state, over every belief that can be reached."""
    depth = int(np.log(1e-13) / np.log(discount)) + 1
    beliefs = [np.vstack([targeted, belief])]
    for _ in range(depth):
        beliefs.append(beliefs[-1] @ generic)
    beliefs = np.array(beliefs)
    values = np.zeros(beliefs.shape[:2])
    for _ in range(depth):
        targeting = beliefs @ (cost[1] + discount * values[0, :-1])
        values = np.minimum(targeting, beliefs @ cost[0] + discount * np.vstack([values[1:], values[-1:]]))
    return values[0, -1]


def pick(chances, luck):
    """Low luck selects the last outcome."""
    for outcome in reversed(range(len(chances))):
        if (luck := luck - chances[outcome]) < 0:
            return outcome
    return 0


def plain_loop(population, decide, discount, periods, scares=(), retailer=None):
    """Each consumer's cost, targeted offers and violations; and by period, the offers and the exact Bayesian beliefs.

    `decide(row, belief)` gives the offer. Or else a started policy is the `retailer`, and is told all that happens.
    """
    people = [population.select(range(row, row + 1)).draw() for row in range(population.size)]
    keys, everyone = np.concatenate([one.key for one in people]), range(population.size)
    names, states = population.menu.names, len(population.states)

    def luck(purpose, period=0):
        return Luck(population.seed, 0, purpose).draw(keys, period)

    belief = [one.initial[:, 0].copy() for one in people]
    state = [pick(own, number) for own, number in zip(belief, luck("initial"), strict=True)]
    totals, offers, beliefs = np.zeros((population.size, 3)), [], []
    for t in range(periods):
        for number, scare in enumerate(one for one in scares if one.at == t):
            into = population.states.index(scare.state) if scare.state else states - 1
            homes = [population.segments[one.segment[0]].name for one in people]
            chance = np.array([scare.alert * (scare.segments is None or home in scare.segments) for home in homes])
            for i, lot in enumerate(luck(f"scare {number}", t)):
                state[i] = max(state[i], into) if lot < chance[i] else state[i]
                for calmer in range(into if scare.announced else 0):
                    belief[i][into] += belief[i][calmer] * chance[i]
                    belief[i][calmer] *= 1 - chance[i]
            if scare.announced and retailer:
                retailer.announce(chance, into)
        beliefs.append([1 - own[0] for own in belief])
        sent = np.array([decide(i, belief[i]) for i in everyone] if retailer is None else retailer.choose(t))
        sent = sent * (len(names) - 1) if sent.dtype == bool else sent.astype(int)
        _keep_caps(sent, population.menu.offers, retailer, luck("cap", t))
        offers.append(sent)
        seen, signals, told = np.full(len(people), np.nan), np.full(len(people), -1), np.full(len(people), -1)
        draws = zip(luck("cost", t), luck("signal", t), luck("move", t), strict=True)
        for i, (for_cost, for_signal, for_move) in enumerate(draws):
            offer, chain = people[i].menu[sent[i]], people[i].transition(sent[i])[..., 0]
            cost = offer.costs[state[i]].quantile(np.array([for_cost]))
            totals[i] += discount**t * cost[0], sent[i] > 0, sent[i] > 0 and state[i] > 0
            told[i] = state[i] if sent[i] else -1
            if offer.signal:
                signals[i] = pick(offer.signal[state[i]], for_signal)
                likelihood = np.array(offer.signal)[:, signals[i]]
            else:
                seen[i] = cost[0]
                likelihood = np.array([one.atoms.get(cost[0], 0) for one in offer.costs], dtype=float)
                likelihood = likelihood if likelihood.any() else np.array([one.density(cost)[0] for one in offer.costs])
            # After a scare that was not announced, a response may be one that the belief rules out.
            posterior = belief[i] * likelihood if belief[i] @ likelihood > 0 else likelihood
            belief[i], state[i] = posterior / posterior.sum() @ chain, pick(chain[state[i]], for_move)
        if retailer:
            told = told.astype(np.int8) if retailer.is_told_state else None
            retailer.observe(Feedback(sent.astype(np.uint8), seen, signals.astype(np.int8), told))
    return totals, np.array(offers), np.array(beliefs)


def _keep_caps(sent, offers, retailer, lots):
    for number, offer in enumerate(offers):
        if offer.cap is None:
            continue
        ranks, second = retailer.priority(), retailer.second_choice()
        applicants = [i for i in range(sent.size) if sent[i] == number]
        applicants.sort(key=lambda i: (0 if ranks is None else ranks[i], lots[i]), reverse=True)
        for i in applicants[int(offer.cap * sent.size + 1e-9) :]:
            sent[i] = 0 if second is None or offers[second[i]].cap is not None else second[i]


def backward_induction(initial, chains, cost, signals, discount, periods):
    """The least expected cost of a run, over every offer and every signal in every period.

    `signals` has a state × signal matrix for each offer. Chances are not rescaled, so costs come out weighted.
    """

    @cache
    def least(left, chances):
        if not left or not any(chances):
            return 0.0
        weights = np.array(chances)
        return min(
            weights @ own
            + discount * sum(least(left - 1, tuple((weights * column) @ chain)) for column in np.transpose(matrix))
            for own, chain, matrix in zip(cost, chains, signals, strict=True)
        )

    return least(periods, tuple(initial))


def expected_cost_by_tree(initial, chains, cost, discount, periods, decide, believed=None):
    """Expected cost by following every history, where the last offer reveals the state."""
    believed_initial, believed_chains = believed or (initial, chains)

    def go(period, chances, belief):
        if period == periods:
            return 0.0
        offer = decide(belief)
        if offer == 0:
            return chances @ cost[0] + discount * go(period + 1, chances @ chains[0], belief @ believed_chains[0])
        later = [go(period + 1, chains[1][k], believed_chains[1][k]) for k in range(len(chances))]
        return chances @ (cost[1] + discount * np.array(later))

    return go(0, initial, believed_initial)
