"""Consumers who bluff, and a retailer who responds. The numbers are invented. See docs/extend/strategic.md.

Run this file to play the game, or give it to `couponsim run` or `couponsim explore` with --plugin.
"""

from statistics import fmean
from typing import ClassVar, NamedTuple

import numpy as np

from couponsim import Chain, Cooldown, Feedback, InputError, Lazy, Market, Mechanism, Offer, People, Population, Segment

EFFORT = 0.1  # what one bluff costs a consumer
HABITS = {"honest": (0, 0), "feign": (1, 0), "hide": (0, 1)}  # the shares who feign and hide, if all have the habit
# A pause is the number of generic offers after a bad response, so “pause 0” ignores responses.
RULES = {"never target": Lazy()} | {f"pause {wait}": Cooldown(wait) for wait in range(7)}


class Bluffing(Mechanism):
    """Some consumers feign being Alerted, and others hide it. They change what the retailer sees, not what it pays."""

    local = True  # each consumer depends on that consumer alone
    counted_in_results: ClassVar[dict[str, str]] = {
        "bluffs": "How often a consumer misled the retailer, by feigning being Alerted or by hiding it."
    }

    def __init__(
        self, feign: float = 0.25, hide: float = 0.25, normal_cost: float = 1, alerted_cost: float = 12
    ) -> None:
        if min(feign, hide) < 0 or feign + hide > 1:
            raise InputError("the shares `feign` and `hide` must be at least 0, and add up to at most 1.")
        self.feign = feign
        self.hide = hide
        self.normal_cost = normal_cost
        self.alerted_cost = alerted_cost

    def start(self, people: People) -> None:
        lot = people.luck()  # used from both ends, so that a change in one share leaves the other's members alone
        self.feigns = lot < self.feign
        self.hides = lot >= 1 - self.hide

    def report(self, people: People, feedback: Feedback) -> None:
        # Only the response to a targeted offer shows the state, so there is nothing else to lie about.
        is_seen = people.active & people.targeted & ~np.isnan(feedback.cost)
        is_feigning = is_seen & self.feigns & ~people.alerted
        is_hiding = is_seen & self.hides & people.alerted
        feedback.cost[is_feigning] = self.alerted_cost
        feedback.cost[is_hiding] = self.normal_cost
        people.counts["bluffs"][is_feigning | is_hiding] += 1


class Group(NamedTuple):
    name: str
    share: float
    gain_if_normal: float  # from a targeted offer in place of a generic one
    gain_if_alerted: float


class Position(NamedTuple):
    rule: str
    habits: tuple[str, ...]  # one for each group


Outcomes = dict[tuple[str, str], dict[str, float]]  # by rule and habit: a consumer's mean totals


def simulate(population: Population, discount: float, periods: int) -> Outcomes:
    """Every rule against every habit. The markets share a population, and so their luck."""
    outcomes: Outcomes = {}
    for rule, policy in RULES.items():
        for habit, shares in HABITS.items():
            market = Market(population, policy, discount, periods, mechanisms=[Bluffing(*shares)])
            market.run()
            totals = market.totals()
            outcomes[rule, habit] = {name: totals[name].mean() for name in ("cost", "targeted", "violations", "bluffs")}
    return outcomes


class Game(NamedTuple):
    outcomes: Outcomes
    groups: list[Group]

    def payoff(self, group: Group, rule: str, habit: str) -> float:
        mean = self.outcomes[rule, habit]
        while_normal = group.gain_if_normal * (mean["targeted"] - mean["violations"])
        while_alerted = group.gain_if_alerted * mean["violations"]
        return while_normal + while_alerted - EFFORT * mean["bluffs"]

    def cost(self, rule: str, habits: tuple[str, ...]) -> float:
        """Consumers do not affect each other, so a mixed market costs the weighted mean of unmixed ones."""
        costs = [self.outcomes[rule, habit]["cost"] for habit in habits]
        return fmean(costs, weights=[group.share for group in self.groups])

    def retailer_responds(self, now: Position) -> Position:
        rules = [now.rule, *RULES]  # the first wins a tie, so nobody changes for nothing
        return Position(min(rules, key=lambda rule: self.cost(rule, now.habits)), now.habits)

    def consumers_respond(self, now: Position) -> Position:
        def best_habit(group: Group, present: str) -> str:
            return max([present, *HABITS], key=lambda habit: self.payoff(group, now.rule, habit))

        return Position(now.rule, tuple(map(best_habit, self.groups, now.habits)))


def play(game: Game) -> None:
    """Both sides respond in turn until a position comes back, as one must: there are only so many."""
    now = Position("never target", ("honest",) * len(game.groups))
    positions: list[Position] = []  # at the start of each round
    costs: list[float] = []  # after each turn, so two for each round
    while now not in positions:
        positions.append(now)
        now = game.retailer_responds(now)
        costs.append(game.cost(*now))
        now = game.consumers_respond(now)
        costs.append(game.cost(*now))
        habits = ", ".join(f"{group.name} {habit}" for group, habit in zip(game.groups, now.habits, strict=True))
        print(f"{len(positions)}. Retailer: {now.rule} ({costs[-2]:.2f}). Consumers: {habits} ({costs[-1]:.2f}).")
    first_repeated = positions.index(now)
    length = len(positions) - first_repeated
    print(f"Play settles at “{now.rule}”." if length == 1 else f"Play cycles through the last {length} rounds.")
    cost = fmean(costs[2 * first_repeated :])
    honest_cost = costs[0]  # its first turn was a best response to honest consumers
    print(f"Bluffing costs the retailer {cost - honest_cost:.2f} per consumer: {cost:.2f} against {honest_cost:.2f}.")


def main() -> None:
    everyone = Segment("everyone", 20_000, Chain(become_alerted=0.05, stay_alerted=0.55))
    population = Population([everyone], [Offer("generic", cost=3), Offer("targeted", cost=[1, 12])])
    outcomes = simulate(population, discount=0.95, periods=52)
    print("In brackets is the retailer's cost per consumer after each turn.")
    for private_share in (0.1, 0.4):
        groups = [
            Group("Private", private_share, gain_if_normal=-1, gain_if_alerted=-3),
            Group("Thrifty", 0.2, gain_if_normal=2, gain_if_alerted=1),
            Group("Ordinary", 0.8 - private_share, gain_if_normal=1, gain_if_alerted=-3),
        ]
        print(f"If {private_share:.0%} of consumers are Private:")
        play(Game(outcomes, groups))


if __name__ == "__main__":
    main()
