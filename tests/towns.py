"""Word of mouth in plain NumPy, with none of couponsim's code: a simulation, simple policies, and an exact case.

Costs are (3, 1, 12) and the discount is 0.95.
"""

from functools import cache
from itertools import product

import numpy as np

CHAINS = {"relaxed": (0.03, 0.65, 0.5), "wary": (0.07, 0.8, 0.3), "guarded": (0.16, 0.92, 0.2)}  # and its share
DISCOUNT = 0.95
PERIODS = 120
_PRICES = (0, 1, 2, 4, 6, 9, 13, 20, 30, 50)


def scenario(consumers=5000, chance=0.1, **keys):
    segments = [
        {"name": name, "consumers": round(share * consumers), "become_alerted": become, "stay_alerted": stay}
        for name, (become, stay, share) in CHAINS.items()
    ]
    return {
        "discount": DISCOUNT,
        "periods": PERIODS,
        "policies": ["social", "optimal", "lazy"],
        "mechanisms": [{"use": "word-of-mouth", "chance": chance}],
        "network": {"kind": "small-world"},
        "offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12]}},
        "segments": segments,
        "output": {"frontier": False},
    } | keys


@cache
def threshold_at(become, stay, price):
    """By value iteration on a grid of beliefs."""
    beliefs = np.linspace(0, 1, 501)
    value = np.zeros(beliefs.size)
    for _ in range(300):
        if_normal, if_alerted = DISCOUNT * np.interp([become, stay], beliefs, value) + [1, 12 + price]
        sending = if_normal + beliefs * (if_alerted - if_normal)
        waiting = 3 + DISCOUNT * np.interp(become + beliefs * (stay - become), beliefs, value)
        value = np.minimum(sending, waiting)
    return max(beliefs[sending <= waiting], default=-1)


class Town:
    def __init__(self, population, chance):
        cohort = population.draw()
        self.become = cohort.become_alerted
        self.stay = cohort.stay_alerted
        self.tellers, self.listeners = population.friends.nonzero()
        self.chance = chance

    def thresholds(self, prices=0):
        return np.array([threshold_at(*own) for own in np.broadcast(self.become, self.stay, prices)])

    def run(self, thresholds, seed, *, hears=False):
        """The cost per consumer, and the alerts per consumer that friends caused. Each story gets a roll of its own."""
        rng = np.random.default_rng(seed)
        size = self.become.size
        belief = self.become / (self.become + 1 - self.stay)
        alerted = rng.random(size) < belief
        cost = alerts = 0
        for period in range(PERIODS):
            targeted = belief <= thresholds
            violated = targeted & alerted
            cost += DISCOUNT**period * (3 - 2 * targeted + 11 * violated).mean()
            hearing = self.listeners[violated[self.tellers]]
            belief[targeted] = alerted[targeted]
            belief = self.become * (1 - belief) + self.stay * belief
            if hears:
                belief = 1 - (1 - belief) * (1 - self.chance) ** np.bincount(hearing, minlength=size)
            alerted = rng.random(size) < np.where(alerted, self.stay, self.become)
            before = alerted.sum()
            alerted[hearing[rng.random(hearing.size) < self.chance]] = True
            alerts += (alerted.sum() - before) / size
        return cost, alerts

    def cost(self, thresholds, seeds, **how):
        return np.mean([self.run(thresholds, seed, **how)[0] for seed in seeds])

    def best_saving(self, seeds=range(8)):
        """With or without hearing, and at the best flat price or price per friend, which is chosen on other luck."""
        friends = np.bincount(self.tellers, minlength=self.become.size).clip(0, 40)
        savings = []
        for hears, weight in ((False, 1), (True, friends / 8)):
            tried = [self.thresholds(price * weight) for price in _PRICES]
            best = min(tried, key=lambda one, hears=hears: self.cost(one, (100, 101), hears=hears))
            savings.append(3 * (1 - DISCOUNT**PERIODS) / (1 - DISCOUNT) - self.cost(best, seeds, hears=hears))
        return max(savings)


def cost_of_couples(become, stay, chance):
    """Exactly, for each of two friends who are always targeted, by the chain of their two states together."""
    pairs = list(product((0, 1), repeat=2))

    def step(own, partners, to):
        stays_calm = (1 - (stay if own else become)) * (1 - chance * partners)
        return 1 - stays_calm if to else stays_calm

    moves = np.array([[step(a, b, c) * step(b, a, d) for c, d in pairs] for a, b in pairs])
    alone = np.array([1 - stay, become]) / (1 - stay + become)
    costs = [(2 + 11 * (a + b)) / 2 for a, b in pairs]
    return np.outer(alone, alone).ravel() @ np.linalg.solve(np.eye(4) - DISCOUNT * moves, costs)
