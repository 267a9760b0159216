"""Mechanisms and metrics as a user would write them."""

import numpy as np

from couponsim import BeliefPolicy, Consumer, Mechanism, Metric, ThresholdRule


class Grudges(Mechanism):
    """Consumers who have been violated a few times stay Alerted."""

    local = True

    def __init__(self, after=3):
        self.after = after

    def move(self, people):
        people.next_state[people.violations >= self.after] = 1


class Grudging(Consumer):
    """The same, one agent at a time."""

    after = 3

    def move(self, offer):
        return 1 if self.violations >= self.after else super().move(offer)


class Budget(Mechanism):
    """The first consumers get the targeted offers, until they have run out."""

    def __init__(self, offers=1000):
        self.offers = offers

    def restrict(self, people):
        people.offer[people.targeted.cumsum() > self.offers] = 0
        self.offers -= np.count_nonzero(people.offer)


class Headlines(Mechanism):
    """In each period a story may Alert everyone. The first consumer's luck decides."""

    def __init__(self, chance=0.2):
        self.chance = chance

    def before(self, people):
        if people.luck()[0] < self.chance:
            people.state[:] = 1


class Idle(Mechanism):
    """Reads and writes back everything that it may change."""

    local = True

    def before(self, people):
        people.state = people.state + 0
        people.active &= True

    def restrict(self, people):
        people.offer *= 1

    def respond(self, people):
        return people.cost * 1

    def report(self, people, feedback):
        feedback.cost = feedback.cost + 0

    def move(self, people):
        people.next_state[:] = people.next_state


class PeriodsAlerted(Metric):
    """How many periods a consumer spends Alerted."""

    def start(self, people):
        self.count = np.zeros(people.size)

    def record(self, people):
        self.count += people.alerted

    def result(self):
        return self.count


def policy_with(tracker):
    """It always targets, and keeps its belief with that class."""

    class Own(BeliefPolicy):
        def make_tracker(self, known):
            return tracker(known)

        def make_rule(self, known):
            return ThresholdRule(known, 1)

    return Own()
