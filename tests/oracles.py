"""Slow and plain ways to the same answers. They share no code with the product, but for random numbers."""

import numpy as np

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


def plain_loop(population, decide, discount, periods):
    """Each consumer's cost, targeted offers and violations, with an exact Bayesian belief.

    `decide(row, belief)` gives the offer.
    """
    cohort, totals = population.draw(), []
    luck = {
        purpose: [Luck(population.seed, 0, purpose).draw(cohort.key, t) for t in range(periods)]
        for purpose in ("initial", "cost", "signal", "move")
    }
    for i in range(cohort.size):
        belief, total, targeted, violations = cohort.initial[:, i], 0.0, 0, 0
        state = pick(belief, luck["initial"][0][i])
        for t in range(periods):
            number = decide(i, belief)
            offer, chain = cohort.menu[number], cohort.transition(number)[..., i]
            cost = offer.costs[state].quantile(np.array([luck["cost"][t][i]]))
            total += discount**t * cost[0]
            targeted, violations = targeted + (number > 0), violations + (number > 0 and state > 0)
            if offer.signal:
                likelihood = np.array(offer.signal)[:, pick(offer.signal[state], luck["signal"][t][i])]
            else:
                likelihood = np.array([one.atoms.get(cost[0], 0) or one.density(cost)[0] for one in offer.costs])
            belief = (belief * likelihood / (belief @ likelihood)) @ chain
            state = pick(chain[state], luck["move"][t][i])
        totals.append((total, targeted, violations))
    return np.array(totals)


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
